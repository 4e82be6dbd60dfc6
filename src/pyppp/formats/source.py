"""The one place that opens input: any compression, told by content, comes out as bytes."""

import codecs
import os
import sys
import weakref
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from io import BufferedReader
from pathlib import Path

from pyppp import _core
from pyppp.base.errors import FileError, Notice
from pyppp.formats.log_frames import is_log
from pyppp.formats.packing import MAX_BYTES, MAX_WHOLE_BYTES, BrokenOffError, is_packed, pieces_of

PathArgument = str | os.PathLike[str]
Paths = PathArgument | Iterable[PathArgument]

# Holds the header and the first records of any file whose header is needed to place it.
HEAD_BYTES = 1 << 18
MAX_LINE_BYTES = 1 << 20  # as in the core
# Small enough to be allocated in the same place each time, which saves the page faults.
_PIECE_BYTES = 1 << 20
_WHOLE_PIECE_BYTES = 1 << 25  # so that most files need no joining


@dataclass(frozen=True, eq=False, repr=False)
class Source:
    path: Path
    data: bytes
    truncated: bool = False  # the compressed stream ends early

    def text(self) -> str:
        """Latin-1, so that a character's place is its column."""
        return self.data.decode("latin-1")

    def typed_text(self) -> str:
        """Of a file that a person made: UTF-8, or else the Western code page of Windows."""
        try:
            return self.data.decode()
        except UnicodeDecodeError:
            return self.data.decode("cp1252", "replace")

    @contextmanager
    def lines(self) -> Iterator[_core.Lines]:
        """All of the content, for the core's decoders."""
        with _within_limits(self.path):
            pieces = iter([self.data])
            yield _core.Lines.of_pieces(lambda: next(pieces, b""))

    def pieces(self) -> Generator[bytes, None, None]:
        """All of the content, for binary formats."""
        for start in range(0, len(self.data), HEAD_BYTES):
            yield self.data[start : start + HEAD_BYTES]

    def part(self, first: int, last: int) -> bytes:
        """Of what `read` or `hold` gives: the bytes from `first` up to, but without, `last`."""
        return self.data[first:last]

    def share_read(self, lines: _core.Lines | None = None) -> float:
        """Roughly how far `lines`, or else `pieces`, has come, from 0 to 1."""
        return 1.0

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
        fate, also = "; it is left out", ", as are"
        if ";" in cause:  # it tells its own consequence
            fate, also = "", "; also damaged are"
        more = f"{also} {count - 1} more (lines {others}{', ...' * (count > 5)})" * bool(others)
        return [Notice("records_dropped", f"{self.path}:{line}: {cause}{fate}{more}")]

    def notices(self, damage: _core.Damage) -> list[Notice]:
        return self.truncation(damage.truncated) + self.dropped(damage.first, damage.count)


class PipeCopy:
    """A temporary file under the name of `original`, which lasts as long as this object."""

    def __init__(self, original: Path) -> None:
        import shutil
        import tempfile

        folder = tempfile.mkdtemp(prefix="pyppp-")
        self.original, self.path = original, Path(folder, original.name)
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)


class _Stream(Source):
    """`data` is only the head. The rest is read in pieces, and is never in memory at once."""

    def __init__(self, path: Path, head: bytes, copy: PipeCopy | None) -> None:
        super().__init__(path, head.removeprefix(codecs.BOM_UTF8))
        self._head_bytes, self._copy = len(head), copy

    @contextmanager
    def lines(self) -> Iterator[_core.Lines]:
        with _opened(self.path, self._copy) as self._file, closing(self._pieces()) as pieces:
            start = self._file.peek(8)[:8]
            if not is_packed(start) and self.data.startswith(start):
                yield _core.Lines.of_file(Path(self._file.name))
            else:
                yield _core.Lines.of_pieces(lambda: next(pieces, b""))

    def pieces(self) -> Generator[bytes, None, None]:
        with _opened(self.path, self._copy) as self._file:
            yield from filter(None, self._pieces(HEAD_BYTES))  # which stay in the cache

    def share_read(self, lines: _core.Lines | None = None) -> float:
        read_bytes = self._file.tell() or (lines.bytes_read if lines else 0)
        return min(1.0, read_bytes / max(os.fstat(self._file.fileno()).st_size, 1))

    def _pieces(self, size: int = _PIECE_BYTES) -> Generator[bytes | None, None, None]:
        yield self.data  # which may be all that is wanted
        given = self._head_bytes
        try:
            for piece in pieces_of(self.path, size, MAX_BYTES, self._file):
                if len(piece) > given:
                    yield piece[given:]
                given = max(0, given - len(piece))
        except BrokenOffError:
            object.__setattr__(self, "truncated", True)
            yield None


class _Held(_Stream):
    """Open for as long as it lasts, so that the file may be replaced or removed meanwhile."""

    def __init__(self, path: Path, head: bytes, descriptor: int) -> None:
        super().__init__(path, head, None)
        self._descriptor, self._found = descriptor, os.fstat(descriptor)
        weakref.finalize(self, os.close, descriptor)

    def part(self, first: int, last: int) -> bytes:
        assert sys.platform != "win32"
        with _within_limits(self.path):
            data, now = os.pread(self._descriptor, last - first, first), os.fstat(self._descriptor)
        if (now.st_size, now.st_mtime_ns) != (self._found.st_size, self._found.st_mtime_ns):
            raise FileError(self.path, "it was overwritten while in use; run again")
        return data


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


