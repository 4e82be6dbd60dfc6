"""Counts what became of epochs and lines of sight, in memory that does not grow with them."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Bools, Floats, Ints, Records, grown
from pyppp.base.errors import Notice
from pyppp.base.gnss import PRN_LIMIT, SATELLITE_LIMIT, SOLVED_SYSTEMS, SYSTEMS, satellite_names
from pyppp.base.signal_paths import SignalPath
from pyppp.positioning.band_check import BandCheck
from pyppp.positioning.regional_constraint import AtmosphereUse

_LISTED_SPANS = 10

# What a path lacks, and for whom that is said: always (None), or where it has a certain mark.
Shortfalls = dict[str | None, tuple[int | str, Notice]]


@dataclass(eq=False, repr=False)
class EpochSpan:
    """Some epochs, which need not follow one another."""

    count: int = 0
    first_ns: int = 0
    last_ns: int = 0

    def add(self, time_ns: Ints) -> None:
        if len(time_ns):
            self.first_ns, self.last_ns = self.first_ns or int(time_ns[0]), int(time_ns[-1])
            self.count += len(time_ns)


class EpochRuns:
    """Runs of epochs that were read one after another. The last takes in those past the limit."""

    def __init__(self) -> None:
        self.count = self.runs = 0
        self.spans: list[EpochSpan] = []
        self._next = -1

    def add(self, time_ns: Ints, numbers: Ints) -> None:
        """`numbers` count the epochs that were read."""
        starts = np.flatnonzero(np.diff(numbers, prepend=self._next - 1) != 1)
        for k, part_ns in enumerate(np.split(time_ns, starts)):
            if k and len(self.spans) < _LISTED_SPANS:
                self.spans.append(EpochSpan())
            if len(part_ns):
                self.spans[-1].add(part_ns)
        self.count, self.runs = self.count + len(time_ns), self.runs + len(starts)
        self._next = int(numbers[-1]) + 1


class RunningStatistics:
    def __init__(self, paths: list[SignalPath]) -> None:
        """`paths` is the preprocessor's list, which grows."""
        self.paths = paths
        self.read, self.solved, self.stale = EpochSpan(), EpochSpan(), EpochSpan()
        self.unsolved: dict[str, EpochRuns] = defaultdict(EpochRuns)  # by cause
        # By satellite: its records at the epochs that were read, and those without an orbit.
        self.observed, self.unserved = np.zeros((2, SATELLITE_LIMIT), np.int64)
        self.bands = BandCheck()  # of an uncombined run
        self.atmosphere = AtmosphereUse()
        self.half_cycles = 0  # phases that are flagged as possibly off by one
        self._sums: Records = np.zeros(0, _core.RESIDUAL_SUMS)  # this and the next: by path
        self._marks: dict[str, Ints] = defaultdict(lambda: np.zeros(0, np.int64))
        self._shortfalls: dict[int, Shortfalls] = {}
        self._lacking: Counter[tuple[int, int | str, Notice]] = Counter()
        self._settled: Counter[tuple[int, str | None]] = Counter()

    def add_sights(self, path: Ints, residuals_m: Floats, marks: dict[str, Bools]) -> None:
        """Those that an estimator was given at solved epochs."""
        self._sums = grown(self._sums, len(self.paths))
        _core.add_residuals(self._sums, path, residuals_m)
        for name, marked in marks.items():
            self._marks[name] = grown(self._marks[name], len(self.paths))
            _core.add_marks(self._marks[name], path, marked)

    def set_shortfalls(self, path: int, shortfalls: Shortfalls) -> None:
        """They hold for the path's lines of sight from now on."""
        if path in self._shortfalls:
            self._settle(path)
        self._shortfalls[path] = shortfalls

    def forget_paths(self) -> None:
        """Before any line of sight has been counted."""
        self._shortfalls.clear()

    def lacking(self) -> Counter[tuple[int, int | str, Notice]]:
        """How many lines of sight had each shortfall, by their satellite too."""
        for path, shortfalls in self._shortfalls.items():
            if shortfalls:
                self._settle(path)
        return self._lacking

    def by_satellite(self, mark: str) -> Ints:
        return self._per_satellite(self._counted(mark)).astype(np.int64)

    def code_rms_m(self) -> float:
        squares_m2, kept = (self._sums[name][:, 0].sum() for name in ("squares_m2", "kept"))
        return float(np.sqrt(squares_m2 / max(kept, 1)))

    def code_bias_m(self, system: str) -> float:
        """The median size of its satellites' mean code residuals."""
        used = self.by_satellite("taken") - self.by_satellite("rejected")
        own = (used > 0) & (np.arange(SATELLITE_LIMIT) // PRN_LIMIT == SYSTEMS.index(system))
        sums_m = self._per_satellite(self._sums["code_m"])
        return float(np.median(np.abs(sums_m[own] / used[own]))) if own.any() else 0.0

    def phase_rejected_share(self) -> float:
        taken = self._counted("taken").sum()
        return float(1.0 - self._sums["kept"][:, 1].sum() / max(taken, 1))

    def main_cause(self) -> str:
        return max(self.unsolved, key=lambda cause: self.unsolved[cause].count)

    def summary(self) -> dict[str, Any]:
        """Of the observations that were used; residuals are those of the forward float solution."""
        used = [self.paths[number] for number in self._counted("taken").nonzero()[0]]
        by_system = {s: [path for path in used if path.signals.system == s] for s in SOLVED_SYSTEMS}
        read, taken, rejected = (
            per_system(counts).tolist()
            for counts in (self.observed, self.by_satellite("taken"), self.by_satellite("rejected"))
        )
        totals = (self._sums[name].sum(axis=0) for name in ("squares_m2", "kept"))
        return {
            "residuals": {
                f"{kind}_rms_m": round(float(np.sqrt(squares_m2 / kept)), 5) if kept else None
                for kind, squares_m2, kept in zip(("code", "phase"), *totals, strict=True)
            },
            "systems": {
                system: {
                    "satellites": satellite_names(path.satellite for path in paths),
                    "signals": sorted({str(path.signals) for path in paths}),
                }
                for system, paths in by_system.items()
                if paths
            },
            # What is neither used nor an outlier lacks a signal or product, or is too low.
            "observations": {
                system: {"read": read[k], "used": taken[k] - rejected[k], "rejected": rejected[k]}
                for k, system in enumerate(SYSTEMS)
                if read[k]
            },
        }

    def _counted(self, mark: str) -> Ints:
        """By path; the table may end before the paths do, or after."""
        return self._sums[mark] if mark in ("taken", "rejected") else self._marks[mark]

    def _per_satellite(self, by_path: Ints | Floats) -> Floats:
        satellites = np.array([path.satellite for path in self.paths[: len(by_path)]], np.intp)
        return np.asarray(np.bincount(satellites, by_path[: len(satellites)], SATELLITE_LIMIT))

    def _settle(self, path: int) -> None:
        """Puts the lines of sight since the last time down to the path's present shortfalls."""
        for mark in (None, "float"):
            counts = self._counted(mark or "taken")
            total = int(counts[path]) if path < len(counts) else 0
            if shortfall := self._shortfalls[path].get(mark):
                self._lacking[self.paths[path].satellite, *shortfall] += (
                    total - self._settled[path, mark]
                )
            self._settled[path, mark] = total


def per_system(by_satellite: Ints) -> Ints:
    return np.asarray(by_satellite.reshape(len(SYSTEMS), -1).sum(axis=1))
