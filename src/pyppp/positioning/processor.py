"""The one path from blocks of observations to estimates, for files, streams and networks."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Bools, Floats, Ints, Records, records, taken
from pyppp.base.background import Background
from pyppp.base.diagnostics import Diagnostics
from pyppp.base.errors import ProductError
from pyppp.base.gpstime import DAY_NS, iso_date
from pyppp.base.spill import SpillTable
from pyppp.formats.blocks import HALF_CYCLE, ObservationBlock
from pyppp.positioning import checks
from pyppp.positioning.band_choice import (
    BandChoice,
    Tracking,
    chosen_frequencies,
    gains_from_atmosphere,
    tracking,
)
from pyppp.positioning.code_estimator import CodeEstimator
from pyppp.positioning.estimator import Adjustment, BlockSolution, Estimator, WindowResult
from pyppp.positioning.filters import is_solved
from pyppp.positioning.headline import check_windows, headline
from pyppp.positioning.phase_estimator import PhaseEstimator
from pyppp.positioning.preprocessor import Preprocessor, Sights, Unserved
from pyppp.positioning.schedule import Schedule, Segment
from pyppp.positioning.settings import Settings
from pyppp.positioning.statistics import EpochSpan, RunningStatistics
from pyppp.products.corrections import Corrections

if TYPE_CHECKING:
    from pyppp.positioning.midnight import DayLink

Progress = Callable[[float], None]  # of the share that is done
CorrectionsOfDay = Callable[[int, Diagnostics], Corrections]  # may raise ProductError

FEW_SATELLITES = "too few satellites have sound code and phase on two frequencies above the mask"
_FEW_CODES = "too few satellites above the mask have an orbit and codes that agree"
_FEWEST_SATELLITES = 4


def no_products(day_ns: int) -> str:
    return f"there are no products for {iso_date(day_ns)}"


def _modelled_clock_m(sights: Sights, solution: BlockSolution, solved: Ints) -> Floats:
    """The single-point clock that an estimate's comes on top of. Each clock group has its own."""
    satellite = solution.estimates["clock_satellite"]
    named = (sights.satellite == satellite.take(sights.epoch)).nonzero()[0]
    places = named if len(named) else solution.used  # mode code names none
    return sights.receiver_clock_m.take(places.take(sights.epoch.take(places).searchsorted(solved)))


class Solved(NamedTuple):
    epochs: Records  # the solved ones: time_ns, window, zenith_delay_m, clock_m and an Estimate
    sights: Sights
    solution: BlockSolution


class _Adjusting(NamedTuple):
    """A block, from when its estimator has it until it is counted."""

    solution: Adjustment
    sights: Sights
    used: Sights  # those from the window's start on
    unserved: Unserved
    window: int
    epochs_read: int  # up to its end