def read(path: Path, copy: PipeCopy | None = None) -> Source:
    """The whole content. UTF-16 and UTF-32 become UTF-8."""
    with _opened(path, copy) as file:
        pieces, truncated = [], False
        try:
            for piece in pieces_of(path, _WHOLE_PIECE_BYTES, MAX_WHOLE_BYTES, file):
                pieces.append(piece)
        except BrokenOffError:
            truncated = True
        data = _as_plain_text(b"".join(pieces))
    if is_log(data):
        return Source(path, data, truncated)
    if truncated:
        data = data[: data.rfind(b"\n") + 1]
    at = 0
    while len(data) - at > MAX_LINE_BYTES:
        if (end := data.rfind(b"\n", at, at + MAX_LINE_BYTES + 1)) < 0:
            line = data.count(b"\n", 0, at) + 1
            raise FileError(path, "the line is longer than the limit of 1 MiB", line)
        at = end + 1
    return Source(path, data, truncated)


def read_head(path: Path) -> Source:
    """About the first HEAD_BYTES of the content."""
    return Source(path, _as_plain_text(_head(path)))


def stream(path: Path, copy: PipeCopy | None = None) -> Source:
    """Like `read`, but quicker and in little memory, for observation, orbit and clock files.

    `data` may be only the head; `lines` and `pieces` give everything.
    """
    if not (copy or os.path.isfile(path)):  # noqa: PTH113 (Path.is_file can raise)
        return read(path)
    head = _head(path, copy)
    if len(head) < HEAD_BYTES or _as_plain_text(head) != head.removeprefix(codecs.BOM_UTF8):
        return read(path, copy)
    return _Stream(path, head, copy)


def hold(path: Path) -> Source:
    """Like `read`, for a table of which few parts are needed. `data` may be only the head."""
    if sys.platform != "win32" and is_lasting(path):  # Windows would lock the file
        with _opened(path) as file:
            large = HEAD_BYTES < os.fstat(file.fileno()).st_size <= MAX_WHOLE_BYTES
            if (
                large
                and not is_packed(head := file.read(HEAD_BYTES))
                and _as_plain_text(head) == head
            ):
                return _Held(path, head, os.dup(file.fileno()))
    return read(path)


def is_lasting(path: Path) -> bool:
    """Whether it is a file that can be read again, and by another process too."""
    descriptor = str(path).startswith(("/dev/fd/", "/dev/stdin", "/proc/self/fd/"))
    return os.path.isfile(path) and not descriptor  # noqa: PTH113


def copy_if_pipe(path: Path, check_head: Callable[[Source], None]) -> PipeCopy | None:
    """Of a file that can be read only once. The check keeps an endless device off the disk."""
    if is_lasting(path):
        return None
    with _opened(path) as pipe:
        if not is_packed(piece := pipe.read(HEAD_BYTES)):
            check_head(Source(path, _as_plain_text(piece)))
        try:
            with (copy := PipeCopy(path)).path.open("wb") as file:
                while file.write(piece) and file.tell() <= MAX_BYTES:
                    piece = pipe.read(_PIECE_BYTES)
        except OSError as error:
            cause = f"cannot be copied to a temporary file: {error.strerror}"
            raise FileError(path, cause) from error
    return copy


def finite(text: str) -> float | None:
    """The number in a field, Fortran's D exponent included; None for anything else."""
    try:
        value = float(text)
    except ValueError:
        try:
            value = float(text.replace("D", "E").replace("d", "e"))
        except ValueError:
            return None
    # No field holds a number so large that sums of it would overflow.
    return value if abs(value) < 1e100 and "_" not in text else None


def printable(text: str) -> str:
    """Keeps a file's control codes off the terminal."""
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else "?" for character in text)


def _head(path: Path, copy: PipeCopy | None = None) -> bytes:
    head = bytearray()
    with _opened(path, copy) as file, suppress(BrokenOffError):
        pieces = pieces_of(path, HEAD_BYTES, MAX_BYTES, file)
        while len(head) < HEAD_BYTES and (piece := next(pieces, b"")):
            head += piece
    return bytes(head[:HEAD_BYTES])


def _as_plain_text(data: bytes) -> bytes:
    """Without what editors add or change: wide characters, a byte-order mark, CR as line end."""
    encoding = None
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif len(data) >= 16 and any(zeros := [data[k:16:2].count(0) for k in (0, 1)]):
        encoding = {(0, 8): "utf-16-le", (8, 0): "utf-16-be"}.get((zeros[0], zeros[1]))
    if encoding and not is_log(data):
        data = data.decode(encoding, "replace").encode()
    if b"\r" in data[:4096].rstrip() and b"\n" not in data[:4096] and not is_log(data):
        data = data.replace(b"\r", b"\n")
    return data.removeprefix(codecs.BOM_UTF8)


@contextmanager
def _opened(path: Path, copy: PipeCopy | None = None) -> Iterator[BufferedReader]:
    with _within_limits(path), (copy.path if copy else path).open("rb") as file:
        yield file


@contextmanager
def _within_limits(path: Path) -> Iterator[None]:
    try:
        yield
    except _core.LimitError as error:
        cause, line = error.args
        raise FileError(path, cause, line or None) from error
    except MemoryError as error:
        cause = "there is not enough memory to read it; free some, or split a large file"
        raise FileError(path, cause) from error
    except FileNotFoundError as error:
        raise FileError(path, "no such file or folder") from error
    except OSError as error:
        raise FileError(path, f"cannot be read: {error.strerror}") from error
