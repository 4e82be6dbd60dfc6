"""Looks at a run's results for what its user must be told."""

from __future__ import annotations

from collections import Counter, defaultdict

import numpy as np

from pyppp.base.arrays import Ints, distinct, joined
from pyppp.base.diagnostics import Diagnostics
from pyppp.base.gnss import PRN_LIMIT, SYSTEM_NAMES, SYSTEMS
from pyppp.base.gpstime import iso
from pyppp.positioning.settings import Settings
from pyppp.positioning.window import WindowResult

# Log odds: twenty to one against the integers.
SCATTERED_BELOW = -3.0
# Sound data lose well under a hundredth of their observations.
_REJECTED_SHARE = 0.1
_ENOUGH_ROWS = 20
_POOR_FIT_SHARE = 0.03
_NOISY_RATIO = 3.0
_SHORT_ARC_ROWS = 10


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

    def report(self, diagnostics: Diagnostics, total: int) -> None:
        for cause, times_ns in self._times_ns.items():
            diagnostics.warn(
                "epochs_unsolved",
                f"{len(times_ns)} of {total} epochs, between {iso(times_ns[0])} and"
                f" {iso(times_ns[-1])}, have no solution: {cause}",
            )


def scattered_systems(windows: list[WindowResult]) -> frozenset[str]:
    """Those whose narrow-lane fractions speak against integers, over the whole run."""
    total: Counter[str] = Counter()
    for window in windows:
        total.update(window.evidence)
    return frozenset(system for system, log_odds in total.items() if log_odds < SCATTERED_BELOW)


def check_fit(windows: list[WindowResult], settings: Settings, diagnostics: Diagnostics) -> None:
    satellite = joined([window.satellite for window in windows])
    residuals = joined([window.residuals for window in windows])
    phase_rejected = np.isnan(residuals["phase_m"])
    rejected = phase_rejected | np.isnan(residuals["code_m"])
    rows, lost = (
        np.bincount(own, minlength=len(SYSTEMS) * PRN_LIMIT)
        for own in (satellite, satellite[rejected])
    )
    report_fit(rows, lost, float(phase_rejected.mean()), settings, diagnostics)

    distrusted = np.bincount(satellite[residuals["code_distrusted"]] // PRN_LIMIT)
    diagnostics.warn_of(
        [SYSTEM_NAMES[SYSTEMS[system]] for system in np.flatnonzero(distrusted >= _ENOUGH_ROWS)],
        "code_biases_missing",
        "the residuals show code biases that the products do not remove, which slows convergence",
    )
    for window in windows:
        if motion := window.motion:
            east_m, north_m, up_m = motion.extent_enu_m
            diagnostics.warn(
                "receiver_moved",
                f"the receiver has moved by {iso(motion.time_ns)}, and is up to"
                f" {east_m:.2f} / {north_m:.2f} / {up_m:.2f} m east / north / up from the static"
                " position, whose sigmas are widened to that; use --mode kinematic, or part the"
                " occupations with --start and --end",
            )
    ratio = max(float(window.final["phase_noise_ratio"][0]) for window in windows)
    if ratio > _NOISY_RATIO and phase_rejected.mean() <= _POOR_FIT_SHARE:
        diagnostics.warn(
            "poor_fit",
            f"the phases fit {ratio:.0f} times worse than phase_sigma_m, and the sigmas allow for"
            " that; the site may be noisy, or the antenna or products wrong",
        )
    arcs = sum(len(window.arcs) for window in windows)
    passes = sum(len(distinct(window.arcs["satellite"])) for window in windows)
    if arcs > 3 * passes and len(satellite) < _SHORT_ARC_ROWS * arcs:
        diagnostics.warn(
            "cycle_slips",
            f"cycle slips break the phases every {len(satellite) / arcs:.0f} epochs on average, so"
            " they add little to the code; check the antenna, its cable and its view of the sky",
        )


def report_fit(
    rows: Ints,
    rejected: Ints,
    phase_rejected_share: float,
    settings: Settings,
    diagnostics: Diagnostics,
) -> None:
    """`rows` and `rejected` count observations by satellite number."""
    by_system = (
        np.add.reduceat(counts, np.arange(0, len(counts), PRN_LIMIT)) for counts in (rows, rejected)
    )
    names = [f"{SYSTEM_NAMES[SYSTEMS[k]]} ({SYSTEMS[k]})" for k in _often(*by_system)]
    message = f"over {_REJECTED_SHARE:.0%} of the observations were rejected as outliers"
    diagnostics.warn_of([*names, *_often(rows, rejected)], "observations_rejected", message)

    if phase_rejected_share > _POOR_FIT_SHARE:
        moved = "the receiver may have moved (use --mode kinematic), " * (settings.mode == "static")
        diagnostics.warn(
            "poor_fit",
            f"{phase_rejected_share:.0%} of the phases do not fit, so the position may be far"
            f" worse than its sigmas; {moved}the data may be noisy, or the products faulty",
        )


def _often(rows: Ints, rejected: Ints) -> list[int]:
    return np.flatnonzero((rows >= _ENOUGH_ROWS) & (rejected > _REJECTED_SHARE * rows)).tolist()