class Processor:
    """Each stage keeps its own state, so the size of the blocks changes no result.

    Unless it is `live`, it keeps the solved epochs, and a window ends with a fix of all its arcs.
    """

    def __init__(
        self,
        corrections_of_day: CorrectionsOfDay,
        settings: Settings,
        station: str,
        live: bool = False,
        watch_motion: bool = True,
        float_systems: frozenset[str] = frozenset(),
        bands: BandChoice | None = None,
    ) -> None:
        self.settings, self.station, self.diagnostics = settings, station, Diagnostics()
        self.preprocessor = preprocessor = Preprocessor(settings)
        self.statistics = statistics = RunningStatistics(preprocessor.paths)
        self._live, self._float_systems = live, float_systems
        self._for_phases = preprocessor, statistics, settings, station, live, watch_motion
        self.estimator: Estimator = CodeEstimator(preprocessor, statistics, settings)
        self.tracking: Tracking | None = None  # as far as the choice of bands was open
        self._chooses = settings.mode != "code" and (bands or settings).frequencies == "auto"
        if settings.mode != "code":
            self._use_bands(bands or BandChoice(settings.frequencies))
        self.epochs = None if live else SpillTable()
        self.segment: Segment | None = None
        self.corrections: Corrections | None = None  # the latest that there were
        self.product_errors: dict[int, ProductError] = {}  # by day
        # True if it has changed the corrections, so that the window must start anew.
        self.finds_fault: Callable[[Sights, BlockSolution], bool] | None = None
        self.cause = ""  # why an epoch of the latest block has no solution
        self._corrections_of_day, self._schedule = corrections_of_day, Schedule(settings)
        self._ended: list[WindowResult] = []
        self._served: dict[int, set[str]] = {}  # the systems of each day's corrections
        self._entered: Segment | None = None
        self._latest: Sights | None = None  # of the last block that was solved
        self._started, self._window_solved = False, EpochSpan()
        self._adjusting: _Adjusting | None = None  # on a thread

    def process(self, block: ObservationBlock, overlap: bool = False) -> Iterator[Solved]:
        """With `overlap`, it is filtered on a thread, and comes with the next one or `finish`."""
        for segment, part, wanted in self._schedule.cut(block):
            if segment != self.segment or (self._chooses and not self.statistics.solved.count):
                yield from self.finish()
            if segment != self.segment:
                self._turn_to(segment)
            self._count_read(part, wanted)
            if segment.day_ns in self.product_errors:
                causes = {no_products(segment.day_ns): True}
                self._count_unsolved(part.time_ns[wanted], self.statistics.read.count, causes)
            elif not np.count_nonzero(wanted):
                self.preprocessor.select(part, wanted)  # for its losses of lock and clock jumps
            else:
                yield from self._solve(part, wanted, segment.window, overlap)

    def finish(self) -> Iterator[Solved]:
        adjusting, self._adjusting = self._adjusting, None
        if adjusting:
            yield self._record(adjusting, adjusting.solution())

    def windows(self) -> list[WindowResult]:
        """Those with a solution, the present one as it stands."""
        present = self._result(None)
        return [*self._ended, present] if present else self._ended

    def end_window(self) -> None:
        if result := self._result(self.epochs):
            self._ended.append(result)
        self.restart()

    def restart(self) -> None:
        """Drops the present window's solution."""
        self.preprocessor.restart()
        self.estimator.restart()
        self._started, self._window_solved = False, EpochSpan()

    def start_over(self) -> None:
        """As `restart`, and what was said of the antenna setup so far is void."""
        self.restart()
        self.diagnostics, self.segment, self._entered = Diagnostics(), None, None

    def signal_report(self) -> Diagnostics:
        """The diagnostics so far, with what the observations and products have lacked."""
        diagnostics = self.diagnostics.copy()
        if self._served:
            served = set.intersection(*self._served.values())
            settings = replace(self.settings, frequencies=self.preprocessor.choice.frequencies)
            checks.check_signals(self.statistics, served, settings, diagnostics)
        if self.preprocessor.codes_drift:
            diagnostics.warn("observations_corrected", checks.CODES_DRIFT)
        return diagnostics

    def report(self, windows: list[WindowResult], ended: bool = True) -> Diagnostics:
        """As `signal_report`, with all that bears on the results."""
        diagnostics, statistics = self.signal_report(), self.statistics
        checks.check_epochs(statistics, diagnostics)
        if self.preprocessor.choice.uncombined:
            checks.check_bands(statistics, self.settings, diagnostics)
        if windows and self.corrections and self.corrections.atmosphere:
            position_m = windows[-1].estimate["position_ecef_m"][0]
            statistics.atmosphere.check(self.corrections.atmosphere, position_m, diagnostics)
        if windows and ended:
            check_windows(windows, self.station, diagnostics)
        if self.settings.mode == "code":
            checks.check_codes(statistics, diagnostics)
        elif windows and self.corrections:
            checks.check_loading(
                statistics, windows[-1], self.corrections, self.settings, diagnostics
            )
            checks.check_phases(statistics, windows, self.settings, diagnostics)
            if ended:
                final = headline(windows, self.station)
                scattered = checks.scattered_systems(
                    [] if final.estimate["integers"][0] else windows
                )
                drift_allowed = self.corrections.errors.walk_m2ps > 0
                mismatched = scattered if drift_allowed else frozenset()
                checks.warn_of_scatter(scattered, mismatched, diagnostics)
                checks.check_fix(statistics, final, scattered | self._float_systems, diagnostics)
        return diagnostics

    def _result(self, epochs: SpillTable | None) -> WindowResult | None:
        if not (self.segment and (result := self.estimator.result(self.segment.window, epochs))):
            return None
        span_ns = self._window_solved.first_ns, self._window_solved.last_ns
        return result._replace(antenna_setup=self.segment.antenna_setup, span_ns=span_ns)

    def _turn_to(self, segment: Segment) -> None:
        if self.segment and segment.window != self.segment.window:
            self.end_window()
        self.segment, before = segment, self._entered
        same_day = before is not None and before.day_ns == segment.day_ns
        same_antenna = before is not None and before.antenna_setup == segment.antenna_setup
        if (same_day and same_antenna) or segment.day_ns in self.product_errors:
            return
        corrections_before = self.corrections
        if not (same_day and self.corrections):
            try:
                self.corrections = self._corrections_of_day(segment.day_ns, self.diagnostics)
            except ProductError as error:
                self.product_errors[segment.day_ns] = error
                return
        without_serial = replace(segment.antenna_setup, serial="")  # which a stream may name later
        same_place = before and before.antenna_setup.occupation == segment.antenna_setup.occupation
        if (
            before
            and same_place
            and before.antenna_setup not in (segment.antenna_setup, without_serial)
        ):
            message = "the antenna or its height changes within the observations; that is followed"
            self.diagnostics.warn("antenna_changed", message)
        checks.check_height(segment.antenna_setup, self.diagnostics)
        self._entered, self._served[segment.day_ns] = segment, self.corrections.systems
        continuous = same_antenna and self.corrections.continuous
        is_next_day = same_antenna and before and segment.day_ns == before.day_ns + DAY_NS
        link, self.preprocessor.day_link = self.preprocessor.day_link, None
        if is_next_day and corrections_before and self._started and not continuous:
            continuous = self._link_days(
                (corrections_before, self.corrections), segment.day_ns, link
            )
        self._enter(self.corrections, segment, continuous)

    def _link_days(
        self, days: tuple[Corrections, Corrections], midnight_ns: int, before: "DayLink | None"
    ) -> bool:
        """Whether a track's ambiguities go on. A static position outlives them anyway."""
        if self.settings.mode != "kinematic" or not self._latest:
            return False
        from pyppp.positioning.midnight import LONGEST_GAP_NS, linked

        sights, preprocessor = self._latest, self.preprocessor
        last = sights.time_ns.searchsorted(self.statistics.solved.last_ns)
        # A link shifts the ionospheric delays, which a network's atmosphere gives as they are.
        takes_delays = preprocessor.choice.uncombined and days[1].atmosphere
        if midnight_ns - sights.time_ns[last] <= LONGEST_GAP_NS and not takes_delays:
            in_view = [preprocessor.paths[number] for number in sights.path[sights.epoch == last]]
            position_m = sights.position_ecef_m[last]
            preprocessor.day_link = linked(days, midnight_ns, in_view, position_m, before)
        if not preprocessor.day_link:
            self.diagnostics.warn_of(
                [iso_date(midnight_ns)],
                "track_restarted",
                "keeping ambiguities over midnight takes two bands, data and products that reach"
                " it, products that differ by whole cycles, and no network's atmosphere; the track"
                " converges anew at the start of",
            )
        return preprocessor.day_link is not None

    def _enter(self, corrections: Corrections, segment: Segment, continuous: bool) -> None:
        self.estimator.enter(corrections, segment.antenna_setup, self.diagnostics, continuous)
        self.preprocessor.use(corrections, self.estimator.describe, self.estimator.further_bands)

    def _use_bands(self, choice: BandChoice) -> None:
        if choice.frequencies == "auto":
            choice = choice._replace(frequencies="2")
        self.preprocessor.choose_bands(choice)
        self.statistics.forget_paths()
        estimator: type[PhaseEstimator] = PhaseEstimator
        if choice.uncombined:
            from pyppp.positioning.uncombined_estimator import UncombinedEstimator

            estimator = UncombinedEstimator
        elif choice.with_further:
            from pyppp.positioning.reference_estimator import ReferenceEstimator

            estimator = ReferenceEstimator
        self.estimator, self._started = estimator(*self._for_phases, self._float_systems), False

    def _choose_bands(self, block: ObservationBlock, has_atmosphere: bool = False) -> bool:
        """True if they change."""
        assert self.corrections and self.segment
        self.tracking = tracking(block, self.corrections, self.settings.systems)
        self.tracking = self.tracking._replace(has_atmosphere=has_atmosphere)
        choice = self.preprocessor.choice
        frequencies = chosen_frequencies(self.settings, self.tracking, self._live)
        if frequencies != choice.frequencies:
            self._use_bands(choice._replace(frequencies=frequencies))
            self._enter(self.corrections, self.segment, False)
        return frequencies != choice.frequencies

    def _gains_from_atmosphere(self, position_ecef_m: Floats) -> bool:
        atmosphere = self.corrections.atmosphere if self.corrections else None
        window_s = self.settings.restart_every_s or np.inf
        wanted = len(position_ecef_m) and gains_from_atmosphere(self.settings, window_s, self._live)
        return bool(atmosphere and wanted and atmosphere.reaches(position_ecef_m[0]))

    def _solve(
        self, block: ObservationBlock, wanted: Bools, window: int, overlap: bool
    ) -> Iterator[Solved]:
        if chooses := self._chooses and not self.statistics.solved.count:
            self._choose_bands(block)
        sights, unserved = self.preprocessor.prepare(block, wanted)
        located = np.isfinite(sights.position_ecef_m[:, 0])
        # Whether an atmosphere reaches the receiver shows only once the codes have located it.
        gains = chooses and self._gains_from_atmosphere(sights.position_ecef_m[located])
        if gains and self._choose_bands(block, has_atmosphere=True):
            self.restart()
            sights, unserved = self.preprocessor.prepare(block, wanted)
            located = np.isfinite(sights.position_ecef_m[:, 0])
        self._note_gaps(unserved, located)
        if not (self._started or located.any()):
            self._explain(sights, unserved, None, self.statistics.read.count)
            return
        # A window starts with its first located epoch, wherever in a block that lies.
        used = sights if self._started else sights.from_epoch(int(located.argmax()))
        adjust, self._started = self.estimator.set_up(used), True
        adjusting = _Adjusting(adjust, sights, used, unserved, window, self.statistics.read.count)
        if overlap:
            earlier = self._adjusting and (self._adjusting, self._adjusting.solution())
            self._adjusting = adjusting._replace(solution=Background(adjust).result)
            if earlier:
                yield self._record(*earlier)
            return
        solution = adjust()
        if self.finds_fault and self.finds_fault(used, solution):
            self.restart()  # the faulty codes have left their mark on the filter
            yield from self._solve(block, wanted, window, overlap)
        else:
            yield self._record(adjusting, solution)

    def _record(self, adjusting: _Adjusting, solution: BlockSolution) -> Solved:
        _, sights, used, unserved, window, epochs_read = adjusting
        solved, self.cause = is_solved(solution.estimates).nonzero()[0], ""
        if len(solved) < len(sights.time_ns):
            self._explain(sights, unserved, solution.estimates, epochs_read)
        time_ns, zenith_m, estimates = taken(
            (used.time_ns, solution.zenith_delay_m, solution.estimates), solved
        )
        windows = np.full(len(solved), window)
        epochs = records(
            time_ns=time_ns,
            window=windows,
            zenith_delay_m=zenith_m,
            clock_m=_modelled_clock_m(used, solution, solved),
            estimate=estimates,
        )
        if self.epochs is not None:
            self.epochs.append(epochs)
        self._window_solved.add(time_ns)
        self._latest = used if len(solved) else self._latest
        self._count_solved(time_ns, used, solution)
        return Solved(epochs, used, solution)

    def _note_gaps(self, unserved: Unserved, located: Bools) -> None:
        amid_served = located.take(unserved.epoch)
        if self.settings.mode == "code":
            left_out = unserved.satellite[amid_served]
            _core.count_satellites(self.statistics.unserved, left_out)
        elif self.corrections and len(amid_served):
            self.corrections.note_gaps(unserved.satellite, amid_served, self.diagnostics)

    def _explain(
        self, sights: Sights, unserved: Unserved, estimates: Records | None, epochs_read: int
    ) -> None:
        """Counts the unsolved epochs by their cause. `estimates` are those of the last epochs."""
        time_ns, count = sights.time_ns, len(sights.time_ns)
        solved, weak = np.zeros((2, count), bool)
        if estimates is not None:
            solved[-len(estimates) :] = is_solved(estimates)
            weak[-len(estimates) :] = estimates["pdop"] > self.settings.max_pdop
        uncorrected = np.bincount(unserved.epoch, minlength=count) > 0
        uncorrected &= np.bincount(sights.epoch, minlength=count) < _FEWEST_SATELLITES
        few = _FEW_CODES if self.settings.mode == "code" else FEW_SATELLITES
        causes = {
            self.corrections.lack if self.corrections else "": uncorrected,
            f"PDOP is above {self.settings.max_pdop:g}": weak,
            few: ~(solved | weak | uncorrected),
        }
        self._count_unsolved(time_ns, epochs_read, causes)

    def _count_solved(self, time_ns: Ints, sights: Sights, solution: BlockSolution) -> None:
        self.statistics.solved.add(time_ns)
        if self.corrections and self.corrections.stale:
            self.statistics.stale.add(time_ns)
        columns: list[Records] = [sights.path.take(solution.used), solution.residuals_m]
        columns += solution.marks.values()
        if len(time_ns) < len(sights.time_ns):
            at_solved = is_solved(solution.estimates).take(sights.epoch.take(solution.used))
            columns = taken(columns, at_solved.nonzero()[0])
        self.statistics.add_sights(
            columns[0], columns[1], dict(zip(solution.marks, columns[2:], strict=True))
        )

    def _count_read(self, block: ObservationBlock, wanted: Bools) -> None:
        self.statistics.read.add(time_ns := block.time_ns[wanted])
        read = block.satellite
        if len(time_ns) < len(block):
            read = read[wanted.repeat(np.diff(block.first_sight))]
        if np.count_nonzero(flagged := block.flags & HALF_CYCLE):
            signals = np.diff(block.first_signal[block.first_sight])
            self.statistics.half_cycles += int(np.count_nonzero(flagged[wanted.repeat(signals)]))
        _core.count_satellites(self.statistics.observed, read)

    def _count_unsolved(
        self, time_ns: Ints, epochs_read: int, causes: Mapping[str, Bools | bool]
    ) -> None:
        """The epochs are the last of those read, and each cause picks some."""
        for cause, which in causes.items():
            if len(places := np.flatnonzero(np.broadcast_to(which, len(time_ns)))):
                numbers = epochs_read - len(time_ns) + places
                self.statistics.unsolved[cause].add(time_ns[places], numbers)
                self.cause = cause
