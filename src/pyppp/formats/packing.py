"""A file's content in pieces, whatever its compression, which is told by its first bytes."""

import io
import os
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

from isal.isal_zlib import crc32

from pyppp import _core
from pyppp.base.errors import FileError

# A day at 10 Hz with all systems is about 10 GiB, and packs about 10 to 1 at best.
MAX_BYTES = 64 << 30
MAX_WHOLE_BYTES = 2 << 30  # of what must be in memory at once
MAX_RATIO = 200
BYTES_AT_ANY_RATIO = 64 << 20
MAX_LAYERS = 3
_PACKED_STEP = 1 << 20

Pieces = Iterator[bytes]


class BrokenOffError(Exception):
    """Follows the last piece of compressed data that end early."""


class _EnoughError(Exception):
    """Stops a decompressor that offers no other way."""


def is_packed(start: bytes) -> bool:
    return start.startswith(tuple(_UNPACKERS))


def pieces_of(
    path: Path, size: int, max_bytes: int, file: io.BufferedReader
) -> Generator[bytes, None, None]:
    """No piece is empty, and most have `size` bytes. `path` is the file's name for errors."""
    if os.fstat(file.fileno()).st_size > max_bytes:
        raise _too_large(path, max_bytes)
    # The ratio goes by what has been read so far, so that it shows early.
    step, stored = min(size, _PACKED_STEP) if is_packed(file.peek(8)) else size, 0

    def take() -> bytes:
        nonlocal stored
        piece = file.read(step)
        stored += len(piece)
        return piece

    def within_limits(pieces: Pieces) -> Pieces:
        count = 0
        for piece in filter(None, pieces):
            if (count := count + len(piece)) > max_bytes:
                raise _too_large(path, max_bytes)
            _check_ratio(path, stored, count)
            yield piece

    pieces = within_limits(iter(take, b""))
    for layer in range(MAX_LAYERS + 1):
        start, pieces = _peek(pieces)
        unpack = next((f for m, f in _UNPACKERS.items() if start.startswith(m)), None)
        if unpack is None:
            break
        if layer == MAX_LAYERS:
            raise FileError(path, f"it is packed more than {MAX_LAYERS} times; unpack it")
        pieces = within_limits(unpack(path, pieces, size))
    yield from filter(None, pieces)


def _too_large(path: Path, max_bytes: int) -> FileError:
    return FileError(path, f"it is larger than the limit of {max_bytes >> 30} GiB; split it")


def _check_ratio(path: Path, packed_bytes: int, unpacked_bytes: int) -> None:
    if unpacked_bytes > max(BYTES_AT_ANY_RATIO, MAX_RATIO * packed_bytes):
        raise FileError(
            path,
            f"it unpacks to more than the limit of {MAX_RATIO} times its size, as no GNSS data do;"
            " if it is sound, unpack it first",
        )


def _peek(pieces: Pieces) -> tuple[bytes, Pieces]:
    """Enough of the start to tell a format by, and all the pieces."""
    start = b""
    while len(start) < 8 and (piece := next(pieces, b"")):
        start += piece
    return start[:8], chain(iter([start]), pieces)


def _whole(path: Path, pieces: Pieces) -> io.BytesIO:
    whole = io.BytesIO()
    for piece in pieces:
        if whole.tell() + whole.write(piece) > MAX_WHOLE_BYTES:
            raise _too_large(path, MAX_WHOLE_BYTES)
    whole.seek(0)
    return whole


def _members(new: Callable[[], Any], magic: bytes, pieces: Pieces, size: int) -> Pieces:
    """Joins the members of a gzip or bzip2 file."""
    member, step, between = new(), size, b""
    for piece in pieces:
        at = 0
        while data := piece[at : at + step]:
            at += len(data)
            while data:
                if member.eof:
                    # Archivers pad with zeros.
                    between = (between + data).lstrip(b"\0\r\n\x1a")
                    if len(between) < len(magic):
                        break
                    if not between.startswith(magic):
                        raise BrokenOffError
                    # Each member copies the input that follows it, so give little at a time.
                    member, step, data, between = new(), 1 << 14, between, b""
                yield member.decompress(data, size)
                while not (member.eof or member.needs_input):
                    yield member.decompress(b"", size)
                data = member.unused_data if member.eof else b""
    if between or not member.eof:
        raise BrokenOffError


