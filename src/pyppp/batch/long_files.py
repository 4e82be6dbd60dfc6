"""A file of many days is decoded once, into a store from which each day's job takes its part."""

import hashlib
import os
import pickle
import shutil
import uuid
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pyppp.base.errors import FileError
from pyppp.base.gpstime import DAY_NS
from pyppp.batch.fingerprints import stat_signature
from pyppp.formats.observation_header import ObservationHeader
from pyppp.formats.opening import SLACK_NS
from pyppp.formats.rinex_obs import SignalFilter
from pyppp.sources.observation_file import Blocks, HeaderListener, ObservationFile

_STORES_NAME = ".decoded"
_OFFSET_BYTES = 8
# Empirical. Fewer blocks save 5 % of a job's time. A worker can afford large ones, since it
# keeps its memory from job to job and has no thread that waits for the first.
_BLOCK_SCALE = 3


@contextmanager
def passing_stores(output: Path) -> Iterator[None]:
    """They serve one run. So none is read that another version, or another person, has made."""
    shutil.rmtree(output / _STORES_NAME, ignore_errors=True)
    if os.path.lexists(output / _STORES_NAME):
        raise FileError(output / _STORES_NAME, "is in the way; remove it")
    try:
        yield
    finally:
        shutil.rmtree(output / _STORES_NAME, ignore_errors=True)


def open_for_day(
    output: Path, day_ns: int, path: Path, wanted: SignalFilter, date_ns: int | None = None
) -> ObservationFile:
    """For a file's first two days, reading it again costs less than a store."""
    key = hashlib.sha256(os.fsencode(f"{path}:{stat_signature(path)}")).hexdigest()
    store = output / _STORES_NAME / key
    if not store.exists():
        file = ObservationFile(path, wanted, date_ns, _BLOCK_SCALE)
        if (file.first_ns or day_ns) >= day_ns - DAY_NS:
            return file
        try:
            _write_store(file, store)
        except OSError:  # the job is only slower
            return ObservationFile(path, wanted, date_ns)
    return _StoredDay(store, day_ns, wanted)


def _write_store(file: ObservationFile, store: Path) -> None:
    """The blocks, then what is known of the file and of them, and last where that starts."""
    headers: list[tuple[int, ObservationHeader]] = []
    places: list[tuple[int, int]] = []  # each block's last time and offset
    draft = store.with_name(uuid.uuid4().hex)  # another worker may be at the same file
    store.parent.mkdir(mode=0o700, exist_ok=True)
    try:
        with draft.open("wb") as out:
            file.survey()
            for block in file.blocks(None, lambda *header: headers.append(header)):
                places.append((int(block.time_ns[-1]), out.tell()))
                pickle.dump(block, out, pickle.HIGHEST_PROTOCOL)
            offset = out.tell()
            pickle.dump((vars(file) | {"_wanted": None}, headers, places), out)
            out.write(offset.to_bytes(_OFFSET_BYTES))
        draft.replace(store)
    finally:
        with suppress(OSError):
            draft.unlink()


class _StoredDay(ObservationFile):
    """The file as after a whole pass. It gives only the blocks that `cut_to_day` needs."""

    def __init__(self, store: Path, day_ns: int, wanted: SignalFilter) -> None:
        with store.open("rb") as file:
            file.seek(-_OFFSET_BYTES, os.SEEK_END)
            file.seek(int.from_bytes(file.read()))
            known, self._headers, self._places = pickle.load(file)
        vars(self).update(known, _wanted=wanted)
        self._store, self._day_ns = store, day_ns

    def blocks(self, block_epochs: int | None, on_header: HeaderListener) -> Blocks:
        waiting = sorted(self._headers, key=lambda header: header[0])[::-1]
        with self._store.open("rb") as file:
            for last_ns, offset in self._places[bisect_left(self._places, (self._day_ns, 0)) :]:
                file.seek(offset)
                block = pickle.load(file)
                while waiting and waiting[-1][0] <= last_ns:
                    on_header(*waiting.pop())
                yield block
                if last_ns > self._day_ns + DAY_NS + SLACK_NS:
                    break
        for header in reversed(waiting):
            on_header(*header)
