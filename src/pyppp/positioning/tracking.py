"""From an epoch's cells to tracks that are free of the satellites' biases.

What a receiver tracks changes seldom, so the choices are made only then, and kept as a plan.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pyppp.base.arrays import Bools, Floats, Ints
from pyppp.base.gnss import FREQUENCY_HZ, GLONASS_CHANNEL_STEP, LIGHT_SPEED_MPS, system_of
from pyppp.formats.rtcm.messages import NO_CHANNEL, SIGNAL_LIMIT
from pyppp.positioning.choice import Choice, choose
from pyppp.positioning.corrections import (
    GLONASS_CODE_SIGMA_M,
    OFF_CLOCK_BANDS_SIGMA_M,
    UNCORRECTED_CODE_SIGMA_M,
    CorrectedTracks,
    Group,
)
from pyppp.positioning.settings import Settings
from pyppp.positioning.station_model import StationModel
from pyppp.products.ssr import SATELLITE_LIMIT, Corrections
from pyppp.signals.arcs import absorb_clock_steps
from pyppp.signals.selection import HOLD_MS
from pyppp.signals.tracks import Tracks, concatenate
from pyppp.sources.assembler import ObservedEpoch

_HOLD_NS = HOLD_MS * 1_000_000
_CLOCK_STEP_M = 100.0
_GROUP_LIMIT = 1 << 15


class _Row(NamedTuple):
    satellite: int
    choice: Choice
    frequency_hz: tuple[float, float]
    group: int
    link: int
    fixable: bool
    code_sigma_m: float
    trusted: bool  # its code biases


@dataclass
class _Satellite:
    present: frozenset[int] = frozenset()  # codes by their number, and phases by its negative
    lost_ns: dict[int, int] = field(default_factory=dict)  # when those that are still held went
    version: int = -1
    row: _Row | None = None


class Plan:
    """A row per satellite. Arrays of two or four lines are by band, and codes come first."""

    def __init__(self, rows: list[_Row], cells: list[list[int]], places: list[int]) -> None:
        self.places = np.array(places, np.intp)  # among the satellites that were offered
        self.cells = np.array(cells, np.intp).reshape(-1, 4).T.copy()
        self.index = np.array([row.satellite for row in rows], np.intp)
        self.satellite = self.index.astype(np.int16)
        self.frequency_hz = np.array([row.frequency_hz for row in rows]).reshape(-1, 2).T.copy()
        self.group = np.array([row.group for row in rows], np.int32)
        self.link = np.array([row.link for row in rows], np.int32)
        self.fixable = np.array([row.fixable for row in rows], bool)
        self.code_variance_m2 = np.array([row.code_sigma_m for row in rows]) ** 2
        self.code_biases, self.has_code_biases = self._biases([r.choice.code_biases for r in rows])
        self.trusted = np.array([row.trusted for row in rows], bool)
        self.phase_biases, _ = self._biases([row.choice.phase_biases for row in rows])

    def _biases(self, signals: list[tuple[int, int] | None]) -> tuple[Ints, Bools]:
        columns = np.array([own or (0, 0) for own in signals], np.intp).reshape(-1, 2).T
        return columns + self.index * SIGNAL_LIMIT, columns[0] > 0


class Tracker:
    def __init__(self, corrections: Corrections, settings: Settings) -> None:
        self.groups: list[Group] = []
        self.faulty_systems: set[str] = set()  # by their code biases; `forget` after a change
        self.without_antenna: set[str] = set()  # systems with such satellites among the fixable
        self.uncorrected = np.zeros(SATELLITE_LIMIT, bool)
        self._corrections, self._settings = corrections, settings
        self._first_group = 0
        self._satellites: dict[int, _Satellite] = defaultdict(_Satellite)
        self._plan, self._key, self._plan_end_ns = Plan([], [], []), (b"", 0), 0
        self._last: Tracks | None = None
        self._last_ns, self._clock_steps_m = 0, 0.0
        self._lead_m = np.full(SATELLITE_LIMIT, np.nan)  # of phase over code
        self._lock_ms = np.zeros((2, SATELLITE_LIMIT), np.int64)
        self._seen_ms, self._lock_losses = np.zeros((2, SATELLITE_LIMIT), np.int64)

    def forget(self, groups: bool) -> None:
        """For new links. New `groups` share no ambiguity with the earlier ones."""
        self._key = b"", 0
        self._first_group = len(self.groups) if groups else self._first_group
        for state in self._satellites.values():
            state.version = -1

    def plan(self, epoch: ObservedEpoch, usable: Ints, links: StationModel) -> Plan:
        cells = epoch.cells
        codes = np.isfinite(cells["code_m"])
        phases = np.isfinite(cells["phase_m"]) & ~cells["half_cycle"]
        columns = cells["satellite"], cells["signal"], codes, phases, usable
        key = b"".join([column.tobytes() for column in columns]), self._corrections.version
        if key != self._key or epoch.time_ns > self._plan_end_ns:
            places: dict[int, dict[int, int]] = {satellite: {} for satellite in usable.tolist()}
            listed = zip(*(column.tolist() for column in columns[:4]), strict=True)
            for place, (satellite, signal, code, phase) in enumerate(listed):
                if (own := places.get(satellite)) is not None:
                    if code:
                        own[signal] = place
                    if phase:
                        own[-signal] = place
            self._plan, self._key = self._new_plan(epoch, places, links), key
        return self._plan

    def code_biases_m(self, plan: Plan) -> Floats:
        """As they are sent, trusted or not."""
        return np.where(plan.has_code_biases, self._corrections.code_m.take(plan.code_biases), 0.0)

    def tracks(self, epoch: ObservedEpoch, plan: Plan) -> CorrectedTracks:
        cells, corrections = epoch.cells, self._corrections
        code_m, phase_m = cells["code_m"][plan.cells[:2]], cells["phase_m"][plan.cells[2:]]
        if epoch.phase_in_cycles:
            phase_m *= LIGHT_SPEED_MPS / plan.frequency_hz
        code_m += plan.trusted * self.code_biases_m(plan)
        phase_m += np.where(plan.fixable, corrections.phase_m.take(plan.phase_biases), 0.0)
        phase_m -= self._clock_steps_m
        steps = corrections.discontinuities.take(plan.phase_biases)
        tracks = Tracks(
            np.zeros(len(plan.index), np.int32),
            plan.satellite,
            # A step of a phase bias ends an arc as surely as a change of signals does.
            plan.group + _GROUP_LIMIT * (steps[0] + steps[1]),
            *(plan.frequency_hz[0], plan.frequency_hz[1]),
            *(code_m[0], code_m[1], phase_m[0], phase_m[1]),
            self._count_lock_losses(epoch, plan),
        )
        corrected = CorrectedTracks(
            self._without_clock_step(tracks, plan),
            self.groups,
            [],
            plan.group,
            plan.link,
            plan.fixable,
            plan.code_variance_m2,
        )
        self._last_ns = epoch.time_ns
        return corrected

    def _count_lock_losses(self, epoch: ObservedEpoch, plan: Plan) -> Ints:
        index, now_ms = plan.index, epoch.time_ns // 1_000_000
        lock_ms = epoch.cells["lock_ms"][plan.cells[2:]].astype(np.int64)
        # The true lock time is under twice the stated one. Zero may mean that it is never given.
        too_short = (lock_ms > 0) & (2 * lock_ms < now_ms - self._seen_ms[index])
        lost = too_short | (lock_ms < self._lock_ms[:, index])
        self._lock_ms[:, index], self._seen_ms[index] = lock_ms, now_ms
        losses: Ints = self._lock_losses[index] + (lost[0] | lost[1])
        self._lock_losses[index] = losses
        return losses

    def _without_clock_step(self, tracks: Tracks, plan: Plan) -> Tracks:
        lead_m = tracks.phase1_m - tracks.code1_m
        jumps = np.count_nonzero(np.abs(lead_m - self._lead_m[plan.index]) > _CLOCK_STEP_M)
        if jumps > 1 and self._last:
            both = concatenate([self._last, replace(tracks, epoch=tracks.epoch + 1)])
            order = np.argsort(both.satellite, kind="stable")
            both = Tracks(**{name: column[order] for name, column in vars(both).items()})
            step_m = float((both.phase1_m - absorb_clock_steps(both).phase1_m)[both.epoch > 0][0])
            self._clock_steps_m += step_m
            lead_m -= step_m
            phases_m = tracks.phase1_m - step_m, tracks.phase2_m - step_m
            tracks = replace(tracks, phase1_m=phases_m[0], phase2_m=phases_m[1])
        self._lead_m[plan.index], self._last = lead_m, tracks
        return tracks

    def _new_plan(
        self, epoch: ObservedEpoch, places: dict[int, dict[int, int]], links: StationModel
    ) -> Plan:
        rows, cells, offered = [], [], []
        self._plan_end_ns = epoch.time_ns + _HOLD_NS
        for number, (satellite, own) in enumerate(places.items()):
            state = self._satellites[satellite]
            if own.keys() != state.present or state.lost_ns:
                self._hold(state, frozenset(own), epoch.time_ns)
            if state.version != self._corrections.version or state.row is None:
                state.version = self._corrections.version
                channels = epoch.cells["channel"][list(own.values())]
                state.row = self._row(
                    satellite, state, int(channels.min(initial=NO_CHANNEL)), links
                )
            if row := state.row:
                c1, c2, l1, l2 = row.choice.numbers
                if c1 in own and c2 in own and -l1 in own and -l2 in own:
                    rows.append(row)
                    cells.append([own[c1], own[c2], own[-l1], own[-l2]])
                    offered.append(number)
        return Plan(rows, cells, offered)

    def _hold(self, state: _Satellite, present: frozenset[int], time_ns: int) -> None:
        """A signal that is gone counts for some minutes more, lest the choice flicker."""
        held = state.present | state.lost_ns.keys()
        lost_ns = dict.fromkeys(state.present, self._last_ns) | state.lost_ns
        state.present = present
        state.lost_ns = {
            own: at
            for own, at in lost_ns.items()
            if own not in present and time_ns - at <= _HOLD_NS
        }
        self._plan_end_ns = min(
            [self._plan_end_ns, *(at + _HOLD_NS for at in state.lost_ns.values())]
        )
        if held != present | state.lost_ns.keys():
            state.version = -1

    def _row(
        self, satellite: int, state: _Satellite, channel: int, links: StationModel
    ) -> _Row | None:
        held, system = state.present | state.lost_ns.keys(), system_of(satellite)
        choice = choose(satellite, set(held), {-own for own in held}, self._corrections)
        craft = links.spacecraft([satellite]).get(satellite) if choice else None
        if not (choice and craft):
            return None
        if system == "R" and channel == NO_CHANNEL:
            channel = self._corrections.orbits.channel(satellite)
        scale = 1.0 + GLONASS_CHANNEL_STEP * channel * (system == "R")
        f1_hz, f2_hz = (FREQUENCY_HZ[system][band] * scale for band in choice.signals.bands)
        group = Group(choice.signals, craft.beidou2, choice.off_clock_bands)
        if group not in self.groups[self._first_group :]:
            self.groups.append(group)
        self.uncorrected[satellite] = choice.uncorrected or choice.off_clock_bands
        trusted = system not in self.faulty_systems
        if choice.phase_biases and not craft.antenna:
            self.without_antenna.add(system)
        return _Row(
            satellite,
            choice,
            (f1_hz, f2_hz),
            self.groups.index(group, self._first_group),
            links.number(satellite, craft.antenna, choice.signals.bands, (f1_hz, f2_hz)),
            bool(craft.fixable and choice.phase_biases and trusted and self._settings.ar != "off"),
            max(_code_sigma_m(choice), 0.0 if trusted else UNCORRECTED_CODE_SIGMA_M),
            trusted,
        )


def _code_sigma_m(choice: Choice) -> float:
    if choice.signals.system == "R":
        return GLONASS_CODE_SIGMA_M
    if choice.off_clock_bands:
        return OFF_CLOCK_BANDS_SIGMA_M
    return UNCORRECTED_CODE_SIGMA_M if choice.uncorrected else 0.0
