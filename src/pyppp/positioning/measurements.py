"""Some epochs as the filter takes them: observed less computed, with weights and arcs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Bools, Floats, Ints, Records, taken


class Measurements(NamedTuple):
    time_ns: Ints
    linearisation_ecef_m: Floats  # per epoch; NaN where the codes give no position
    epoch: Ints  # this and the rest: per line of sight
    satellite: Ints
    records: Records  # Measurement
    observables: Floats
    partials: Records

    def feed(
        self, ppp: _core.Filter, combinations: _core.Combinations, fix: bool = True
    ) -> tuple[Records, Floats, Records]:
        """An Estimate per epoch, and the residuals and Usage of each line of sight."""
        rows = _core.Rows(self.time_ns, self.epoch, self.satellite)
        return ppp.process(rows, combinations, self.linearisation_ecef_m, *self[4:], fix)

    def of_epochs(self, kept: Bools, sights: Bools | bool = True) -> Measurements:
        places = (kept.take(self.epoch) & sights).nonzero()[0]
        epoch = (kept.cumsum(dtype=np.int32) - 1).take(self.epoch.take(places))
        columns = taken(self[3:], places)
        return Measurements(self.time_ns[kept], self.linearisation_ecef_m[kept], epoch, *columns)
