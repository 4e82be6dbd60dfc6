"""A station's observations as a table for each system."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pyppp.base.arrays import Bools, Floats, Ints
from pyppp.base.errors import Notice
from pyppp.formats.observation_header import AntennaSetup, ObservationHeader


@dataclass(frozen=True)
class SystemObservations:
    """One system's rows, a satellite at an epoch each, in order of epoch."""

    signals: tuple[str, ...]  # the columns, such as "C1C" in metres and "L1C" in cycles
    epoch: Ints
    prn: Ints
    values: Floats  # NaN where missing
    loss_of_lock: Ints  # RINEX's bits

    def take(self, rows: slice | Ints, epoch: Ints) -> SystemObservations:
        return SystemObservations(
            self.signals, epoch, self.prn[rows], self.values[rows], self.loss_of_lock[rows]
        )


@dataclass(frozen=True)
class Observations:
    paths: tuple[Path, ...]
    header: ObservationHeader  # the first
    time_ns: Ints
    power_failed: Bools  # since the epoch before
    systems: dict[str, SystemObservations]
    antenna_setups: tuple[tuple[int, AntennaSetup], ...]  # each from its time on
    markers: tuple[str, ...]  # every name that occurs
    notices: tuple[Notice, ...] = ()

    def epochs(self, first: int, last: int) -> Observations:
        """The epochs from `first` up to, but without, `last`."""
        systems = {}
        for system, table in self.systems.items():
            rows = slice(*np.searchsorted(table.epoch, [first, last]))
            systems[system] = table.take(rows, table.epoch[rows] - first)
        return replace(
            self,
            time_ns=self.time_ns[first:last],
            power_failed=self.power_failed[first:last],
            systems=systems,
        )
