"""A station's observations as columns, and how pieces of them are joined and cut."""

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


def join(pieces: list[Observations]) -> Observations:
    """The pieces in time order. Of epochs with one time, the first counts."""
    notices = tuple(dict.fromkeys(notice for piece in pieces for notice in piece.notices))
    filled = [piece for piece in pieces if len(piece.time_ns)]
    pieces = sorted(filled, key=lambda piece: int(piece.time_ns[0])) or pieces[:1]
    joined = pieces[0] if len(pieces) == 1 else _concatenate(pieces)
    joined = replace(joined, notices=notices)
    return joined if np.all(np.diff(joined.time_ns) > 0) else _in_time_order(joined)


def _concatenate(pieces: list[Observations]) -> Observations:
    first_epochs = np.cumsum([0] + [len(piece.time_ns) for piece in pieces]).tolist()
    systems = {}
    for system in dict.fromkeys(system for piece in pieces for system in piece.systems):
        parts = [
            (piece.systems[system], first)
            for piece, first in zip(pieces, first_epochs, strict=False)
            if system in piece.systems
        ]
        systems[system] = _concatenate_system(parts)

    antenna_setups: list[tuple[int, AntennaSetup]] = []
    for start_ns, antenna_setup in sorted(
        (m for p in pieces for m in p.antenna_setups), key=lambda m: m[0]
    ):
        if not antenna_setups or antenna_setup != antenna_setups[-1][1]:
            antenna_setups.append((start_ns, antenna_setup))
    channels = {k: v for p in reversed(pieces) for k, v in p.header.glonass_channels.items()}
    return Observations(
        paths=tuple(dict.fromkeys(path for piece in pieces for path in piece.paths)),
        header=replace(pieces[0].header, glonass_channels=channels),
        time_ns=np.concatenate([piece.time_ns for piece in pieces]),
        power_failed=np.concatenate([piece.power_failed for piece in pieces]),
        systems=systems,
        antenna_setups=tuple(antenna_setups),
        markers=tuple(dict.fromkeys(marker for piece in pieces for marker in piece.markers)),
    )


def _concatenate_system(parts: list[tuple[SystemObservations, int]]) -> SystemObservations:
    signals = tuple(dict.fromkeys(signal for table, _ in parts for signal in table.signals))
    prn = np.concatenate([table.prn for table, _ in parts])
    values = np.full((len(prn), len(signals)), np.nan)
    loss_of_lock = np.zeros(values.shape, np.uint8)
    row = 0
    for table, _ in parts:
        cells = np.s_[row : row + len(table.prn), [signals.index(s) for s in table.signals]]
        values[cells], loss_of_lock[cells] = table.values, table.loss_of_lock
        row += len(table.prn)
    epoch = np.concatenate([table.epoch + first for table, first in parts])
    return SystemObservations(signals, epoch, prn, values, loss_of_lock)


def _in_time_order(observations: Observations) -> Observations:
    time_ns, kept = np.unique(observations.time_ns, return_index=True)
    new_epoch = np.full(len(observations.time_ns), -1, np.int32)
    new_epoch[kept] = np.arange(len(kept))
    systems = {}
    for system, table in observations.systems.items():
        epoch = new_epoch[table.epoch]
        rows = np.argsort(epoch, kind="stable")[np.count_nonzero(epoch < 0) :]
        systems[system] = table.take(rows, epoch[rows])
    power_failed = observations.power_failed[kept]
    return replace(observations, time_ns=time_ns, power_failed=power_failed, systems=systems)
