"""Puts epochs in time order on disk, where files are unordered or overlap."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import contextmanager
from itertools import groupby, pairwise
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pyppp.base.errors import FileError
from pyppp.formats.blocks import BLOCK_SIGHTS, ObservationBlock
from pyppp.formats.observation_header import AntennaSetup

if TYPE_CHECKING:
    from sqlite3 import Connection


class EpochSorter:
    """Of epochs with one time it keeps that of the lowest rank, or else the first.

    It keeps the columns, but no antenna setup or channels. It costs nothing until it is given an
    epoch.
    """

    def __init__(self, block_epochs: int | None) -> None:
        self.last_ns = -1  # of all that it was given
        self._block_epochs = block_epochs
        self._database: Connection | None = None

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
        first_sight, first_signal = block.first_sight, block.first_signal[block.first_sight]
        per_sight = (block.satellite, np.diff(block.first_signal))
        columns = [
            [column.data[first:last] for first, last in pairwise(offsets.tolist())]
            for offsets, group in (
                (first_sight, per_sight),
                (first_signal, (block.signal, block.value, block.flags)),
            )
            for column in group
        ]
        ranks = [rank] * len(block)
        rows = zip(
            block.time_ns.tolist(), ranks, block.power_failed.tolist(), *columns, strict=True
        )
        self._database.executemany("INSERT INTO epochs VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)

    def take_before(self, end_ns: int) -> Iterator[ObservationBlock]:
        if self._database is None:
            return
        query = "SELECT * FROM epochs WHERE time_ns < ? ORDER BY time_ns, rank, rowid"
        rows, sights = list[Any](), 0
        for _, same_time in groupby(self._database.execute(query, [end_ns]), itemgetter(0)):
            rows.append(next(same_time))
            sights += len(rows[-1][3]) // 2
            if len(rows) == self._block_epochs or max(sights, len(rows)) >= BLOCK_SIGHTS:
                yield _block(rows)
                rows, sights = [], 0
        self._database.execute("DELETE FROM epochs WHERE time_ns < ?", [end_ns])
        if rows:
            yield _block(rows)

    @contextmanager
    def open(self, path: Path) -> Generator[EpochSorter, None, None]:
        """An error of the disk is told as one of `path`."""
        try:
            yield self
        except Exception as error:
            if self._database and isinstance(error, self._database.OperationalError):
                raise FileError(path, f"cannot be sorted in a temporary file: {error}") from error
            raise
        finally:
            if self._database:
                self._database.close()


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
