"""Directions and residuals of a run's lines of sight, for the report's figures."""

import numpy as np

from pyppp.base.arrays import Records, records
from pyppp.positioning.filters import is_solved
from pyppp.positioning.processor import Solved
from pyppp.signals.combinations import CODE, PHASE

_MOST_EPOCHS = 6000


class SightSample:
    """Of many epochs, those at even steps: the sky and an RMS look the same."""

    def __init__(self) -> None:
        self._parts: list[Records] = []
        self._epochs, self._step = 0, 1

    def add(self, solved: Solved) -> None:
        if (measurements := solved.solution.measurements) is None:
            return
        number = np.arange(self._epochs, self._epochs + len(measurements.time_ns), dtype=np.int32)
        self._epochs += len(number)
        while self._epochs > _MOST_EPOCHS * self._step:
            self._step *= 2
            self._parts = [part[part["epoch"] % self._step == 0] for part in self._parts]
        wanted = is_solved(solved.solution.estimates) & (number % self._step == 0)
        kept = slice(None) if wanted.all() else wanted.take(measurements.epoch).nonzero()[0]
        epoch, residuals_m = measurements.epoch[kept], solved.solution.residuals_m[kept]
        if len(epoch):
            self._parts.append(
                records(
                    epoch=number.take(epoch),
                    time_ns=measurements.time_ns.take(epoch),
                    satellite=measurements.satellite[kept],
                    toward_receiver_ecef=measurements.partials["position"][kept].astype(np.float32),
                    code_m=residuals_m[:, CODE],
                    phase_m=residuals_m[:, PHASE],
                )
            )

    def sights(self) -> Records:
        """In time order. A rejected observation's residual is NaN."""
        return np.concatenate(self._parts) if self._parts else np.empty(0)
