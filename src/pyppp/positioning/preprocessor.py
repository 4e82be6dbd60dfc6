"""From a block to lines of sight: signals chosen, biases subtracted, the receiver located."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Bools, Floats, Ints, Records, grown, taken
from pyppp.base.gnss import (
    SOLVED_SYSTEMS,
    SYSTEMS,
    satellite_number,
    signal_name,
    system_of,
)
from pyppp.base.gpstime import SECOND_NS
from pyppp.base.signal_paths import SignalPath, SignalSet
from pyppp.formats.blocks import ObservationBlock
from pyppp.positioning.band_choice import BandChoice
from pyppp.positioning.settings import Settings
from pyppp.products.corrections import Corrections, PathBiases
from pyppp.signals.combinations import combine
from pyppp.signals.priorities import band_priorities

if TYPE_CHECKING:
    from pyppp.positioning.midnight import DayLink

_HOLD_NS = 300 * SECOND_NS  # empirical: a signal that is gone for less is waited for
_BANDS = 2
MOST_BANDS = 4
_MOST_COMBINED = 4  # signals and observables of one matrix


class PathModel(NamedTuple):
    """How an estimator uses a signal path."""

    coefficients: Floats  # observables by signals; the first is the code
    group: int  # of the paths that share a receiver clock
    code_bias_variance_m2: float
    number: int  # under which the estimator knows the rest
    combination: int = 0
    fixable: bool = False
    fewest: int = 2  # in its group: a satellite with a clock to itself says nothing
    columns: list[int] | None = None  # of its biases, where those are not the pair's
    arc_path: int | None = None  # the path whose arc it continues, if not its own


class Sights(NamedTuple):
    """The lines of sight that have all their signals, an orbit and a clock."""

    rows: _core.Rows
    time_ns: Ints  # per epoch
    position_ecef_m: Floats  # per epoch; NaN where the codes give none
    epoch: Ints  # this and the rest: per line of sight
    satellite: Ints
    path: Ints
    lock_losses: Ints  # of the pair, and of each further band
    values_m: Floats  # the codes, and from the middle on the phases
    orbit: Records
    clock: Records
    number: Ints  # this and the next: of its `PathModel`
    group: Ints
    fixable: Bools  # and its phase biases are known
    bias_editions: Ints  # as the core's SightLabels
    code_m: Floats  # combined
    receiver_clock_m: Floats

    def from_epoch(self, first: int) -> "Sights":
        epoch, satellite, *columns = taken(self[3:], slice(self.epoch.searchsorted(first), None))
        time_ns, epoch = self.time_ns[first:], epoch - first
        rows = _core.Rows(time_ns, epoch, satellite)
        return Sights(rows, time_ns, self.position_ecef_m[first:], epoch, satellite, *columns)


class Unserved(NamedTuple):
    """The lines of sight that have no orbit or clock."""

    epoch: Ints
    satellite: Ints


Describe = Callable[[int, SignalPath, PathBiases], PathModel | None]  # of its number too


def weighting(settings: Settings) -> _core.Weighting:
    return _core.Weighting(settings.weighting, settings.code_sigma_m, settings.phase_sigma_m)


class Preprocessor:
    """What it knows of a path stands in tables by the path's number, which is kept for the run."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._with_phase = settings, settings.mode != "code"
        self._excluded = [*filter(None, map(satellite_number, settings.exclude or ()))]
        self._weighting = weighting(settings)
        self._sin_mask = math.sin(math.radians(settings.mask_deg))
        self.paths: list[SignalPath] = []
        self._expects_drift = False
        self.choose_bands(BandChoice())

    def choose_bands(self, choice: BandChoice) -> None:
        """Forgets all paths."""
        self.choice = choice
        bands = MOST_BANDS if choice.uncombined or choice.with_further else _BANDS
        self.width = bands * (1 + self._with_phase)
        self.paths.clear()
        self._selector = _core.SignalSelector(self.width, _HOLD_NS * self._with_phase)
        if self._expects_drift:
            self._selector.expect_drift()
        self._table = _core.PathTable(self.width, self._with_phase, choice.uncombined)
        self._coefficients: Floats = np.zeros((_MOST_COMBINED, 0, _MOST_COMBINED))  # for `combine`
        self.restart()

    def restart(self) -> None:
        """What follows owes nothing to earlier epochs."""
        self._selector.restart()
        self.day_link: DayLink | None = None  # to the products that the arcs began with
        mask_rad, troposphere = np.radians(self._settings.mask_deg), self._settings.troposphere
        self.solver = _core.SinglePointSolver(mask_rad, troposphere == "on")

    def use(
        self,
        corrections: Corrections,
        describe: Describe,
        further: Callable[[str], list[int]] = lambda _: [],
    ) -> None:
        """`further` gives a system's bands that serve beside a pair."""
        self._corrections, self._describe, self._version = corrections, describe, -1
        self._further = further

    def prepare(self, block: ObservationBlock, wanted: Bools) -> tuple[Sights, Unserved]:
        corrections, time_ns = self._corrections, block.time_ns[wanted]
        epoch, satellite, path, *_ = selected = self.select(block, wanted)
        rows = _core.Rows(time_ns, epoch, satellite)
        states = corrections.states(rows, time_ns, epoch, satellite)
        for number in self._table.undescribed(path, states.orbit, states.clock):
            self._describe_path(number)
        kept, unserved = self._table.correct(
            *selected, *states, corrections.biases_m(), corrections.discontinuities
        )
        if len(kept[0]) < len(epoch):
            rows = _core.Rows(time_ns, *kept[:2])
        _, _, path, _, values_m, orbit, clock, _, group, *_ = kept
        if self.day_link:
            self.day_link.subtract(values_m, path, self.paths)
        code_m = self.combined_code_m(values_m, path)
        position_m, clock_m = self.solver.locate(rows, code_m, group, orbit, clock)
        columns = rows, time_ns, position_m, *kept, code_m, clock_m
        return Sights._make(columns), Unserved(*unserved)

    def select(
        self, block: ObservationBlock, wanted: Bools
    ) -> tuple[Ints, Ints, Ints, Ints, Floats]:
        if self._version != self._corrections.version:
            self._version = self._corrections.version
            self._table.forget()
            self._prioritise()
        columns = block.first_sight, block.satellite, block.first_signal, block.signal, block.value
        selected = self._selector.select(
            block.time_ns, block.power_failed, *columns, block.flags, wanted, block.glonass_channels
        )
        if self._excluded:
            kept = (~np.isin(selected[1], self._excluded)).nonzero()[0]
            epoch, others, path, lock_losses, values_m = taken(selected, kept)
            selected = epoch, others, path, lock_losses, values_m
        for satellite, channel, signals in self._selector.paths_from(len(self.paths)):
            chosen = _signal_set(system_of(satellite), self._with_phase, *signals)
            self.paths.append(SignalPath(satellite, chosen, channel))
        return selected

    @property
    def codes_drift(self) -> bool:
        return self._selector.codes_drift

    def expect_drift(self) -> None:
        self._expects_drift = True
        self._selector.expect_drift()

    def combine(self, values_m: Floats, path: Ints) -> Floats:
        return combine(values_m, path, self._coefficients)

    def combined_code_m(self, values_m: Floats, path: Ints) -> Floats:
        return combine(values_m[:, :_BANDS], path, self._coefficients[:_BANDS, :, :1]).ravel()

    def above_mask(self, sights: Sights, sin_elevation: Floats) -> Ints:
        """The places of those that are, and are enough in their group."""
        return self._table.above_mask(sights.rows, sights.path, sin_elevation, self._sin_mask)

    def measure(
        self,
        sights: Sights,
        used: Ints,
        computed_m: Floats,
        sin_elevation: Floats,
        model_variance_m2: Floats,
    ) -> tuple[Records, Floats]:
        """A Measurement for each of the `used`, and its signals, observed less computed."""
        observed = sights.path, sights.fixable, sights.bias_editions, sights.values_m
        modelled = computed_m, sin_elevation, model_variance_m2
        return self._table.measure(self._weighting, used, *observed, *modelled)

    def _prioritise(self) -> None:
        settings, corrections = self._settings, self._corrections
        frequencies, left_out, with_further = self.choice
        sizes = {"1": (1,), "2": (2,), "all": (1, 2)}[frequencies]
        if not self._with_phase:
            sizes = {"auto": (1, 2), "free": (2,)}.get(settings.ionosphere, (1,))
        served = {system_of(satellite) for satellite in corrections.satellites}
        for system in settings.systems or SOLVED_SYSTEMS:
            choices = corrections.bands(system) if system in served else []
            biased = corrections.biased_signals(system) if choices else frozenset()
            ranked = partial(band_priorities, system, biased=biased, with_phase=self._with_phase)
            faulty = {band for letter, band in left_out if letter == system}
            priorities = [
                [*map(ranked, bands)]
                for bands in choices
                if len(bands) in sizes and faulty.isdisjoint(bands)
            ]
            takes_further = choices and (frequencies == "all" or with_further)
            further = self._further(system) if takes_further else []
            sound = [ranked(band) for band in further if band not in faulty]
            self._selector.prioritise(SYSTEMS.index(system), priorities, sound)

    def _describe_path(self, number: int) -> None:
        path = self.paths[number]
        pair = path.on_bands(0, 1) if len(path.signals.codes) > _BANDS else path
        biases = self._corrections.path_biases(pair)
        if (model := self._describe(number, path, biases)) is None:
            self._table.leave_out(number)
            return
        observables, signals = model.coefficients.shape
        self._coefficients = grown(self._coefficients, number + 1, axis=1)
        self._coefficients[:signals, number, :observables] = model.coefficients.T
        self._table.describe(
            number,
            model.columns or biases.columns + biases.columns[-1:] * (self.width - signals),
            model.number,
            model.fewest,
            model.group,
            model.code_bias_variance_m2,
            model.combination,
            model.fixable,
            number if model.arc_path is None else model.arc_path,
        )


@cache
def _signal_set(system: str, with_phase: bool, *signals: int) -> SignalSet:
    names = tuple(map(signal_name, signals))
    bands = len(names) // (1 + with_phase)
    return SignalSet(system, names[:bands], names[bands:])
