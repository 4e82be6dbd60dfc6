"""Looks at a run's results for what its user must be told."""

from __future__ import annotations

from collections import Counter, defaultdict

import numpy as np

from pyppp.arrays import Bools, Ints
from pyppp.gnss import PRN_LIMIT, SYSTEM_NAMES, SYSTEMS
from pyppp.gpstime import iso
from pyppp.positioning.journal import Journal
from pyppp.positioning.settings import Settings
from pyppp.positioning.window import WindowResult

# Log odds: twenty to one against the integers.
_SCATTERED_BELOW = -3.0
# Sound data lose well under a hundredth of their observations.
_REJECTED_SHARE = 0.1
_ENOUGH_ROWS = 20
_POOR_FIT_SHARE = 0.03


class Unsolved:
    """The epochs without a solution, by cause."""

    NO_PRODUCTS = "the orbit or clock ends or has a gap (the next day's orbit extends it)"
    FEW_SATELLITES = (
        "too few satellites have sound code and phase on two frequencies above the mask"
    )

    def __init__(self) -> None:
        self._times_ns: dict[str, list[int]] = defaultdict(list)

    def add(self, time_ns: Ints, cause: str) -> None:
        if len(time_ns):
            self._times_ns[cause] += time_ns.tolist()

    def main_cause(self) -> str:
        return max(self._times_ns, key=lambda cause: len(self._times_ns[cause]))

    def report(self, journal: Journal, total: int) -> None:
        for cause, times_ns in self._times_ns.items():
            journal.warn(
                "epochs_unsolved",
                f"{len(times_ns)} of {total} epochs, between {iso(times_ns[0])} and"
                f" {iso(times_ns[-1])}, have no solution: {cause}",
            )


def scattered_systems(windows: list[WindowResult]) -> frozenset[str]:
    """Those whose narrow-lane fractions speak against integers, over the whole run."""
    total: Counter[str] = Counter()
    for window in windows:
        total.update(window.evidence)
    return frozenset(system for system, log_odds in total.items() if log_odds < _SCATTERED_BELOW)


def check_fit(windows: list[WindowResult], settings: Settings, journal: Journal) -> None:
    satellite = np.concatenate([window.satellite for window in windows])
    residuals = np.concatenate([window.residuals for window in windows])
    phase_rejected = np.isnan(residuals["phase_m"])
    rejected = phase_rejected | np.isnan(residuals["code_m"])

    message = f"over {_REJECTED_SHARE:.0%} of the observations were rejected as outliers"
    bad_systems = _often(satellite // PRN_LIMIT, rejected)
    names = [f"{SYSTEM_NAMES[SYSTEMS[system]]} ({SYSTEMS[system]})" for system in bad_systems]
    journal.warn_of([*names, *_often(satellite, rejected)], "observations_rejected", message)

    if phase_rejected.mean() > _POOR_FIT_SHARE:
        moved = "the receiver may have moved (use --mode kinematic), " * (settings.mode == "static")
        journal.warn(
            "poor_fit",
            f"{phase_rejected.mean():.0%} of the phases do not fit, so the position may be far"
            f" worse than its sigmas; {moved}the data may be noisy, or the products faulty",
        )


def _often(key: Ints, rejected: Bools) -> list[int]:
    total = np.bincount(key)
    lost = np.bincount(key[rejected], minlength=len(total))
    return np.flatnonzero((total >= _ENOUGH_ROWS) & (lost > _REJECTED_SHARE * total)).tolist()
