"""The one way of writing results: one run at a time in a folder, and whole files or rows."""

from __future__ import annotations

import os
import re
import sys
import time
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import takewhile
from pathlib import Path
from typing import BinaryIO

from pyppp.base.errors import FileError
from pyppp.formats.source import PathArgument

if sys.platform != "win32":
    import fcntl

Content = str | bytes | Iterable[str] | Callable[[BinaryIO], None]
Files = Iterable[tuple[str, Content]]  # each with its name within the folder

# How each file of a result begins, which tells it from another program's of that name.
_RESULTS = {
    "summary.json": rb'\{\s+"format": \d+,\s+"(station|date|stations)": ',
    "epochs.csv": rb"time,window,x_m,y_m,z_m,",
    "solution.pos": rb"% program +: pyppp ",
    "solution.snx": rb"%=SNX.* SOFTWARE +pyppp ",
    "solution.tro": rb"%=TRO.* SOFTWARE +pyppp ",
    "solution.clk": rb"[^\n]*RINEX VERSION / TYPE\npyppp .*\n     1    AR ",
    "water_vapour.csv": rb"time,window,pwv_m,",
    "tec.csv": rb"time,window,satellite,signal,azimuth_deg,elevation_deg,slant_tecu,",
    "residuals.csv": rb"time,window,satellite,signal,azimuth_deg,elevation_deg,residual_m",
    "arcs.csv": rb"start,end,window,satellite,signal,chain,",
    "observations.csv": rb"time,satellite,signal,value,unit,lost_lock,",
    "report.html": rb'.*<meta name="generator" content="pyppp ',
    "points.csv": rb"point,occupation,start,end,status,",
    "events.csv": rb"name,time,x_m,y_m,z_m,latitude_deg,longitude_deg,height_m,sigma_e_m,",
    "cameras.csv": rb"image,[\w,]+,accuracy_horizontal_\w+,accuracy_vertical_\w+\n",
    "solution.kml": rb"[^\n]*\n<!-- pyppp -->",
    "solution.gpx": rb'[^\n]*\n<gpx version="1.1" creator="pyppp"',
    "solution.geojson": rb'\{"type": "FeatureCollection", "generator": "pyppp"',
    "solution.nmea": rb"\$GNTXT,01,01,02,pyppp\*",
    "fcb.csv": rb"time,satellite,wide_lane_cycles,narrow_lane_cycles,stations",
    "results.csv": rb"station,date,status,x_m,y_m,z_m,sigma_e_m,",
    "results.parquet": rb"PAR1.*pyppp_format",
    "comparison.csv": rb"variant,station,",
    "stations.csv": rb"variant,station,",
    "overall.csv": rb"variant,station_days,",
    "differences.csv": rb"measure,",
}
# The start of a bias product's names, up to the day. Other days' products stay of use beside it.
_PRODUCT_OF_DAY = r"[A-Z0-9]{3}0NETFIN_\d{11}_"
_PRODUCT = rb".*PYPPP FORMAT \d+ MODEL"
_END_BYTES = 16384
_DRAFT = r"\.(?P<name>.+?)(?P<marked>\.pyppp)?(\.\d+)?\.part"  # release 0.1.0's too
_OPEN_DRAFTS = 100  # well below any system's limit of open files
# A run that has yet to work does not wait for another. Finished work waits for its turn.
_START_WAIT_S, _WRITE_WAIT_S = 1.0, 15.0


