"""Counts what became of epochs and satellites, in memory that does not grow, and warns of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyppp.base.arrays import Bools, Ints, Records
from pyppp.base.diagnostics import Diagnostics
from pyppp.base.errors import Notice
from pyppp.base.gnss import PRN_LIMIT, SYSTEM_NAMES, SYSTEMS, satellite_names, system_of
from pyppp.base.gpstime import iso
from pyppp.positioning.checks import report_fit
from pyppp.positioning.corrections import Group
from pyppp.positioning.measurements import Chunk
from pyppp.positioning.settings import Settings
from pyppp.products.ssr import SATELLITE_LIMIT, Corrections

NO_CORRECTIONS = "too few satellites have a current correction and its ephemeris"

# By the core's Lack. Geostationary satellites are left out without a word, as in `solve`.
_LACKS = {
    1: Notice("observations_rejected", "the stream has no orbit and clock corrections"),
    2: Notice("observations_rejected", "orbit and clock corrections do not belong together"),
    3: Notice(
        "ephemeris_missing",
        "there is no broadcast ephemeris of that time (add --ephemeris SOURCE or a navigation file,"
        " and check --date)",
    ),
    4: Notice(
        "ephemeris_missing",
        "the corrections name other issues (IODE) than the broadcast ephemerides have (add"
        " --ephemeris SOURCE or a navigation file)",
    ),
    5: Notice("observations_rejected", "the ephemeris says unhealthy"),
    6: Notice("corrections_stale", "the corrections are too old"),
}
_LACK_LIMIT = 8
_NOTABLE_SHARE = 0.1
_EPOCHS_AT_ONCE = 100


@dataclass
class Stretch:
    """Some epochs, which need not follow one another."""

    count: int = 0
    first_ns: int = 0
    last_ns: int = 0

    def add(self, time_ns: int) -> None:
        self.count, self.first_ns, self.last_ns = self.count + 1, self.first_ns or time_ns, time_ns

    def __str__(self) -> str:
        return f"{iso(self.first_ns)} to {iso(self.last_ns)}"


class Tally:
    def __init__(self) -> None:
        self.read, self.solved, self.stale = Stretch(), Stretch(), Stretch()
        self.fixed = 0
        self.cause = ""  # why the last epoch has no solution
        self._unsolved: dict[str, Stretch] = {}
        self._lacks = np.zeros((SATELLITE_LIMIT, _LACK_LIMIT), np.int64)
        self._rows, self._rejected, self._float, self._uncorrected = np.zeros(
            (4, SATELLITE_LIMIT), np.int64
        )
        self._groups: set[int] = set()
        self._squares_m2, self._kept = np.zeros((2, 2))  # of code and phase
        self._waiting: list[tuple[Records, ...]] = []

    def count_lacks(self, satellites: Ints, lack: Ints) -> None:
        self._lacks[satellites, lack] += 1

    def count_unsolved(self, time_ns: int, cause: str) -> None:
        self.cause = cause
        self._unsolved.setdefault(cause, Stretch()).add(time_ns)

    def count_rows(
        self, time_ns: int, chunk: Chunk, residuals: Records, uncorrected: Bools, stale: bool
    ) -> None:
        self.cause = ""
        self.solved.add(time_ns)
        if stale:
            self.stale.add(time_ns)
        satellite, group = chunk.satellite, chunk.measurements["group"]
        misfits_m = residuals["code_m"], residuals["phase_m"]
        self._waiting.append(
            (satellite, group, chunk.measurements["fixable"], uncorrected[satellite], *misfits_m)
        )
        if len(self._waiting) >= _EPOCHS_AT_ONCE:
            self._sum_up()

    def could_fix(self) -> bool:
        self._sum_up()
        return bool((self._rows > self._float).any())

    def residual_rms(self) -> dict[str, float]:
        self._sum_up()
        code_m, phase_m = np.sqrt(self._squares_m2 / np.maximum(self._kept, 1)).round(5).tolist()
        return {"code_rms_m": code_m, "phase_rms_m": phase_m}

    def signals_used(self, groups: list[Group]) -> dict[str, dict[str, list[str]]]:
        self._sum_up()
        used, sets = np.flatnonzero(self._rows).tolist(), {groups[k].signals for k in self._groups}
        return {
            system: {
                "satellites": satellite_names(s for s in used if system_of(s) == system),
                "signals": sorted(" ".join(s.codes + s.phases) for s in sets if s.system == system),
            }
            for system in dict.fromkeys(map(system_of, used))
        }

    def main_cause(self) -> str:
        return max(self._unsolved, key=lambda cause: self._unsolved[cause].count)

    def report(
        self, diagnostics: Diagnostics, settings: Settings, corrections: Corrections
    ) -> None:
        self._sum_up()
        for system in settings.systems or SYSTEMS:
            self._report_system(diagnostics, system, settings, corrections)
        for cause, stretch in self._unsolved.items():
            message = (
                f"{stretch.count} of {self.read.count} epochs, from {stretch}, have no solution"
            )
            diagnostics.warn("epochs_unsolved", f"{message}: {cause}")
        if self.stale.count:
            diagnostics.warn(
                "corrections_stale",
                f"{self.stale.count} of {self.read.count} epochs, from {self.stale}, were solved"
                " with stale corrections; they are less accurate, and none of them is fixed",
            )
        if rows := int(self._rows.sum()):
            report_fit(self._rows, self._rejected, 1 - self._kept[1] / rows, settings, diagnostics)

    def _report_system(
        self, diagnostics: Diagnostics, system: str, settings: Settings, corrections: Corrections
    ) -> None:
        first, name = SYSTEMS.index(system) * PRN_LIMIT, f"{SYSTEM_NAMES[system]} ({system})"
        own = slice(first, first + PRN_LIMIT)
        lacks, rows = self._lacks[own], self._rows[own]
        if not (lacks.any() and system in corrections.systems):
            if settings.systems:
                lacking = "corrections" if lacks.any() else "observations"
                diagnostics.warn(
                    "observations_rejected", f"{name} was asked for, but the {lacking} lack it"
                )
            elif lacks.any():
                message = "observed, but left out since the corrections lack the whole system"
                diagnostics.warn_of([name], "observations_rejected", message)
            return
        if not lacks[:, 0].any():
            # That some satellites get no correction at all is not what stops the others.
            counts = lacks.sum(axis=0)
            code, cause = _LACKS[
                max(_LACKS, key=lambda lack: (lack > 1 and counts[lack] > 0, counts[lack]))
            ]
            diagnostics.warn(code, f"{name} is unusable: {cause}")
            return
        if not rows.any():
            if self.solved.count:
                message = f"{name} lacks code and phase on two frequencies above the mask"
                diagnostics.warn("observations_rejected", message)
            return

        def often(counts: Ints, total: Ints) -> list[int]:
            return (first + np.flatnonzero(counts > _NOTABLE_SHARE * total)).tolist()

        for lack, (code, cause) in _LACKS.items():
            diagnostics.warn_of(
                often(lacks[:, lack], lacks.sum(axis=1)), code, f"left out where {cause}"
            )
        if system != "R":
            message = "the stream has no bias for a code that is used, which slows convergence"
            diagnostics.warn_of(often(self._uncorrected[own], rows), "code_biases_missing", message)
        if system != "R" and settings.ar != "off" and corrections.with_phase_biases:
            subjects = (
                often(self._float[own], rows) if system in corrections.with_phase_biases else [name]
            )
            message = "kept float for lack of phase biases"
            diagnostics.warn_of(subjects, "satellite_biases_missing", message)

    def _sum_up(self) -> None:
        if not self._waiting:
            return
        satellite, group, fixable, uncorrected, code_m, phase_m = map(
            np.concatenate, zip(*self._waiting, strict=True)
        )
        self._waiting = []
        for counts, chosen in (
            (self._rows, slice(None)),
            (self._rejected, np.isnan(code_m + phase_m)),
            (self._float, ~fixable),
            (self._uncorrected, uncorrected),
        ):
            counts += np.bincount(satellite[chosen], minlength=SATELLITE_LIMIT)
        self._groups.update(np.unique(group).tolist())
        self._squares_m2 += np.nansum(np.square([code_m, phase_m]), axis=1)
        self._kept += np.isfinite([code_m, phase_m]).sum(axis=1)
