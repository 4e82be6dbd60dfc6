"""Notices from the residuals when a stream's code biases do harm, and stops that."""

import numpy as np

from pyppp.base.errors import Notice
from pyppp.base.gnss import PRN_LIMIT, SYSTEM_NAMES, SYSTEMS
from pyppp.base.gpstime import SECOND_NS, iso
from pyppp.base.signal_paths import SignalPath
from pyppp.positioning.estimator import BlockSolution
from pyppp.positioning.measurements import Measurements
from pyppp.positioning.preprocessor import Sights
from pyppp.products.ssr import SsrCorrections
from pyppp.signals.combinations import CODE, ionosphere_free

# All are empirical.
_EVERY_NS = 29 * SECOND_NS
_MEMORY, _FEWEST_SAMPLES, _FEWEST_SPARE = 0.9, 3, 4
# A change must leave under this share of the squares, and save this many variances for each code.
_SHARE_LEFT, _SAVING = 0.4, 0.5


class CodeBiasCheck:
    """Fits a position to the codes alone, as they are and with each system's biases turned over:
    left out if they are applied, and applied if they are left out.

    The filter's own residuals would not do: its position has already given way to the fault.
    """

    def __init__(self, corrections: SsrCorrections, paths: list[SignalPath]) -> None:
        self.notices: dict[str, Notice] = {}  # by system
        self._corrections, self._paths = corrections, paths
        self._last_ns, self._samples = 0, 0
        # By system, and last as the codes are. The squares are in variances.
        self._squares, self._codes = np.zeros((2, len(SYSTEMS) + 1))

    def finds_fault(self, sights: Sights, solution: BlockSolution) -> bool:
        """Of one epoch. If so, the corrections now treat one system's biases the other way."""
        time_ns, epoch = int(sights.time_ns[0]), solution.measurements
        if epoch is None or time_ns - self._last_ns < _EVERY_NS:
            return False
        self._last_ns, paths = (
            time_ns,
            [self._paths[path].on_bands(0, 1) for path in sights.path[solution.used]],
        )
        if not self._sample(epoch, paths) or self._samples < _FEWEST_SAMPLES:
            return False
        place, present = int(self._squares.argmin()), self._squares[-1]
        best = self._squares[place]
        if best >= min(_SHARE_LEFT * present, present - _SAVING * self._codes[place]):
            return False
        self._corrections.turn_code_biases(system := SYSTEMS[place])
        if system in self._corrections.distrusted:
            pairs = sorted(
                {" with ".join(p.signals.codes) for p in paths if p.signals.system == system}
            )
            self.notices[system] = Notice(
                "code_biases_faulty",
                f"the stream's {SYSTEM_NAMES[system]} code biases for {', '.join(pairs)} are"
                f" faulty: they make the residuals {np.sqrt(present / best):.1f} times as large;"
                f" from {iso(time_ns)} the solution starts anew without them, and that system"
                " stays float",
            )
        self._squares[:], self._codes[:], self._samples = 0.0, 0.0, 0
        return True

    def _sample(self, epoch: Measurements, paths: list[SignalPath]) -> bool:
        sound = np.isfinite(epoch.observables[:, CODE])
        stated = epoch.records[sound]
        design = np.c_[
            epoch.partials["position"][sound],
            stated["group"][:, None] == np.unique(stated["group"]),
        ]
        if len(design) - design.shape[1] < _FEWEST_SPARE:
            return False
        change_m, gain = np.array([self._turning(path) for path in paths])[sound].T
        of_system = epoch.satellite[sound] // PRN_LIMIT == np.arange(len(self._squares))[:, None]
        weights = (gain * stated["code_variance_m2"] + stated["code_bias_variance_m2"]) ** -0.5
        misclosures = (epoch.observables[sound, CODE] + of_system * change_m) * weights
        basis = np.linalg.qr(design * weights[:, None])[0]
        self._squares *= _MEMORY
        self._squares += ((misclosures - misclosures @ basis @ basis.T) ** 2).sum(axis=1)
        self._codes = _MEMORY * self._codes + of_system.sum(axis=1)
        self._samples += 1
        return True

    def _turning(self, path: SignalPath) -> tuple[float, float]:
        """What turning the biases over adds to the combined code, and that code's noise gain."""
        if len(path.frequencies_hz) == 1:
            return 0.0, np.inf  # the ionosphere hides its biases
        corrections, factors = self._corrections, ionosphere_free(*path.frequencies_hz)
        biases_m = corrections.biases_m().take(
            corrections.sent_biases(path).columns[: len(factors)]
        )
        sign = -1.0 if path.signals.system in corrections.distrusted else 1.0
        return float(sign * factors @ biases_m), float(factors @ factors)
