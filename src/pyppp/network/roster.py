"""Sorts a network's observation files by station, and finds their day."""

from __future__ import annotations

from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

from pyppp.errors import FileError, SolveError
from pyppp.formats import source as sources
from pyppp.formats.coordinates import station_name
from pyppp.formats.kinds import Kind, kind_of
from pyppp.formats.rinex_obs import read_observations
from pyppp.gpstime import DAY_NS, iso_date


class Roster(NamedTuple):
    day_ns: int
    files: dict[str, list[Path]]  # by station, in order of name
    unreadable: dict[str, str]  # the cause, by file


def make_roster(paths: list[Path]) -> Roster:
    """From the files' first epochs alone. In a folder, files of other kinds are passed over."""
    files = defaultdict(list)
    days_ns, unreadable = {}, {}
    for file, named in sources.files_of(paths):
        if named and not file.exists():
            raise FileError(file, "no such file or folder")
        try:
            found = _peek(file, named)
        except FileError as error:
            unreadable[file.name] = str(error)
            continue
        if found and file.resolve() not in days_ns:
            files[found[0]].append(file)
            days_ns[file.resolve()] = found[1]
    if not files:
        causes = "".join(f"; {cause}" for cause in list(unreadable.values())[:3])
        raise SolveError(f"{', '.join(map(str, paths))}: there is no observation file{causes}")

    ((day_ns, _),) = Counter(days_ns.values()).most_common(1)
    if others := [(file, own_ns) for file, own_ns in days_ns.items() if own_ns != day_ns]:
        raise SolveError(
            f"the files are of different days: {others[0][0]} is of {iso_date(others[0][1])}, and"
            f" others are of {iso_date(day_ns)}; give one day's files at a time"
        )
    return Roster(day_ns, dict(sorted(files.items())), unreadable)


def _peek(path: Path, named: bool) -> tuple[str, int] | None:
    head = sources.read_head(path)
    if not named and kind_of(head) not in (Kind.OBSERVATION, Kind.HTML, Kind.EMPTY):
        return None
    start = read_observations(head, lambda *_: False)
    if not len(start.time_ns):
        raise FileError(path, "there is no whole epoch of observations")
    if not start.header.marker:
        raise FileError(path, "the header has no MARKER NAME")
    # Not the very first epoch, which some files take from the day before.
    time_ns = int(start.time_ns[min(len(start.time_ns) // 2, 10)])
    return station_name(start.header.marker), time_ns - time_ns % DAY_NS
