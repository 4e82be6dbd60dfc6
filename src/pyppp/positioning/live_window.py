"""One independent solution of a stream: a filter without a history, and a watch for motion."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import cast

from pyppp.base.arrays import Records
from pyppp.base.gpstime import SECOND_NS
from pyppp.positioning.corrections import Group
from pyppp.positioning.filters import is_solved, new_filter
from pyppp.positioning.measurements import Chunk
from pyppp.positioning.motion import Motion, MotionWatch, widened
from pyppp.positioning.settings import Settings
from pyppp.positioning.statistics import ambiguity_counts
from pyppp.positioning.window import CANDIDATE_ARC_S, WindowResult

# The errors of real-time orbits and clocks drift by almost 1 cm in an hour, and
# some millimetres stay in an ambiguity however long its arc.
_AMBIGUITY_WALK_M2PS = 0.0075**2 / 3600.0
_LASTING_ERROR_M = 0.005
_WATCH_EVERY_NS = 60 * SECOND_NS
_WATCH_SAMPLES = 360  # then it starts anew, since it keeps them all


@dataclass(frozen=True)
class Final:
    estimate: Records  # one Estimate
    arcs: Records
    groups: list[Group]
    evidence: Counter[str]  # per system: log odds that its fractions gather about integers
    motion: Motion | None

    def ambiguities(self) -> dict[str, dict[str, int]]:
        """An arc that has ended counts as fixed if it was so while it lasted."""
        return ambiguity_counts([cast(WindowResult, self)])


class LiveWindow:
    def __init__(self, settings: Settings, model: str, wet_delay_sigma_m: float) -> None:
        self._settings, self._wet_delay_sigma_m = settings, wet_delay_sigma_m
        self._filter = new_filter(
            settings,
            model,
            wet_delay_sigma_m,
            "none",
            _AMBIGUITY_WALK_M2PS,
            arc_floor_m=_LASTING_ERROR_M,
        )
        self._watch: MotionWatch | None = None
        self._motion: Motion | None = None
        self._watched_ns = self._samples = 0

    def process(self, chunk: Chunk, fix: bool) -> tuple[Records, Records]:
        """One Estimate, and Residuals per row."""
        estimate, residuals = chunk.feed(self._filter, fix)
        time_ns = int(chunk.time_ns[0])
        due = time_ns - self._watched_ns >= _WATCH_EVERY_NS
        if due and fix and self._settings.mode == "static" and is_solved(estimate)[0]:
            if self._watch is None or self._samples % _WATCH_SAMPLES == 0:
                self._motion = self._motion_from(estimate)
                self._watch = MotionWatch(self._settings, self._wet_delay_sigma_m)
            self._watch.follow(chunk, residuals)
            self._watched_ns, self._samples = time_ns, self._samples + 1
        return estimate, residuals

    def final(self, groups: list[Group]) -> Final | None:
        """As it stands; more epochs may follow."""
        if (solution := self._filter.solve_window(CANDIDATE_ARC_S)) is None:
            return None
        estimate, arcs, evidence_by_group, _ = solution
        evidence: Counter[str] = Counter()
        for group, log_odds in zip(groups, evidence_by_group, strict=False):
            evidence.update({group.signals.system: log_odds})
        motion = self._motion_from(estimate)
        return Final(
            widened(estimate, motion) if motion else estimate, arcs, groups, evidence, motion
        )

    def _motion_from(self, estimate: Records) -> Motion | None:
        return self._motion or (self._watch.motion(estimate) if self._watch else None)
