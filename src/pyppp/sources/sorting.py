"""Puts epochs in time order on disk, where files are unordered or overlap."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pyppp.base.arrays import Floats, Ints
from pyppp.base.errors import FileError
from pyppp.formats.blocks import BLOCK_SIGHTS, ObservationBlock
from pyppp.formats.observation_header import AntennaSetup

if TYPE_CHECKING:
    from sqlite3 import Connection


class EpochSorter:
    """Of epochs with one time it keeps that of the lowest rank, or else the first.

    It keeps no antenna setup or channels, and costs nothing until it is given an epoch.
    """

    def __init__(self, path: Path, block_epochs: int | None) -> None:
        self.last_ns = -1  # of all that it was given
        self._path, self._block_epochs = path, block_epochs
        self._database: Connection | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if self._database:
            self._database.close()
            if isinstance(error, self._database.OperationalError):
                cause = f"cannot be sorted in a temporary file: {error}"
                raise FileError(self._path, cause) from error

    def add(self, block: ObservationBlock, rank: int) -> None:
        if not len(block):
            return
        if self._database is None:
            import sqlite3

            # Without a name, it lies in a temporary file that nothing can leave behind.
            self._database = sqlite3.connect("", check_same_thread=False)
            self._database.executescript(
                "PRAGMA journal_mode = OFF; CREATE TABLE epochs (time_ns, rank, power_failed,"
                " satellite, signal_count, signal, value, flags);"
                " CREATE INDEX by_time ON epochs (time_ns, rank)"
            )
        self.last_ns = max(self.last_ns, int(block.time_ns.max()))
        sights = list(pairwise(block.first_sight.tolist()))
        signals = list(pairwise(block.first_signal[block.first_sight].tolist()))
        rows = zip(
            block.time_ns.tolist(),
            [rank] * len(block),
            block.power_failed.tolist(),
            *(_slices(column, sights) for column in (block.satellite, np.diff(block.first_signal))),
            *(_slices(column, signals) for column in (block.signal, block.value, block.flags)),
            strict=True,
        )
        self._database.executemany("INSERT INTO epochs VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)

    def take_before(self, end_ns: int) -> Iterator[ObservationBlock]:
        if self._database is None:
            return
        query = "SELECT * FROM epochs WHERE time_ns < ? ORDER BY time_ns, rank, rowid"
        rows, sights = list[Any](), 0
        for _, same_time in groupby(self._database.execute(query, [end_ns]), itemgetter(0)):
            rows.append(next(same_time))
            sights += len(rows[-1][3]) // 2  # int16
            if len(rows) == self._block_epochs or max(sights, len(rows)) >= BLOCK_SIGHTS:
                yield _block(rows)
                rows, sights = [], 0
        self._database.execute("DELETE FROM epochs WHERE time_ns < ?", [end_ns])
        if rows:
            yield _block(rows)


def _slices(column: Ints | Floats, spans: list[tuple[int, int]]) -> list[memoryview]:
    return [column.data[first:last] for first, last in spans]


def _block(rows: list[Any]) -> ObservationBlock:
    time_ns, _, power_failed, *parts = zip(*rows, strict=True)
    satellite, signal_count, signal, value, flags = (bytearray().join(part) for part in parts)
    return ObservationBlock(
        np.array(time_ns, np.int64),
        np.array(power_failed, bool),
        np.cumsum([0, *(len(satellites) // 2 for satellites in parts[0])], dtype=np.int32),
        np.frombuffer(satellite, np.int16),
        np.cumsum(np.frombuffer(bytes(4) + signal_count, np.int32), dtype=np.int32),
        np.frombuffer(signal, np.int16),
        np.frombuffer(value, np.float64),
        np.frombuffer(flags, np.uint8),
        AntennaSetup(),
        {},
    )
