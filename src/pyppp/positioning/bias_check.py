"""Notices from the residuals when a stream's code biases do harm, and stops that."""

from __future__ import annotations

import numpy as np

from pyppp.base.errors import Notice
from pyppp.base.gnss import PRN_LIMIT, SYSTEM_NAMES, SYSTEMS
from pyppp.base.gpstime import SECOND_NS, iso
from pyppp.positioning.measurements import Chunk
from pyppp.positioning.tracking import Plan, Tracker
from pyppp.signals.combinations import ionosphere_free

_EVERY_NS = 29 * SECOND_NS
_MEMORY, _FEWEST_SAMPLES, _FEWEST_SPARE = 0.9, 3, 4
# A change must leave under this share of the squares, and save this many variances for each code.
_SHARE_LEFT, _SAVING = 0.4, 0.5


class CodeBiasCheck:
    """Fits a position to the codes alone, as they are and with each system's biases turned over:
    left out if they are applied, and applied if they are left out.

    The filter's own residuals would not do: its position has already given way to the fault.
    """

    def __init__(self, tracker: Tracker) -> None:
        self.notices: dict[str, Notice] = {}  # by system
        self._tracker, self._last_ns, self._samples = tracker, 0, 0
        # By system, and last as the codes are. The squares are in variances.
        self._squares, self._codes = np.zeros((2, len(SYSTEMS) + 1))

    def finds_fault(self, chunk: Chunk, plan: Plan) -> bool:
        """If so, the tracker now treats one system's biases the other way."""
        time_ns = int(chunk.time_ns[0])
        if time_ns - self._last_ns < _EVERY_NS:
            return False
        self._last_ns = time_ns
        if not self._sample(chunk, plan) or self._samples < _FEWEST_SAMPLES:
            return False
        place, present = int(self._squares.argmin()), self._squares[-1]
        best = self._squares[place]
        if best >= min(_SHARE_LEFT * present, present - _SAVING * self._codes[place]):
            return False
        system, tracker = SYSTEMS[place], self._tracker
        tracker.faulty_systems ^= {system}
        tracker.forget(groups=False)
        if system in tracker.faulty_systems:
            sets = {tracker.groups[number].signals for number in plan.group.tolist()}
            pairs = sorted({" with ".join(own.codes) for own in sets if own.system == system})
            self.notices[system] = Notice(
                "code_biases_faulty",
                f"the stream's {SYSTEM_NAMES[system]} code biases for {', '.join(pairs)} are"
                f" faulty: they make the residuals {np.sqrt(present / best):.1f} times as large;"
                f" from {iso(time_ns)} the solution starts anew without them, and that system"
                " stays float",
            )
        self._squares[:], self._codes[:], self._samples = 0.0, 0.0, 0
        return True

    def _sample(self, chunk: Chunk, plan: Plan) -> bool:
        sound = np.isfinite(chunk.measurements["code_m"])
        measurements, satellite = chunk.measurements[sound], chunk.satellite[sound]
        clocks = measurements["group"][:, None] == np.unique(measurements["group"])
        design = np.c_[chunk.partials["position"][sound], clocks]
        if len(design) - design.shape[1] < _FEWEST_SPARE:
            return False
        first_m, second_m = self._tracker.code_biases_m(plan) * np.where(plan.trusted, -1.0, 1.0)
        change_m = ionosphere_free(first_m, second_m, plan.frequency_hz[0], plan.frequency_hz[1])
        own = satellite // PRN_LIMIT == np.arange(len(self._squares))[:, None]
        weights = (measurements["code_variance_m2"] + measurements["code_bias_variance_m2"]) ** -0.5
        misfits = measurements["code_m"] + own * change_m[np.searchsorted(plan.index, satellite)]
        misfits *= weights
        basis = np.linalg.qr(design * weights[:, None])[0]
        self._squares *= _MEMORY
        self._squares += ((misfits - misfits @ basis @ basis.T) ** 2).sum(axis=1)
        self._codes = _MEMORY * self._codes + own.sum(axis=1)
        self._samples += 1
        return True