class OutputFolder:
    """Locked against other processes and threads, and known to be writable, until `close`.

    It serves as a path, by which a run hands the lock to its own parts.
    """

    def __init__(self, folder: PathArgument, wait_s: float = _START_WAIT_S) -> None:
        self.path = path = Path(folder)
        with _writing(path), ExitStack() as held:
            if path.is_file():
                raise FileError(path, "is a file, and the results need a folder")
            self._made = list(takewhile(lambda p: not os.path.lexists(p), [path, *path.parents]))
            end_s = time.monotonic() + wait_s
            while not _locked(path, held):
                if time.monotonic() > end_s:
                    cause = "another run is at work in this folder; wait, or choose another folder"
                    raise FileError(path, cause)
                time.sleep(0.005)
            with _Draft(path / "summary.json", nameless=True):
                self._release = weakref.finalize(self, held.pop_all().close)

    def __fspath__(self) -> str:
        return str(self.path)

    def close(self) -> None:
        """The folders that it made do not stay if they are empty."""
        with suppress(OSError):
            for folder in self._made * self._release.alive:
                folder.rmdir()
        self._release()

    def write(self, files: Files, reads: Iterable[object] = (), adding: bool = False) -> None:
        """Drafts every file, and only then gives them their names, in order.

        Unless `adding`, an earlier run's results go first, but for any whose path is in `reads`.
        """
        drafts: dict[Path, _Draft] = {}
        with ExitStack() as stack:
            for name, content in files:
                with _writing(path := self.path / name):
                    if path.is_dir():
                        raise FileError(path, "cannot be written: a folder has that name")
                    path.parent.mkdir(parents=True, exist_ok=True)
                    drafts[path] = stack.enter_context(_Draft(path, len(drafts) < _OPEN_DRAFTS))
                    drafts[path].fill(content)
            with _writing(self.path):
                for path in [] if adding else self._outdated(list(drafts), list(reads)):
                    path.unlink(missing_ok=True)
            for path, draft in drafts.items():
                with _writing(path):
                    draft.publish()
            with suppress(OSError):
                _remove_drafts({self.path, *(path.parent for path in drafts)}, drafts)

    def _outdated(self, new: list[Path], reads: list[object]) -> list[Path]:
        """With summary.json first: it is written last, and so vouches for the other files."""
        present = {name.lower() for name in os.listdir(self.path)}  # noqa: PTH208 (quicker)
        patterns = {self.path / name: own for name, own in _RESULTS.items() if name in present}
        products = (re.match(_PRODUCT_OF_DAY, path.name) for path in new if "NETFIN" in path.name)
        for day in {found[0] for found in products if found}:
            patterns |= dict.fromkeys(self.path.glob(f"{day}*.[BC][IL][AK]"), _PRODUCT)
        return [
            path
            for path, pattern in patterns.items()
            if (path not in new or path.name == "summary.json")
            and _is_own(path, pattern)
            and not any(_is_same(path, read) for read in reads)
        ]


@contextmanager
def open_output(folder: PathArgument, wait_s: float = _START_WAIT_S) -> Iterator[OutputFolder]:
    """One that is open already stays so."""
    if isinstance(folder, OutputFolder):
        yield folder
        return
    opened = OutputFolder(folder, wait_s)
    try:
        yield opened
    finally:
        opened.close()


@contextmanager
def optional_output(folder: PathArgument | None) -> Iterator[OutputFolder | None]:
    with ExitStack() as stack:
        yield stack.enter_context(open_output(folder)) if folder else None


def write_files(folder: PathArgument, files: Files, reads: Iterable[object] = ()) -> None:
    with open_output(folder, _WRITE_WAIT_S) as output:
        output.write(files, reads)


def result_files(folder: Path) -> dict[str, bytes]:
    """Those that a run has left in the folder, by their names."""
    try:
        paths = [path for path in sorted(folder.iterdir()) if path.name in _RESULTS]
        return {
            path.name: path.read_bytes() for path in paths if _is_own(path, _RESULTS[path.name])
        }
    except OSError as error:
        raise FileError(error.filename or folder, f"cannot be read: {error.strerror}") from error


class GrowingFile:
    """Rows that others may read as they come. It may also be a pipe or a device."""

    def __init__(self, path: Path, anew: bool = False) -> None:
        self._path = path
        with _writing(path), ExitStack() as stack:
            self._file = stack.enter_context(path.open("ab", buffering=0))
            if path.is_file():
                if not _try_lock(self._file.fileno()):
                    raise FileError(path, "another run is writing this file")
                if anew:
                    self._file.truncate(0)
            self._size = self._size_before = os.fstat(self._file.fileno()).st_size
            stack.pop_all()

    @staticmethod
    def check(path: Path) -> None:
        """That it can be written, while an earlier run's rows stay. Makes its folder."""
        with _writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            if not os.path.lexists(path):
                with _Draft(path, nameless=True):
                    return
            if path.is_file() or path.is_dir():  # to open a pipe would end its reader
                GrowingFile(path).close()

    def append(self, row: str) -> None:
        """In one write, so that a reader never sees half of it. Nor does a full disk leave half."""
        data, written = row.encode(errors="backslashreplace"), 0
        self._size_before = self._size
        try:
            while written < len(data):  # after a short write, the next one gives the cause
                written += self._file.write(data[written:])
        except OSError as error:
            self.take_back()
            raise _unwritable(self._path, error) from error
        self._size += written

    def take_back(self) -> None:
        """The last row."""
        with suppress(OSError):
            self._size = self._file.truncate(self._size_before)

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()


