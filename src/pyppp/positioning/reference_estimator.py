"""A reference station on more than two bands: the pair is solved, and the others ride along."""

from typing import Any

import numpy as np

from pyppp.base.arrays import Floats
from pyppp.base.signal_paths import SignalPath
from pyppp.positioning.estimator import Adjustment
from pyppp.positioning.phase_estimator import Modelled, PhaseEstimator
from pyppp.positioning.preprocessor import MOST_BANDS, PathModel, Sights
from pyppp.products.corrections import PathBiases

_PAIR = [0, 1, MOST_BANDS, MOST_BANDS + 1]


class ReferenceEstimator(PhaseEstimator):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        # Observed less computed, of the last block's measurements: the codes, then the phases.
        self.signals_m: Floats = np.zeros((0, 2 * MOST_BANDS))
        self._first_paths: dict[SignalPath, int] = {}  # by the pair's signals

    def describe(self, number: int, path: SignalPath, biases: PathBiases) -> PathModel | None:
        pair = path.on_bands(0, 1)
        model, craft = super().describe(number, pair, biases), self.model.spacecraft(path.satellite)
        return (craft and model) and model._replace(
            number=self.model.number(path, craft.antenna),
            columns=self._band_biases(path, biases)[1],
            # An arc goes on as a further band comes and goes.
            arc_path=self._first_paths.setdefault(pair, number),
        )

    def set_up(self, sights: Sights) -> Adjustment:
        return super().set_up(sights._replace(lock_losses=sights.lock_losses[:, :1].copy()))

    def _observed_less_computed(self, sights: Sights) -> Modelled:
        modelled = super()._observed_less_computed(sights)
        self.signals_m = modelled.measurements.observables
        pair = modelled.measurements._replace(observables=self.signals_m[:, _PAIR])
        return modelled._replace(measurements=pair)
