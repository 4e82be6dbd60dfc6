"""One independent solution: a filter, and the chunks that it is fed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pyppp.base.arrays import Bools, Floats, Ints, Records, changes, joined
from pyppp.base.geodesy import enu_from_ecef
from pyppp.positioning.corrections import Group
from pyppp.positioning.filters import History, is_solved, new_filter
from pyppp.positioning.measurements import Chunk
from pyppp.positioning.motion import Motion, MotionWatch, widened
from pyppp.positioning.settings import Settings
from pyppp.signals.phase_noise import shared_noise_m

CANDIDATE_ARC_S = 600.0


@dataclass(frozen=True)
class WindowResult:
    number: int
    time_ns: Ints
    antenna_height_m: Floats  # per epoch, above the marker
    model_zenith_delay_m: Floats  # per epoch; an estimate's wet delay comes on top
    estimates: Records  # an Estimate per epoch, solved or not
    final: Records  # one Estimate
    arcs: Records
    groups: list[Group]
    evidence: dict[str, float]  # per system: log odds that its fractions gather about integers
    motion: Motion | None  # of a receiver that should have stood still
    epoch: Ints  # this and the rest: per row that the filter took at a solved epoch
    satellite: Ints
    residuals: Records
    line_of_sight_ecef: Floats  # single precision, toward the satellite

    def azimuth_and_elevation_rad(self) -> tuple[Floats, Floats]:
        axes = enu_from_ecef(self.final["position_ecef_m"][0])
        east, north, up = axes @ self.line_of_sight_ecef.T
        return np.arctan2(east, north) % (2 * np.pi), np.arctan2(up, np.hypot(east, north))

    @property
    def solved(self) -> Bools:
        return is_solved(self.estimates)


class Window:
    def __init__(
        self,
        number: int,
        settings: Settings,
        model: str,
        float_systems: frozenset[str],
        wet_delay_sigma_m: float,
        proven_biases: bool,
    ) -> None:
        self.number = number
        self._float_systems = float_systems
        self._settings = settings
        history: History = "epochs" if settings.smooth else "arcs"
        self._new_filter = partial(
            new_filter, settings, model, wet_delay_sigma_m, history, proven_biases=proven_biases
        )
        self._filter = self._new_filter()
        self._quieter: list[Chunk] = []  # for a smoothed track
        static = settings.mode == "static"
        self._watch = MotionWatch(settings, wet_delay_sigma_m) if static else None
        self._groups: list[Group] = []
        self._parts: list[tuple[Records, ...]] = []

    def process(self, chunk: Chunk, groups: list[Group], antenna_height_m: float) -> Records:
        """Returns the chunk's estimates.

        Its groups are new to the filter, so all ambiguities start anew and none is differenced
        with an earlier one: the products or the antenna have changed in between.
        """
        measurements = chunk.measurements
        allowed = np.array([group.signals.system not in self._float_systems for group in groups])
        if not allowed.all():
            measurements["fixable"] &= allowed[measurements["group"]]
        measurements["group"] += len(self._groups)
        self._groups += groups
        estimates, residuals = chunk.feed(self._filter)
        if self._watch:
            self._watch.follow(chunk, residuals)
        elif self._settings.smooth:
            self._quieter.append(_quieter(chunk, residuals))
        taken = np.flatnonzero(is_solved(estimates)[chunk.epoch])
        heights_m = np.full(len(estimates), antenna_height_m)
        earlier = sum(len(part[0]) for part in self._parts)
        per_epoch = (chunk.time_ns, heights_m, chunk.zenith_delay_m, estimates)
        sight = np.negative(chunk.partials["position"], dtype=np.float32)
        per_row = (chunk.epoch + earlier, chunk.satellite, residuals, sight)
        self._parts.append((*per_epoch, *(column.take(taken, axis=0) for column in per_row)))
        return estimates

    def finish(self) -> WindowResult | None:
        again = None
        if self._quieter:
            self._filter = self._new_filter()
            again = np.concatenate([chunk.feed(self._filter)[0] for chunk in self._quieter])
        solution = self._filter.solve_window(CANDIDATE_ARC_S)
        if solution is None:
            return None
        final, arcs, evidence_by_group, _ = solution
        evidence: dict[str, float] = {}
        for group, log_odds in zip(self._groups, evidence_by_group, strict=False):
            evidence[group.signals.system] = evidence.get(group.signals.system, 0.0) + log_odds
        time_ns, heights_m, zenith_m, estimates, epoch, satellite, residuals, sight = map(
            joined, zip(*self._parts, strict=True)
        )
        if self._settings.smooth:
            estimates = estimates if again is None else again
            solved = is_solved(estimates)
            smoothed = estimates[solved] = self._filter.smoother(final, arcs).previous(solved.sum())
            final = smoothed[-1:]
        if motion := self._watch.motion(final) if self._watch else None:
            final = widened(final, motion)
        return WindowResult(
            self.number,
            time_ns,
            heights_m,
            zenith_m,
            estimates,
            final,
            arcs,
            self._groups,
            evidence,
            motion,
            epoch,
            satellite,
            residuals,
            sight,
        )


def _quieter(chunk: Chunk, residuals: Records) -> Chunk:
    measurements = chunk.measurements.copy()
    measurements["phase_m"] -= shared_noise_m(
        measurements["geometry_free_m"],
        residuals["phase_m"],
        measurements["phase_variance_m2"],
        # A repaired slip is still in the geometry-free phase.
        np.cumsum(changes(residuals["arc"], measurements["arc"])),
        chunk.time_ns[chunk.epoch],
    )
    return replace(chunk, measurements=measurements)