class _Draft:
    """On Linux it can be without a name, so that not even a kill leaves it behind."""

    def __init__(self, path: Path, nameless: bool) -> None:
        self._path, self._name = path, path.with_name(f".{path.name}.pyppp.part")
        self._descriptor: int | None = None
        self._name.unlink(missing_ok=True)
        if sys.platform == "linux" and nameless and Path("/proc/self/fd").is_dir():
            with suppress(OSError):  # not on every file system
                self._descriptor = os.open(path.parent, os.O_TMPFILE | os.O_WRONLY, 0o666)
        if self._descriptor is None:
            self._name.touch(exist_ok=False)

    def __enter__(self) -> _Draft:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            if self._descriptor is not None:
                os.close(self._descriptor)
            self._name.unlink()

    def fill(self, content: Content) -> None:
        descriptor = self._descriptor
        with (
            self._name.open("wb")
            if descriptor is None
            else os.fdopen(os.dup(descriptor), "wb") as file
        ):
            if callable(content):
                content(file)
                return
            for part in [content] if isinstance(content, str | bytes) else content:
                file.write(
                    part.encode(errors="backslashreplace") if isinstance(part, str) else part
                )

    def publish(self) -> None:
        if self._descriptor is not None:
            # Only with a `src_dir_fd`, which this path ignores, does Python follow the link.
            os.link(f"/proc/self/fd/{self._descriptor}", self._name, src_dir_fd=self._descriptor)
        self._name.replace(self._path)


def _locked(folder: Path, held: ExitStack) -> bool:
    """Makes the folder. The system ends the lock with the process, and it leaves no file."""
    held.close()
    if not os.path.lexists(folder):
        folder.mkdir(parents=True, exist_ok=True)
    if sys.platform == "win32":
        with suppress(FileExistsError):
            flags = os.O_CREAT | os.O_EXCL | os.O_TEMPORARY
            held.callback(os.close, os.open(folder / ".lock", flags))
            return True
        return False
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    held.callback(os.close, descriptor)
    with suppress(FileNotFoundError):  # the run before may have removed the folder as it ended
        return _try_lock(descriptor) and os.path.samestat(os.fstat(descriptor), folder.stat())
    return False


def _try_lock(descriptor: int) -> bool:
    try:
        if sys.platform != "win32":
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # a file system without locks must still take results
        return not isinstance(error, BlockingIOError)
    return True


def _remove_drafts(folders: Iterable[Path], new: Iterable[Path]) -> None:
    """Those of a run that was killed."""
    names = {*_RESULTS, ".job.json", *(path.name for path in new)}
    for path in (path for folder in folders for path in folder.glob(".*.part")):
        found = re.fullmatch(_DRAFT, path.name)
        if found and (found["marked"] or found["name"] in names):
            path.unlink()


def _is_own(path: Path, pattern: bytes) -> bool:
    """By both ends, since Parquet says who wrote it at the last."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                head = file.read(_END_BYTES)
                file.seek(max(len(head), path.stat().st_size - _END_BYTES))
                return bool(re.match(pattern, head + file.read(), re.DOTALL))
    return False


def _is_same(path: Path, other: object) -> bool:
    with suppress(OSError, ValueError):
        return isinstance(other, str | Path) and path.samefile(other)
    return False


def _unwritable(path: Path, error: OSError) -> FileError:
    return FileError(
        path, f"cannot be written: {os.strerror(error.errno) if error.errno else error}"
    )


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise _unwritable(path, error) from error
