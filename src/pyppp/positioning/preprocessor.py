"""From a block to lines of sight: signals chosen, biases subtracted, the receiver located."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Bools, Floats, Ints, Records, taken
from pyppp.base.gnss import SOLVED_SYSTEMS, SYSTEMS, satellite_number, signal_name, system_of
from pyppp.base.gpstime import SECOND_NS
from pyppp.base.signal_paths import SignalPath, SignalSet
from pyppp.formats.blocks import ObservationBlock
from pyppp.positioning.settings import Settings
from pyppp.products.corrections import Corrections, PathBiases
from pyppp.signals.combinations import combine
from pyppp.signals.priorities import band_priorities

_HOLD_NS = 300 * SECOND_NS  # empirical: a signal that is gone for less is waited for
_BANDS = 2
_PATHS_A_DISCONTINUITY = 1 << 16


class PathModel(NamedTuple):
    """How an estimator uses a signal path."""

    coefficients: Floats  # observables by signals; the first is the code
    group: int  # of the paths that share a receiver clock
    code_bias_variance_m2: float
    number: int  # under which the estimator knows the rest
    combination: int = 0
    fixable: bool = False
    fewest: int = 2  # in its group: a satellite with a clock to itself says nothing


class Sights(NamedTuple):
    """The lines of sight that have all their signals, an orbit and a clock."""

    rows: _core.Rows
    time_ns: Ints  # per epoch
    position_ecef_m: Floats  # per epoch; NaN where the codes give none
    epoch: Ints  # this and the rest: per line of sight
    satellite: Ints
    path: Ints
    lock_losses: Ints
    values_m: Floats  # the codes and then the phases
    code_m: Floats  # combined
    receiver_clock_m: Floats
    orbit: Records
    clock: Records
    group: Ints
    measurements: Records  # with what their paths say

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


class Preprocessor:
    """What it knows of a path stands in tables by the path's number, which is kept for the run."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._with_phase = settings, settings.mode != "code"
        self.width = _BANDS * (1 + self._with_phase)
        self._excluded = [*filter(None, map(satellite_number, settings.exclude or ()))]
        self.paths: list[SignalPath] = []
        self._selector = _core.SignalSelector(self.width, _HOLD_NS * self._with_phase)
        self._table = np.zeros(
            0,
            [
                ("described", bool),
                ("usable", bool),
                ("columns", np.intp, self.width),
                ("coefficients", float, (self.width, self.width)),
                ("number", np.int32),
                ("fewest", np.intp),
                ("measurement", _core.MEASUREMENT),
            ],
        )
        self._coefficients: Floats = np.zeros((self.width, 0, self.width))  # for `combine`
        self.restart()

    def restart(self) -> None:
        """What follows owes nothing to earlier epochs."""
        self._selector.restart()
        mask_rad, troposphere = np.radians(self._settings.mask_deg), self._settings.troposphere
        self.solver = _core.SinglePointSolver(mask_rad, troposphere == "on")

    def use(self, corrections: Corrections, describe: Describe) -> None:
        self._corrections, self._describe, self._version = corrections, describe, -1

    def prepare(self, block: ObservationBlock, wanted: Bools) -> tuple[Sights, Unserved]:
        corrections, time_ns = self._corrections, block.time_ns[wanted]
        epoch, satellite, path, lock_losses, values_m = self.select(block, wanted)
        rows = _core.Rows(time_ns, epoch, satellite)
        orbit, clock, bias_row = corrections.states(rows, time_ns, epoch, satellite)
        served = np.isfinite(orbit["variance_m2"] + clock["offset_s"])
        unserved = Unserved(epoch[~served], satellite[~served])
        if len(undescribed := path[served > self._table["described"].take(path)]):
            self._describe_paths(undescribed)
        if len(kept := (served & self._table["usable"].take(path)).nonzero()[0]) < len(path):
            columns = taken(
                (epoch, satellite, path, lock_losses, values_m, orbit, clock, bias_row), kept
            )
            epoch, satellite, path, lock_losses, values_m, orbit, clock, bias_row = columns
            rows = _core.Rows(time_ns, epoch, satellite)

        measurements = self._table["measurement"].take(path)
        self._subtract_biases(values_m, path, bias_row, measurements)
        code_m = combine(values_m[:, :_BANDS], path, self._coefficients[:_BANDS, :, :1]).ravel()
        group = measurements["group"].copy()
        position_m, clock_m = self.solver.locate(rows, code_m, group, orbit, clock)
        per_sight = epoch, satellite, path, lock_losses, values_m, code_m, clock_m, orbit, clock
        return Sights(rows, time_ns, position_m, *per_sight, group, measurements), unserved

    def select(
        self, block: ObservationBlock, wanted: Bools
    ) -> tuple[Ints, Ints, Ints, Ints, Floats]:
        if self._version != self._corrections.version:
            self._version, self._table["described"] = self._corrections.version, False
            self._prioritise()
        columns = block.first_sight, block.satellite, block.first_signal, block.signal, block.value
        selected = self._selector.select(
            block.time_ns, block.power_failed, *columns, block.flags, wanted, block.glonass_channels
        )
        if self._excluded:
            kept = (~np.isin(selected[1], self._excluded)).nonzero()[0]
            epoch, others, path, lock_losses, values_m = taken(selected, kept)
            selected = epoch, others, path, lock_losses, values_m
        if found := self._selector.paths_from(len(self.paths)):
            for satellite, channel, signals in found:
                names = tuple(map(signal_name, signals))
                bands = len(names) // (1 + self._with_phase)
                chosen = SignalSet(system_of(satellite), names[:bands], names[bands:])
                self.paths.append(SignalPath(satellite, chosen, channel))
            added = np.zeros(len(found), self._table.dtype)
            self._table = np.concatenate([self._table, added], dtype=added.dtype)
        return selected

    @property
    def codes_drift(self) -> bool:
        return self._selector.codes_drift

    def expect_drift(self) -> None:
        self._selector.expect_drift()

    def numbers(self, path: Ints) -> Ints:
        """`PathModel.number` of each."""
        return np.asarray(self._table["number"].take(path))

    def combine(self, values_m: Floats, path: Ints) -> Floats:
        return combine(values_m, path, self._coefficients)

    def above_mask(self, sights: Sights, sin_elevation: Floats) -> Ints:
        """The places of those that are, and are enough in their group."""
        visible = sin_elevation >= math.sin(math.radians(self._settings.mask_deg))
        cell = sights.group.astype(np.intp) * len(sights.time_ns) + sights.epoch
        cell -= cell.min() if len(cell) else 0  # since the groups' numbers grow with the days
        visible &= np.bincount(cell, visible).take(cell) >= self._table["fewest"].take(sights.path)
        return np.asarray(visible.nonzero()[0])

    def _prioritise(self) -> None:
        settings, corrections = self._settings, self._corrections
        sizes = {"auto": (1, 2), "free": (2,)}.get(settings.ionosphere, (1,))
        served = {system_of(satellite) for satellite in corrections.satellites}
        for system in settings.systems or SOLVED_SYSTEMS:
            choices = corrections.bands(system) if system in served else []
            biased = corrections.biased_signals(system) if choices else frozenset()
            priorities = [
                [band_priorities(system, band, biased, self._with_phase) for band in bands]
                for bands in choices
                if len(bands) in ((_BANDS,) if self._with_phase else sizes)
            ]
            self._selector.prioritise(SYSTEMS.index(system), priorities)

    def _describe_paths(self, numbers: Ints) -> None:
        """In the order in which they first occur, which no block's size changes."""
        found, first = np.unique(numbers, return_index=True)
        for number in found[first.argsort()].tolist():
            path, row = self.paths[number], self._table[number]
            biases = self._corrections.path_biases(path)
            model = self._describe(number, path, biases)
            row["described"], row["usable"] = True, model is not None
            if model:
                observables, signals = model.coefficients.shape
                row["columns"] = biases.columns + biases.columns[-1:] * (self.width - signals)
                row["coefficients"][:observables, :signals] = model.coefficients
                row["number"], row["fewest"], stated = (
                    model.number,
                    model.fewest,
                    row["measurement"],
                )
                for name in ("group", "code_bias_variance_m2", "combination", "fixable"):
                    stated[name] = getattr(model, name)
                stated["biases"] = number
        self._coefficients = self._table["coefficients"].transpose(2, 0, 1).copy()

    def _subtract_biases(
        self, values_m: Floats, path: Ints, row: Ints, measurements: Records
    ) -> None:
        table_m, columns = self._corrections.biases_m(), self._table["columns"].take(path, axis=0)
        if self._with_phase and (steps := self._corrections.discontinuities) is not None:
            # A step of a phase bias ends an arc as surely as a change of signals does.
            measurements["biases"] += _PATHS_A_DISCONTINUITY * steps.take(columns[:, _BANDS:]).sum(
                1
            )
        columns += (row * table_m.shape[1])[:, None]
        biases_m = table_m.take(columns)
        if self._with_phase:
            fixable, phase_m = measurements["fixable"], biases_m[:, _BANDS:]
            fixable &= np.isfinite(phase_m[:, 0] + phase_m[:, 1])
            np.copyto(phase_m, 0.0, where=~fixable[:, None])
        values_m -= biases_m
