"""Whether two variants differ: the mean of paired differences, with a bootstrap interval."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pyppp.base.arrays import Floats, Ints

MIN_UNITS = 8  # empirical
CONFIDENCE = 0.95
_RESAMPLES = 10_000
_DRAWS_AT_ONCE = 2_000_000
# Sums of equal numbers in another order differ by about this share.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Difference:
    """The first less the second.

    Attributes:
        mean: Over the pairs; None without any.
        low: The 95 % interval's lower end; None when there is too little to resample.
        high: Its upper end.
        pairs: Windows that have a value in both.
        resampled: "station-days", "windows" or "nothing".
        units: How many of those there were.
        verdict: "lower" or "higher" if the interval excludes zero, else "not significant";
            "no verdict" without an interval.
    """

    mean: float | None
    low: float | None
    high: float | None
    pairs: int
    resampled: str
    units: int
    verdict: str


def paired_difference(
    first: ArrayLike, second: ArrayLike, station_days: Sequence[Hashable], *, seed: int = 0
) -> Difference:
    """Compares two variants' values of the same windows. A pair with a NaN is left out.

    `station_days` labels each window. Windows of one station-day share its site and its weather,
    so whole station-days are resampled. With fewer than eight of them the windows are, which says
    nothing of other sites or days; with fewer than eight windows there is no verdict.
    """
    ones, others = np.asarray(first, float), np.asarray(second, float)
    if not ones.shape == others.shape == (len(station_days),):
        raise ValueError("first, second and station_days must have one value for each window")
    paired = np.isfinite(ones) & np.isfinite(others)
    ones, others = ones[paired], others[paired]
    differences = np.where(np.isclose(ones, others, _ROUNDING, 0.0), 0.0, ones - others)
    numbers: dict[Hashable, int] = {}
    labels = (label for label, kept in zip(station_days, paired, strict=True) if kept)
    unit = np.array([numbers.setdefault(label, len(numbers)) for label in labels], np.int64)

    pairs = len(differences)
    mean = float(differences.mean()) if pairs else None
    if pairs < MIN_UNITS:
        return Difference(mean, None, None, pairs, "nothing", 0, "no verdict")
    resampled = "station-days"
    if len(numbers) < MIN_UNITS:
        resampled, unit = "windows", np.arange(pairs)
    low, high = _interval(differences, unit, seed)
    verdict = "lower" if high < 0 else "higher" if low > 0 else "not significant"
    return Difference(mean, low, high, pairs, resampled, int(unit.max()) + 1, verdict)


def _interval(differences: Floats, unit: Ints, seed: int) -> tuple[float, float]:
    from scipy.special import ndtr, stdtrit

    totals, counts = np.bincount(unit, differences), np.bincount(unit)
    units, rng = len(counts), np.random.default_rng(seed)
    at_once = max(1, min(_RESAMPLES, _DRAWS_AT_ONCE // units))
    means = []
    for _ in range(0, _RESAMPLES, at_once):
        drawn = rng.integers(units, size=(at_once, units))
        means.append(totals[drawn].sum(axis=1) / counts[drawn].sum(axis=1))
    # Plain percentiles of few units are too narrow: of eight, they miss one time in nine. These
    # are moved outward to where a normal sample's would give Student's interval: the expanded
    # percentile interval of Hesterberg (2015), The American Statistician 69(4).
    tail = ndtr(np.sqrt(units / (units - 1)) * stdtrit(units - 1, (1 - CONFIDENCE) / 2))
    low, high = np.quantile(np.concatenate(means), [tail, 1 - tail])
    return float(low), float(high)
