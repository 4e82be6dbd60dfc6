"""Chooses each row's codes for single-point positioning: a pair of bands, or else one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyppp.base.arrays import Bools, Floats, Ints, distinct
from pyppp.base.gnss import FREQUENCY_HZ, PRN_LIMIT, SYSTEMS
from pyppp.formats.observations import Observations, SystemObservations
from pyppp.signals.selection import attributes

BandChoices = dict[str, list[tuple[int, ...]]]  # per system, best first


class CodeSet(NamedTuple):
    system: str
    codes: tuple[str, ...]  # one, or two for the ionosphere-free combination

    @property
    def bands(self) -> tuple[int, ...]:
        return tuple(int(code[1]) for code in self.codes)

    @property
    def frequencies_hz(self) -> Floats:
        return np.array([FREQUENCY_HZ[self.system][band] for band in self.bands])

    @property
    def factors(self) -> Floats:
        if len(self.codes) == 1:
            return np.ones(1)
        first, second = self.frequencies_hz**2
        return np.array([first / (first - second), second / (second - first)])


@dataclass(frozen=True)
class Codes:
    """A row per satellite and epoch. The rows of one set lie together."""

    sets: list[tuple[CodeSet, slice]]
    epoch: Ints
    satellite: Ints
    code_m: Floats


def select_codes(observations: Observations, wanted: Bools, choices: BandChoices) -> Codes:
    """The epochs count the wanted ones."""
    number = np.cumsum(wanted, dtype=np.int32) - 1
    sets, parts = [], [(number[:0], np.empty(0, np.int16), np.empty(0))]
    count = 0
    for system, options in choices.items():
        table = observations.systems[system]
        pending = np.zeros(len(table.prn), bool)
        # A record that a file repeats counts once.
        cell = table.epoch.astype(np.int64) * PRN_LIMIT + table.prn
        pending[np.unique(cell, return_index=True)[1]] = True
        pending &= wanted[table.epoch]
        for bands in options:
            rows = np.flatnonzero(pending)
            columns = np.array([_best_column(table, system, band, rows) for band in bands])
            complete = (columns >= 0).all(axis=0)
            rows, columns = rows[complete], columns[:, complete]
            pending[rows] = False
            key = columns[0] * len(table.signals) + columns[-1]
            for own in (np.flatnonzero(key == value) for value in distinct(key)):
                chosen, taken = columns[:, own[0]], rows[own]
                codes = CodeSet(system, tuple(table.signals[column] for column in chosen))
                satellite = table.prn[taken].astype(np.int16) + SYSTEMS.index(system) * PRN_LIMIT
                code_m = (table.values[taken[:, None], chosen] * codes.factors).sum(axis=1)
                parts.append((number[table.epoch[taken]], satellite, code_m))
                sets.append((codes, slice(count, count := count + len(taken))))
    return Codes(sets, *map(np.concatenate, zip(*parts, strict=True)))


def _best_column(table: SystemObservations, system: str, band: int, rows: Ints) -> Ints:
    """-1 where the band has no code."""
    best = np.full(len(rows), -1)
    for attribute in reversed(attributes(system, f"C{band}")):
        if (signal := f"C{band}{attribute}") in table.signals:
            column = table.signals.index(signal)
            best[table.values[rows, column] > 0] = column
    return best
