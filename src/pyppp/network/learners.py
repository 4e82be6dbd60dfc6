"""scikit-learn regressors as estimators: each satellite's value as a function of time.

The four learners are those of Karlitepe (2023), a thesis at Yildiz Technical University.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.ensemble import RandomForestRegressor
from sklearn.neighbors import KNeighborsRegressor
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils.validation import has_fit_parameter

from pyppp.base.arrays import Bools, Floats, Ints
from pyppp.base.errors import SettingsError
from pyppp.network.estimators import Samples

# These, and the candidate settings below, are empirical.
_BIN_H = 0.25
_FOLDS = 3
_TUNING_SATELLITES = 6
_SVM_POINTS_PER_BIN = 12

_LEAVES = [{"min_samples_leaf": size} for size in (4, 16, 64)]
# The regressor, and the settings to choose from. Times are in hours, and values in cycles.
_NAMED: dict[str, tuple[Callable[[], Any], list[dict[str, Any]]]] = {
    "rf": (lambda: RandomForestRegressor(n_estimators=20), _LEAVES),
    "tree": (DecisionTreeRegressor, _LEAVES),
    "knn": (KNeighborsRegressor, [{"n_neighbors": count} for count in (8, 24, 72)]),
    "svm": (
        lambda: SVR(kernel="rbf", epsilon=0.01),
        [{"C": c, "gamma": hours**-2.0} for c in (0.02, 0.2) for hours in (16.0, 4.0, 1.0)],
    ),
}


class _Series(NamedTuple):
    time_h: Floats
    station: Ints
    value: Floats
    weight: Floats

    def take(self, kept: Bools) -> _Series:
        return _Series(self.time_h[kept], self.station[kept], self.value[kept], self.weight[kept])


class Learner:
    pointwise = False

    def __init__(self, wanted: Any, seed: int) -> None:
        """A name, or a regressor that is then used as it is set."""
        named = isinstance(wanted, str)
        self._name = wanted if named else type(wanted).__name__
        self._regressor = _NAMED[wanted][0]() if named else clone(wanted, safe=False)
        self._candidates = _NAMED[wanted][1] if named else [{}]
        self._seed = seed
        self._chosen: dict[str, dict[str, Any]] = {}
        for key, value in getattr(self._regressor, "get_params", dict)().items():
            if key.endswith("random_state") and value is None:
                self._regressor.set_params(**{key: seed})

    def describe(self) -> dict[str, Any]:
        return {"name": self._name, "settings": self._chosen}

    def estimate(self, samples: Samples, subject: str) -> Floats:
        series = _binned(samples)
        settings = self._chosen[subject] = self._choose(list(series.values()))
        seen = samples.total(samples.weight) > 0
        result = np.full(samples.shape, np.nan)
        for satellite, known in series.items():
            times_h = samples.times_h[seen[satellite]]
            result[satellite, seen[satellite]] = self._predict(settings, known, times_h)
        return result

    def _choose(self, series: list[_Series]) -> dict[str, Any]:
        """The settings that best predict stations left out, on the best-observed satellites."""
        if len(self._candidates) == 1:
            return self._candidates[0]
        rng = np.random.default_rng(self._seed)
        trials = []
        for known in sorted(series, key=lambda known: -len(known.value))[:_TUNING_SATELLITES]:
            stations = rng.permutation(np.unique(known.station))
            for left_out in np.array_split(stations, _FOLDS) if len(stations) > 1 else []:
                if (tested := np.isin(known.station, left_out)).any():
                    trials.append((known.take(~tested), known.take(tested)))

        def error(settings: dict[str, Any]) -> float:
            total = 0.0
            for train, test in trials:
                predicted = self._predict(settings, train, test.time_h)
                total += float(test.weight @ np.abs(predicted - test.value))
            return total

        return min(self._candidates, key=error)

    def _predict(self, settings: dict[str, Any], known: _Series, times_h: Floats) -> Floats:
        regressor = clone(self._regressor, safe=False)
        if settings:
            regressor.set_params(**settings)
        if isinstance(regressor, KNeighborsRegressor):
            regressor.set_params(n_neighbors=min(regressor.n_neighbors, len(known.value)))
        weighted = has_fit_parameter(regressor, "sample_weight")
        # Regressors that shrink do so toward zero.
        centre = float(np.median(known.value))
        known = known._replace(weight=known.weight / known.weight.mean())
        known = _pooled(known) if self._name == "svm" else known
        extra = {"sample_weight": known.weight} if weighted else {}
        try:
            regressor.fit(known.time_h[:, None], known.value - centre, **extra)
            return np.asarray(centre + np.ravel(regressor.predict(times_h[:, None])), float)
        except (ValueError, TypeError) as error:
            cause = f"the estimator {self._name} cannot be fitted to {len(known.value)} values"
            raise SettingsError(f"{cause}: {error}") from error


def _binned(samples: Samples) -> dict[int, _Series]:
    """By satellite, each station's mean in each quarter of an hour."""
    time_h = samples.times_h[samples.time]
    bins = (time_h / _BIN_H).astype(np.int64)
    keys = (samples.satellite.astype(np.int64) << 40) + (samples.station << 12) + bins
    points = _Series(time_h, samples.station, samples.value, samples.weight)
    everything, first = _merged(points, keys)
    satellite = samples.satellite[first]
    return {int(number): everything.take(satellite == number) for number in np.unique(satellite)}


def _pooled(series: _Series) -> _Series:
    """At most _SVM_POINTS_PER_BIN in each bin, since fitting an SVM is quadratic in its points.

    Those that are next in value become one, with the sum of their weights. The SVM's loss is linear
    on either side of its curve, so it changes only for the few pools that the curve passes through.
    """
    bins = (series.time_h / _BIN_H).astype(np.int64)
    counts = np.bincount(bins)
    if counts.max() <= _SVM_POINTS_PER_BIN:
        return series
    rank = np.argsort(np.lexsort((series.value, bins))) - (np.cumsum(counts) - counts)[bins]
    pool = rank * _SVM_POINTS_PER_BIN // counts[bins]
    return _merged(series, bins * _SVM_POINTS_PER_BIN + pool)[0]


def _merged(series: _Series, keys: Ints) -> tuple[_Series, Ints]:
    """The weighted mean of each key's points, and the place of the first of them."""
    _, first, place = np.unique(keys, return_index=True, return_inverse=True)
    weight = np.bincount(place, series.weight).astype(float)
    time_h = np.bincount(place, series.weight * series.time_h) / weight
    value = np.bincount(place, series.weight * series.value) / weight
    return _Series(time_h, series.station[first], value, weight), first
