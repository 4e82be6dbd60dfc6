"""Sorts a network's observation files by station, and finds their day."""

from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

from pyppp.base.errors import FileError, SolveError
from pyppp.base.gpstime import DAY_NS, iso_date
from pyppp.formats import source as sources
from pyppp.formats.opening import read_opening


class NetworkFiles(NamedTuple):
    day_ns: int
    by_station: dict[str, list[Path]]  # in order of name
    unreadable: dict[str, str]  # the cause, by file


def find_station_files(paths: list[Path]) -> NetworkFiles:
    """From the files' first epochs alone. In a folder, files of other kinds are passed over."""
    files = defaultdict(list)
    days_ns, unreadable = {}, {}
    for file, named in sources.files_of(paths):
        if named and not file.exists():
            raise FileError(file, "no such file or folder")
        try:
            found = read_opening(file, named)
            if found and not found.station:
                raise FileError(file, "the header has no MARKER NAME")
        except FileError as error:
            unreadable[file.name] = str(error)
            continue
        if found and file.resolve() not in days_ns:
            files[found.station].append(file)
            days_ns[file.resolve()] = found.time_ns - found.time_ns % DAY_NS
    if not files:
        causes = "".join(f"; {cause}" for cause in list(unreadable.values())[:3])
        raise SolveError(f"{', '.join(map(str, paths))}: there is no observation file{causes}")

    ((day_ns, _),) = Counter(days_ns.values()).most_common(1)
    if others := [(file, start_ns) for file, start_ns in days_ns.items() if start_ns != day_ns]:
        raise SolveError(
            f"the files are of different days: {others[0][0]} is of {iso_date(others[0][1])}, and"
            f" others are of {iso_date(day_ns)}; give one day's files at a time"
        )
    return NetworkFiles(day_ns, dict(sorted(files.items())), unreadable)
