"""Large products as they were parsed, on disk for the next run. Whatever fails, they are parsed.

An entry is a line with a CRC and a JSON index, and then the bytes of its parts. Its name comes from
the reader and the file's size and start, so a miss costs no pass over the file; a hit needs the
checksum of all of it. A file that gave a warning is not kept.
"""

import json
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from isal.isal_zlib import crc32

from pyppp import __version__, _core
from pyppp.base.background import Background
from pyppp.base.cache_folder import cache_root, whole_or_absent
from pyppp.base.checksum import checksum
from pyppp.base.errors import FileError, SettingsError
from pyppp.formats import source as sources
from pyppp.formats.orbex import Attitudes, read_attitudes, read_orbex_header
from pyppp.formats.packing import is_packed
from pyppp.formats.rinex_clock import Clocks, read_clock_header, read_clocks
from pyppp.formats.source import Source
from pyppp.formats.sp3 import Orbits, read_orbit_header, read_orbits

Records = TypeVar("Records", Orbits, Clocks, Attitudes)
Parts = dict[str, Any]  # arrays or bytes, by name

_FOLDER = "parsed-v1"
_DEFAULT_LIMIT_MB = "256"
_LEAST_BYTES = 1 << 19  # empirical: a smaller file is parsed within a few milliseconds
_START_BYTES = 1 << 16
_READERS: dict[type, tuple[Callable[[Source], Any], Callable[[Source], Any]]] = {
    Orbits: (read_orbits, read_orbit_header),
    Clocks: (read_clocks, read_clock_header),
    Attitudes: (read_attitudes, read_orbex_header),
}


class ParsedCache(ExitStack):
    """It only parses until it is entered. Entries are written beside the work, until the exit."""

    _folder: Path | None = None
    _for_one_run = False  # else a table must outlast any change to its file

    def __enter__(self) -> "ParsedCache":
        limit_mb = os.environ.get("PYPPP_PARSED_CACHE_MB", "").strip() or _DEFAULT_LIMIT_MB
        if not (limit_mb.isdecimal() and len(limit_mb) < 10):
            raise SettingsError(f"PYPPP_PARSED_CACHE_MB must be a whole number, not {limit_mb!r}")
        self._limit_bytes, self._for_one_run = int(limit_mb) << 20, True
        with suppress(RuntimeError):  # the user has no home
            self._folder = cache_root() / _FOLDER if self._limit_bytes else None
        self.callback(setattr, self, "_folder", None)
        return self

    def records(self, path: Path, kind: type[Records]) -> Records:
        read, read_header = _READERS[kind]
        entry = self._entry(path, kind)
        if entry and (parts := entry.load()):
            blank: Parts = {name: [] for name in kind._fields[1:]}
            return kind(read_header(sources.read_head(path)), **blank | parts)
        records: Records = read(sources.stream(path))
        fields = {name: getattr(records, name) for name in kind._fields[1:]}
        parts = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
        if entry and not any(fields[name] for name in fields.keys() - parts):
            self.enter_context(Background(lambda: entry.store(parts, self._limit_bytes)))
        return records

    def content(self, path: Path, in_parts: bool = False) -> Source:
        """Of a table that is only indexed, so that unpacking is all that there is to save."""
        entry = self._entry(path, Source)
        if not (entry and entry.of_packed_file):
            return sources.hold(path) if in_parts and self._for_one_run else sources.read(path)
        if parts := entry.load():
            return Source(path, parts["data"])
        if not (source := sources.read(path)).truncated:
            parts = {"data": source.data}
            self.enter_context(Background(lambda: entry.store(parts, self._limit_bytes)))
        return source

    def _entry(self, path: Path, kind: type) -> "_Entry | None":
        with suppress(OSError):
            if self._folder and path.stat().st_size >= _LEAST_BYTES:
                return _Entry(self._folder, path, kind)
        return None


class _Entry:
    def __init__(self, folder: Path, original: Path, kind: type) -> None:
        self._original, self._stamp = original, _stamp(original)
        with original.open("rb") as file:
            start = file.read(_START_BYTES)
        self.of_packed_file = is_packed(start)
        # Between releases, the readers' own files tell their versions apart.
        readers = (_stamp(Path(str(m.__file__)))[:2] for m in (_core, sys.modules[kind.__module__]))
        version = crc32(repr([__version__, *readers]).encode())
        self._path = folder / f"{self._stamp[0]}-{crc32(start):08x}-{version:08x}.{kind.__name__}"

    def load(self) -> Parts | None:
        with suppress(OSError, ValueError, FileError), self._path.open("rb") as file:
            crc, _, line = file.readline(_START_BYTES).partition(b" ")
            if int(crc) != crc32(line):
                return None
            index, parts = json.loads(line), {}
            if index["original"] != checksum(self._original):
                return None
            for name, (size, crc, dtype, shape) in index["parts"].items():
                if len(data := file.read(size)) != size or crc32(data) != crc:
                    return None
                parts[name] = np.frombuffer(data, dtype).reshape(shape) if dtype else data
            with suppress(OSError):
                os.utime(self._path)  # the entries that were used last stay longest
            return parts
        return None

    def store(self, parts: Parts, limit_bytes: int) -> None:
        with suppress(OSError, FileError):
            index: Parts = {"original": checksum(self._original), "parts": {}}
            for name, part in parts.items():
                layout = (None, None) if isinstance(part, bytes) else (part.dtype.str, part.shape)
                index["parts"][name] = memoryview(part).nbytes, crc32(part), *layout
            size = sum(size for size, *_ in index["parts"].values())
            if size > limit_bytes or _stamp(self._original) != self._stamp:
                return
            line = json.dumps(index).encode() + b"\n"
            with whole_or_absent(self._path) as draft, draft.open("wb") as file:
                file.writelines([b"%d %s" % (crc32(line), line), *parts.values()])
            _trim(self._path.parent, limit_bytes)


def _stamp(path: Path) -> tuple[int, int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _trim(folder: Path, limit_bytes: int) -> None:
    """The oldest go first, and so in time do the drafts of runs that were killed."""
    found = []
    for path in folder.iterdir():
        with suppress(OSError):  # another run may be trimming too
            size, used_ns, _ = _stamp(path)
            found.append((used_ns, size, path))
    for _, size, path in sorted(found, reverse=True):
        if (limit_bytes := limit_bytes - size) < 0:
            with suppress(OSError):
                path.unlink()
