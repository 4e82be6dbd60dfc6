"""One independent solution: a filter, and the chunks that it is fed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyppp import _core
from pyppp.arrays import Bools, Floats, Ints, Records
from pyppp.geodesy import enu_from_ecef
from pyppp.positioning.corrections import Group
from pyppp.positioning.measurements import Chunk
from pyppp.positioning.settings import Settings

CANDIDATE_ARC_S = 600.0
_HOUR_S = 3600.0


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


def is_solved(estimates: Records) -> Bools:
    return np.asarray(np.isfinite(estimates["wet_delay_m"]))


def new_filter(settings: Settings, model: str) -> _core.Filter:
    return _core.Filter(
        kinematic=settings.mode == "kinematic",
        model=model,
        max_pdop=settings.max_pdop,
        max_gap_s=settings.max_gap_s,
        outlier_sigmas=settings.outlier_sigmas,
        wet_delay_walk_m2ps=settings.wet_delay_walk_m**2 / _HOUR_S,
        gradient_walk_m2ps=settings.gradient_walk_m**2 / _HOUR_S,
        fix_probability=settings.fix_probability,
    )


class Window:
    def __init__(
        self, number: int, settings: Settings, model: str, float_systems: frozenset[str]
    ) -> None:
        self.number = number
        self._float_systems = float_systems
        self._filter = new_filter(settings, model)
        self._groups: list[Group] = []
        self._parts: list[tuple[Records, ...]] = []

    def process(self, chunk: Chunk, groups: list[Group], antenna_height_m: float) -> Records:
        """Returns the chunk's estimates.

        Its groups are new to the filter, so all ambiguities start anew and none is differenced
        with an earlier one: the products or the antenna have changed in between.
        """
        measurements = chunk.measurements
        allowed = np.array([group.signals.system not in self._float_systems for group in groups])
        measurements["wide_lane_cycles"][~(chunk.fixable & allowed[measurements["group"]])] = np.nan
        measurements["group"] += len(self._groups)
        self._groups += groups
        estimates, residuals = self._filter.process(
            _core.Rows(chunk.time_ns, chunk.epoch, chunk.satellite),
            chunk.linearisation_ecef_m,
            measurements,
            chunk.partials,
        )
        taken = np.flatnonzero(is_solved(estimates)[chunk.epoch])
        heights_m = np.full(len(estimates), antenna_height_m)
        earlier = sum(len(part[0]) for part in self._parts)
        per_epoch = (chunk.time_ns, heights_m, chunk.zenith_delay_m, estimates)
        sight = np.negative(chunk.partials["position"], dtype=np.float32)
        per_row = (chunk.epoch + earlier, chunk.satellite, residuals, sight)
        self._parts.append((*per_epoch, *(column.take(taken, axis=0) for column in per_row)))
        return estimates

    def finish(self) -> WindowResult | None:
        solution = self._filter.solve_window(CANDIDATE_ARC_S)
        if solution is None:
            return None
        final, arcs, evidence_by_group = solution
        evidence: dict[str, float] = {}
        for group, log_odds in zip(self._groups, evidence_by_group, strict=False):
            evidence[group.signals.system] = evidence.get(group.signals.system, 0.0) + log_odds
        time_ns, heights_m, zenith_m, estimates, epoch, satellite, residuals, sight = map(
            np.concatenate, zip(*self._parts, strict=True)
        )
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
            epoch,
            satellite,
            residuals,
            sight,
        )
