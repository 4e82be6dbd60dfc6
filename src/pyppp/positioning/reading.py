"""Reads a station's files whole, and of them only the signals that could be chosen."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from pyppp.base.arrays import distinct
from pyppp.base.gnss import PRN_LIMIT, SOLVED_SYSTEMS, SYSTEMS, signal_number
from pyppp.formats.observation_header import AntennaSetup
from pyppp.formats.observations import Observations, SystemObservations
from pyppp.signals.selection import is_candidate
from pyppp.sources.files import ReadAgain, StationFiles


class WholeFiles(StationFiles):
    def __init__(self, paths: list[Path], systems: str | None, day_ns: int | None = None) -> None:
        self.numbers = numbers = dict[tuple[str, str], int]()

        def wanted(system: str, signal: str) -> bool:
            if system in (systems or SOLVED_SYSTEMS) and is_candidate(system, signal):
                numbers[system, signal] = signal_number(signal)
            return (system, signal) in numbers

        super().__init__(paths, wanted, day_ns)


def read_station(paths: list[Path], systems: str | None) -> Observations:
    return read_whole(WholeFiles(paths, systems))


def read_whole(files: WholeFiles) -> Observations:
    try:
        blocks = list(files.blocks())
    except ReadAgain:
        blocks = list(files.blocks())
    header, numbers = files.header, files.numbers
    parts: dict[str, list[SystemObservations]] = {}
    setups: list[tuple[int, AntennaSetup]] = []
    epochs = 0
    for block in blocks:
        if not setups or setups[-1][1] != block.antenna_setup:
            setups.append((int(block.time_ns[0]), block.antenna_setup))
        epoch = np.repeat(np.arange(len(block), dtype=np.int32), np.diff(block.first_sight))
        counts = np.diff(block.first_signal)
        for place in distinct(block.satellite // PRN_LIMIT):
            names = tuple(name for system, name in numbers if system == SYSTEMS[place])
            column_of = np.zeros(1 << 15, np.int16)
            column_of[[numbers[SYSTEMS[place], name] for name in names]] = range(len(names))
            sights = block.satellite // PRN_LIMIT == place
            rows = np.flatnonzero(np.repeat(sights, counts))
            values = np.full((np.count_nonzero(sights), len(names)), np.nan)
            flags = np.zeros(values.shape, np.uint8)
            cells = np.repeat(np.arange(len(values)) * len(names), counts[sights])
            cells += column_of.take(block.signal.take(rows))
            values.put(cells, block.value.take(rows))
            flags.put(cells, block.flags.take(rows))
            prn = (block.satellite[sights] % PRN_LIMIT).astype(np.uint8)
            table = SystemObservations(names, epoch[sights] + epochs, prn, values, flags)
            parts.setdefault(SYSTEMS[place], []).append(table)
        epochs += len(block)
    if blocks:
        header = replace(header, glonass_channels=dict(blocks[-1].glonass_channels))
    return Observations(
        paths=tuple(files.paths),
        header=header,
        time_ns=np.concatenate([np.empty(0, np.int64), *(block.time_ns for block in blocks)]),
        power_failed=np.concatenate([np.empty(0, bool), *(b.power_failed for b in blocks)]),
        systems={system: _joined(parts[system]) for system in SYSTEMS if system in parts},
        antenna_setups=tuple(setups) or ((0, header.antenna_setup),),
        markers=tuple(files.markers),
        notices=tuple(files.notices),
    )


def _joined(tables: list[SystemObservations]) -> SystemObservations:
    columns = ("epoch", "prn", "values", "loss_of_lock")
    return SystemObservations(
        tables[0].signals, *(np.concatenate([getattr(t, name) for t in tables]) for name in columns)
    )
