"""The one place that opens input: any compression, told by content, comes out as bytes."""

from __future__ import annotations

import codecs
import io
import math
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from isal import igzip_lib

from pyppp.errors import FileError, Notice

if TYPE_CHECKING:
    from pyppp._core import Damage

PathArgument = str | os.PathLike[str]
Paths = PathArgument | Iterable[PathArgument]

# Holds the header and the first records of any file whose header is needed to place it.
HEAD_BYTES = 1 << 18
_MAX_LAYERS = 3


@dataclass(frozen=True)
class Source:
    path: Path
    data: bytes
    truncated: bool = False  # the compressed stream ends early

    def text(self) -> str:
        """Latin-1, so that a character's place is its column."""
        return self.data.decode("latin-1")

    def truncation(self, also: bool = False) -> list[Notice]:
        """The warning for a cut file, as its compression shows or `also` a reader found."""
        if not (self.truncated or also):
            return []
        message = f"{self.path}: the file is cut off; it is used up to its last whole record"
        return [Notice("file_truncated", message)]

    def dropped(self, first: list[tuple[int, str]], count: int | None = None) -> list[Notice]:
        """The warning for bad records, of which `first` lists line numbers and causes."""
        count = len(first) if count is None else count
        if not count:
            return []
        line, cause = first[0]
        others = ", ".join(str(number) for number, _ in first[1:5])
        more = (
            f", as are {count - 1} more (lines {others}{', ...' * (count > 5)})" if others else ""
        )
        return [Notice("records_dropped", f"{self.path}:{line}: {cause}; it is left out{more}")]

    def notices(self, damage: Damage) -> list[Notice]:
        return self.truncation(damage.truncated) + self.dropped(damage.first, damage.count)


def as_paths(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(p) for p in paths]


def files_under(folder: Path) -> Iterator[Path]:
    """In a fixed order, through linked folders too, without hidden files or folders."""
    seen: set[Path] = set()

    def refuse(error: OSError) -> None:
        raise FileError(error.filename, f"cannot be read: {error.strerror}") from error

    for root, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        real = Path(root).resolve()
        folders[:] = [] if real in seen else sorted(f for f in folders if not f.startswith("."))
        if real not in seen:
            seen.add(real)
            paths = (Path(root, name) for name in sorted(names) if not name.startswith("."))
            yield from (path for path in paths if path.is_file() or not path.exists())


def files_of(paths: Paths) -> Iterator[tuple[Path, bool]]:
    """Each file, and whether it was named itself or only lies in a named folder."""
    for path in as_paths(paths):
        if path.is_dir():
            yield from ((file, False) for file in files_under(path))
        else:
            yield path, True


def read(path: Path) -> Source:
    return _load(path, None)


def read_head(path: Path) -> Source:
    """About the first HEAD_BYTES of the content."""
    return Source(path, _load(path, HEAD_BYTES).data[:HEAD_BYTES])


def finite(text: str) -> float | None:
    """The number in a field, Fortran's D exponent included; None for anything else."""
    try:
        value = float(text.replace("D", "E").replace("d", "e"))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def printable(text: str) -> str:
    """Keeps a file's control codes off the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


def _load(path: Path, limit: int | None) -> Source:
    try:
        with path.open("rb") as file:
            data = file.read(limit)
            # These two yield nothing from their first bytes alone.
            if limit and data.startswith((b"BZh", b"PK\x03\x04")):
                data += file.read()
    except FileNotFoundError as error:
        raise FileError(path, "no such file or folder") from error
    except OSError as error:
        raise FileError(path, f"cannot be read: {error.strerror}") from error

    truncated = False
    for _ in range(_MAX_LAYERS):
        unpack = next((f for magic, f in _UNPACKERS.items() if data.startswith(magic)), None)
        if unpack is None:
            break
        data, cut = unpack(path, data, limit)
        truncated |= cut
    if truncated:
        data = data[: data.rfind(b"\n") + 1]
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", "replace").encode()
    return Source(path, data.removeprefix(codecs.BOM_UTF8), truncated)


def _streams(
    new: Callable[[], Any], magic: bytes, data: bytes, limit: int | None
) -> tuple[bytes, bool]:
    """Joins the members of a gzip or bzip2 file."""
    parts = []
    while data.startswith(magic):
        stream = new()
        parts.append(stream.decompress(data, limit or -1))
        if not stream.eof:
            return b"".join(parts), True
        data = stream.unused_data
    return b"".join(parts), False


def _gunzip(path: Path, data: bytes, limit: int | None) -> tuple[bytes, bool]:
    try:
        return _streams(
            lambda: igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_GZIP),
            b"\x1f\x8b",
            data,
            limit,
        )
    except igzip_lib.IsalError as error:  # type: ignore[misc]
        raise FileError(path, f"the gzip data are corrupt ({error}); get the file anew") from error


def _bunzip(path: Path, data: bytes, limit: int | None) -> tuple[bytes, bool]:
    import bz2

    try:
        return _streams(bz2.BZ2Decompressor, b"BZh", data, limit)
    except OSError as error:
        raise FileError(path, "the bzip2 data are corrupt; get the file anew") from error


def _uncompress(path: Path, data: bytes, limit: int | None) -> tuple[bytes, bool]:
    import ncompress

    try:
        # The format has no end mark, so only a reader can tell that a file is cut off.
        return ncompress.decompress(data[: limit // 2] if limit else data), False
    except ValueError as error:
        raise FileError(path, "the .Z data are corrupt; get the file anew") from error


def _unzip(path: Path, data: bytes, limit: int | None) -> tuple[bytes, bool]:
    import zipfile
    import zlib

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [
                member
                for member in archive.infolist()
                if not member.is_dir() and not member.filename.startswith("__MACOSX/")
            ]
            if len(members) != 1:
                raise FileError(path, f"the zip archive holds {len(members)} files; unpack it")
            with archive.open(members[0]) as file:
                return file.read(limit or -1), False
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise FileError(path, f"the zip archive cannot be read ({error})") from error


_UNPACKERS = {
    b"\x1f\x8b": _gunzip,
    b"\x1f\x9d": _uncompress,
    b"BZh": _bunzip,
    b"PK\x03\x04": _unzip,
}
