"""A stream's run: epochs in, solutions out, and an end with its cause when none can come."""

from __future__ import annotations

import time
from collections.abc import Iterator

from pyppp.base.diagnostics import Diagnostics
from pyppp.base.errors import Notice, StreamError
from pyppp.base.gnss import SYSTEM_NAMES
from pyppp.base.gpstime import SECOND_NS, iso
from pyppp.positioning.checks import SCATTERED_BELOW
from pyppp.positioning.live_window import Final
from pyppp.positioning.positioner import Positioner, Solved
from pyppp.positioning.settings import Settings
from pyppp.positioning.stream_inputs import Inputs
from pyppp.positioning.tally import NO_CORRECTIONS, Tally
from pyppp.products.library import Products
from pyppp.products.ssr import Corrections
from pyppp.sources.settings import StreamSettings
from pyppp.sources.timeline import POLL_S, Timeline

# An unsteered receiver tags 23:59:59.999 for midnight.
_TAG_SLACK_NS = 5_000_000
# Live streams that are still far apart after this long will stay so.
_APART_S = 10.0
_NOISY_RATIO = 3.0


class _Stopped(Exception):
    pass


class StreamRun:
    def __init__(
        self,
        inputs: Inputs,
        products: Products,
        settings: Settings,
        own: StreamSettings,
        station: str,
    ) -> None:
        self.tally = Tally()
        self.window = 0
        self._finals: dict[int, Final] = {}  # of the windows that have ended
        self.stopping = False
        self._inputs, self._settings, self._own = inputs, settings, own
        self._corrections = Corrections(own.max_age_s)
        self.positioner = Positioner(
            products, self._corrections, settings, own, station, self.tally
        )
        self._timeline = Timeline(
            inputs.channels, inputs.rinex, own, self._corrections, self._watch
        )
        self._live = inputs.rinex is None and inputs.channels[0].source.live
        self._began = self._heard = 0.0  # when the first and the latest epoch came

    def solutions(self) -> Iterator[Solved]:
        settings, tally = self._settings, self.tally
        try:
            for epoch in self._timeline.epochs(self._inputs.filed_dates_ns):
                time_ns = epoch.time_ns
                if settings.end_ns is not None and time_ns - _TAG_SLACK_NS > settings.end_ns:
                    break
                if self._is_wanted(time_ns):
                    self._began = self._began or time.monotonic()
                    tally.read.add(time_ns)
                    self._inputs.load_navigation(time_ns, self._corrections)
                    self._turn_window(time_ns)
                    if solved := self.positioner.process(epoch):
                        yield solved
                    elif self._has_outlasted_corrections(time_ns):
                        break
                self._heard = time.monotonic()
                self._watch()
                if settings.end_ns is not None and time_ns + _TAG_SLACK_NS >= settings.end_ns:
                    break
        except _Stopped:
            return
        if not tally.solved.count:
            raise self._failure()

    def finals(self) -> dict[int, Final]:
        """By window, the present one as it stands."""
        final = self.positioner.final()
        return self._finals | ({self.window: final} if final else {})

    def notices(self, ended: bool) -> list[Notice]:
        diagnostics, corrections = Diagnostics(), self._corrections
        for channel in self._inputs.channels:
            channel.report(diagnostics)
        if count := self._timeline.out_of_order:
            message = f"{self._own.observations}: {count} epochs are out of order, and are left out"
            diagnostics.warn("records_dropped", message)
        if corrections.regional_datum:
            diagnostics.warn(
                "products_mismatch",
                "the corrections are in a regional datum, and so is the position, whatever frame"
                " is named; a datum of another scale also costs some centimetres",
            )
        if self._settings.ar != "off" and not corrections.with_phase_biases:
            diagnostics.warn(
                "no_phase_biases",
                f"{self._own.corrections} has no phase biases, so the solution is float; fixing"
                " needs a stream with messages 1265 to 1270, or their like in IGS SSR",
            )
        self.tally.report(diagnostics, self._settings, corrections)
        self.positioner.report(diagnostics)
        if finals := list(self.finals().values()):
            self._check_finals(finals, diagnostics, ended)
        modelled = self.positioner.diagnostics.notices() * (
            ended or not self.positioner.awaits_antenna
        )
        return [*self._inputs.diagnostics.notices(), *modelled, *diagnostics.notices()]

    def _check_finals(self, finals: list[Final], diagnostics: Diagnostics, ended: bool) -> None:
        if motion := next((final.motion for final in finals if final.motion), None):
            diagnostics.warn(
                "receiver_moved",
                f"the receiver did not stand still: from {iso(motion.time_ns)} it is up to"
                f" {motion.extent_enu_m.max():.2f} m from the static position; use --mode"
                " kinematic",
            )
        if (ratio := float(finals[-1].estimate["phase_noise_ratio"][0])) > _NOISY_RATIO:
            diagnostics.warn(
                "poor_fit",
                f"the phases fit {ratio:.0f} times worse than phase_sigma_m, and the sigmas allow"
                " for that; the site may be noisy, or the antenna or --ssr-reference wrong",
            )
        if ended and self.tally.could_fix() and not finals[-1].estimate["integers"][0]:
            diagnostics.warn_of(
                [
                    SYSTEM_NAMES[own]
                    for own, odds in finals[-1].evidence.items()
                    if odds < SCATTERED_BELOW
                ],
                "products_mismatch",
                "ambiguities do not gather about the integers, as when the antenna is not the one"
                " that is named, or --ssr-reference or --wide-lane-offsets does not fit the stream",
            )
            diagnostics.warn(
                "not_fixed",
                "too few ambiguities could be validated as integers, so the solution is float;"
                " longer or cleaner observations help",
            )

    def _is_wanted(self, time_ns: int) -> bool:
        settings, nominal_ns = self._settings, time_ns + _TAG_SLACK_NS
        if settings.start_ns is not None and nominal_ns < settings.start_ns:
            return False
        if not settings.interval_s:
            return True
        # The first epoch of each interval, so that one which is lost does not cost the interval.
        interval_ns, last_ns = round(settings.interval_s * SECOND_NS), self.tally.read.last_ns
        return nominal_ns // interval_ns > (last_ns + _TAG_SLACK_NS) // interval_ns

    def _turn_window(self, time_ns: int) -> None:
        if every_s := self._settings.restart_every_s:
            since_ns = time_ns + _TAG_SLACK_NS - self.tally.read.first_ns
            if (window := since_ns // round(every_s * SECOND_NS)) != self.window:
                self._finals = self.finals()
                self.window = window
                self.positioner.restart()

    def _watch(self) -> None:
        """Files are read to their end, but a live stream has none."""
        if self.stopping:
            raise _Stopped
        if not (self._live and self._heard):
            return
        now, timeout_s = time.monotonic(), self._own.timeout_s
        if self.tally.read.count and not self.tally.solved.count:
            hopeless = now - self._began > min(_APART_S, timeout_s / 2) and self._are_apart()
            if hopeless or now - self._began > timeout_s:
                raise self._failure()
        # A source that hears nothing gives up by itself, a little sooner, and knows why.
        if now - self._heard > (limit_s := 1.25 * timeout_s + 2 * POLL_S):
            raise StreamError(
                f"{self._own.observations}: given up after {limit_s:.0f} s without a new epoch"
            )

    def _has_outlasted_corrections(self, time_ns: int) -> bool:
        if not (self._live and self._timeline.corrections_ended() and self._corrections.span_ns):
            return False
        return time_ns - self._corrections.span_ns[1] > self._own.max_age_s * SECOND_NS

    def _are_apart(self) -> bool:
        if not self._corrections.span_ns:
            return False
        read, (first_ns, last_ns) = self.tally.read, self._corrections.span_ns
        reach_ns = self._own.max_age_s * SECOND_NS
        return read.last_ns + reach_ns * self._live < first_ns or read.first_ns > last_ns + reach_ns

    def _failure(self) -> StreamError:
        own, tally = self._own, self.tally
        if not tally.read.count:
            limited = self._settings.start_ns or self._settings.end_ns
            lack = "start and end leave no epoch" if limited else "there is no whole epoch"
            return StreamError(f"{own.observations}: {lack}")
        if self._are_apart():
            first_ns, last_ns = self._corrections.span_ns
            span = (
                f"end at {iso(last_ns)}"
                if last_ns < tally.read.first_ns
                else f"start at {iso(first_ns)}"
            )
            return StreamError(
                f"{own.observations} and {own.corrections} do not overlap in time: the observations"
                f" run from {tally.read}, and the corrections {span} (in the nearest week)"
            )
        cause = tally.main_cause()
        codes = ("observations_rejected", "ephemeris_missing", "corrections_stale")
        reasons = [message for code, message in self.notices(True) if code in codes]
        labels = f"{own.observations}" + f" and {own.corrections}" * (cause == NO_CORRECTIONS)
        return StreamError("; ".join([f"{labels}: no epoch can be solved: {cause}", *reasons[:3]]))
