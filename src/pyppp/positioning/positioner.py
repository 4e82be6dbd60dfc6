"""Takes an epoch through the model and the filter of `solve`."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyppp.base.arrays import Records
from pyppp.base.diagnostics import Diagnostics
from pyppp.base.gnss import PRN_LIMIT, SOLVED_SYSTEMS, SYSTEM_NAMES, SYSTEMS
from pyppp.base.gpstime import DAY_NS, SECOND_NS
from pyppp.formats.observation_header import AntennaSetup
from pyppp.positioning.bias_check import CodeBiasCheck
from pyppp.positioning.checks import Unsolved
from pyppp.positioning.history import ArcHistory
from pyppp.positioning.live_window import Final, LiveWindow
from pyppp.positioning.measurements import chunk_from_states
from pyppp.positioning.schedule import overridden
from pyppp.positioning.settings import Settings
from pyppp.positioning.station_model import StationModel, Streamed
from pyppp.positioning.sun_moon_ahead import SunAndMoonAhead
from pyppp.positioning.tally import NO_CORRECTIONS, Tally
from pyppp.positioning.tracking import Tracker
from pyppp.products.library import Products, tables_of_day
from pyppp.products.ssr import Corrections
from pyppp.sources.assembler import ObservedEpoch
from pyppp.sources.settings import StreamSettings

# A stream names its antenna only every so often.
_ANTENNA_WAIT_NS = 120 * SECOND_NS
_FEWEST_SATELLITES = 4
_CORRECTION_NOISE_M = 0.005  # even when they are fresh


class Solved(NamedTuple):
    time_ns: int
    estimate: Records  # one Estimate
    zenith_delay_m: float
    age_s: float  # of the oldest correction that was used


class Positioner:
    def __init__(
        self,
        products: Products,
        corrections: Corrections,
        settings: Settings,
        own: StreamSettings,
        station: str,
        tally: Tally,
    ) -> None:
        self.model = settings.model or "sdbs"
        self.diagnostics = (
            Diagnostics()
        )  # of the model, which starts anew when the antenna gets known
        self.frame = ""
        self.awaits_antenna = True
        self.tracker = Tracker(corrections, settings)
        self._products, self._corrections, self._tally = products, corrections, tally
        self._settings, self._own, self._station = settings, own, station
        wanted = settings.systems or SOLVED_SYSTEMS
        self._wanted = np.repeat([system in wanted for system in SYSTEMS], PRN_LIMIT)
        self._bias_check = CodeBiasCheck(self.tracker)
        self._links: StationModel | None = None
        self._stated: AntennaSetup | None = None
        self._antenna_setup = AntennaSetup()
        self._first_ns = self._day = 0
        self.restart()

    def restart(self) -> None:
        self._window: LiveWindow | None = None
        self._arcs = ArcHistory()

    def process(self, epoch: ObservedEpoch) -> Solved | None:
        settings, tally, time_ns = self._settings, self._tally, epoch.time_ns
        links = self._links_for(epoch)
        self._corrections.expire(time_ns)
        counts = np.bincount(epoch.cells["satellite"], minlength=len(self._wanted))
        satellites = (counts * self._wanted).nonzero()[0].astype(np.int16)
        orbit, clock, age_s, lack = self._corrections.orbits.evaluate(
            satellites, time_ns, self._own.max_age_s
        )
        tally.count_lacks(satellites, lack)
        usable, fresh = (age_s >= 0).nonzero()[0], (age_s <= self._own.stale_after_s).nonzero()[0]
        # A few satellites that the provider has let go must not keep the others from being fixed.
        stale = len(fresh) < min(len(usable), max(len(usable) / 2, _FEWEST_SATELLITES + 1))
        usable = usable if stale else fresh
        if len(usable) < _FEWEST_SATELLITES:
            few = len(satellites) < _FEWEST_SATELLITES
            tally.count_unsolved(time_ns, Unsolved.FEW_SATELLITES if few else NO_CORRECTIONS)
            return None
        plan = self.tracker.plan(epoch, satellites[usable], links)
        if len(plan.index) < _FEWEST_SATELLITES:
            tally.count_unsolved(time_ns, Unsolved.FEW_SATELLITES)
            return None

        corrected = self.tracker.tracks(epoch, plan)
        rows, times_ns = usable[plan.places], np.array([time_ns])
        states = orbit.take(rows), clock.take(rows)
        states[1]["variance_m2"] += _CORRECTION_NOISE_M**2
        yaw_rad = self._corrections.yaw_rad[plan.index]
        chunk = chunk_from_states(
            corrected, times_ns, *states, links, settings, self.diagnostics, self._arcs, yaw_rad
        )
        if self._bias_check.finds_fault(chunk, plan):
            self.restart()  # the faulty codes have left their mark on the filter
            return self.process(epoch)
        self._window = self._window or LiveWindow(
            settings, self.model, chunk.wet_delay_sigma_m(links)
        )
        estimate, residuals = self._window.process(chunk, fix=not stale)
        wet_delay_m = float(estimate["wet_delay_m"][0])
        if math.isnan(wet_delay_m):
            weak = estimate["pdop"][0] > settings.max_pdop
            cause = f"PDOP is above {settings.max_pdop:g}" if weak else Unsolved.FEW_SATELLITES
            tally.count_unsolved(time_ns, cause)
            return None
        tally.count_rows(time_ns, chunk, residuals, self.tracker.uncorrected, stale)
        delay_m = (float(chunk.zenith_delay_m[0]) + wet_delay_m) * (settings.troposphere == "on")
        return Solved(time_ns, estimate, delay_m, float(age_s[rows].max()))

    def final(self) -> Final | None:
        return self._window.final(self.tracker.groups) if self._window else None

    def report(self, diagnostics: Diagnostics) -> None:
        diagnostics.add(self._bias_check.notices.values())
        if self._settings.ar != "off" and self._own.wide_lane_offsets == "on":
            diagnostics.warn_of(
                [SYSTEM_NAMES[system] for system in self.tracker.without_antenna - {"R"}],
                "antenna_missing",
                "the wide lanes need the satellites' antennas, so fixing is slow or fails; add an"
                " ANTEX file that holds all those of",
            )

    def _links_for(self, epoch: ObservedEpoch) -> StationModel:
        day = epoch.time_ns // DAY_NS
        self._first_ns = self._first_ns or epoch.time_ns
        early = epoch.time_ns - self._first_ns < _ANTENNA_WAIT_NS
        if epoch.antenna_setup != self._stated:
            before, self._stated = self._antenna_setup, epoch.antenna_setup
            self._antenna_setup = overridden(epoch.antenna_setup, self._settings)
            if self._links and self._antenna_setup != before:
                if early:
                    self.diagnostics = Diagnostics()
                    self.restart()
                elif replace(before, serial="") != replace(self._antenna_setup, serial=""):
                    message = (
                        "the antenna or its height changes within the stream; that is followed"
                    )
                    self.diagnostics.warn("antenna_changed", message)
                self._links = None
                self.tracker.forget(groups=True)
        self.awaits_antenna = early and not self._antenna_setup.antenna
        if self._links is None or day != self._day:
            tables = tables_of_day(self._products, day * DAY_NS)
            tables = replace(tables, sun_and_moon=SunAndMoonAhead(tables.span))
            streamed = Streamed(
                tables, self._own.ssr_reference == "antenna", self._own.wide_lane_offsets == "on"
            )
            if self._links:
                self._links.next_day(streamed)
            else:
                troposphere = self._settings.troposphere == "on"
                self._links = StationModel(
                    streamed, self._antenna_setup, self.diagnostics, troposphere, self._station
                )
            self._day, self.frame = day, tables.antennas.family
            self.tracker.forget(groups=False)
        return self._links