class _GzipDecompressor:
    """Of one member, with the interface of the standard library's decompressors."""

    def __init__(self) -> None:
        self._member, self._crc = _core.GzipMember(), 0
        self.eof, self.needs_input, self.unused_data = False, True, b""

    def decompress(self, data: bytes, size: int) -> bytes:
        piece = self._member.unpack(data, size)
        self._crc = crc32(piece, self._crc)
        self.eof, self.needs_input = self._member.ended, len(piece) < size
        if self.eof:
            self.unused_data = self._member.unused()
            if self._crc != self._member.stated_crc:
                raise ValueError("the checksum is not the stated one")
        return piece


def _gunzip(path: Path, pieces: Pieces, size: int) -> Pieces:
    try:
        yield from _members(_GzipDecompressor, b"\x1f\x8b", pieces, size)
    except FileError:
        raise
    except ValueError as error:
        raise FileError(path, f"the gzip data are corrupt ({error}); get the file anew") from error


def _bunzip(path: Path, pieces: Pieces, size: int) -> Pieces:
    import bz2

    try:
        yield from _members(bz2.BZ2Decompressor, b"BZh", pieces, size)
    except OSError as error:
        raise FileError(path, "the bzip2 data are corrupt; get the file anew") from error


class _Sink(io.BytesIO):
    def __init__(self, path: Path, packed: io.BytesIO, most: int) -> None:
        super().__init__()
        self._path, self._packed, self._most = path, packed, most

    def write(self, data: Any) -> int:
        if self.tell() > self._most:
            raise _EnoughError
        _check_ratio(self._path, self._packed.tell(), self.tell())
        return super().write(data)


def _uncompress(path: Path, pieces: Pieces, size: int) -> Pieces:
    """The format has no end mark, so only a reader can tell that a file is cut off."""
    import ncompress

    packed, given = _whole(path, pieces), 0
    # The library cannot pause, so the start, which is often all that is wanted, is unpacked twice.
    for limit in (size, MAX_WHOLE_BYTES):
        packed.seek(0)
        sink = _Sink(path, packed, limit)
        try:
            with suppress(_EnoughError):
                ncompress.decompress(packed, sink)
        except FileError:
            raise
        except ValueError as error:
            raise FileError(path, "the .Z data are corrupt; get the file anew") from error
        if (count := sink.tell()) > MAX_WHOLE_BYTES:
            raise _too_large(path, MAX_WHOLE_BYTES)
        sink.seek(given)
        while piece := sink.read(size):
            yield piece
        if (given := count) <= limit:
            return


def _unzip(path: Path, pieces: Pieces, size: int) -> Pieces:
    import zipfile
    import zlib

    try:
        with zipfile.ZipFile(_whole(path, pieces)) as archive:
            files = (member for member in archive.infolist() if not member.filename.endswith("/"))
            members = [member for member in files if not member.filename.startswith("__MACOSX/")]
            if len(members) != 1:
                raise FileError(path, f"the zip archive holds {len(members)} files; unpack it")
            # The library puts no bound on what the other methods yield.
            if members[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise FileError(path, "the zip archive uses a method other than deflate; unpack it")
            _check_ratio(path, members[0].compress_size, members[0].file_size)
            with archive.open(members[0]) as file:
                yield from iter(lambda: file.read(size), b"")
    except FileError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError) as error:
        raise FileError(path, f"the zip archive cannot be read ({error})") from error


_UNPACKERS = {
    b"\x1f\x8b": _gunzip,
    b"\x1f\x9d": _uncompress,
    b"BZh": _bunzip,
    b"PK\x03\x04": _unzip,
}
