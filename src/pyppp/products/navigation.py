"""A day's navigation and IONEX files, found among the products."""

import re
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

import numpy as np

from pyppp import _core
from pyppp.base.errors import FileError, Notice
from pyppp.base.gpstime import ALWAYS, DAY_NS, SECOND_NS, Span
from pyppp.formats import source as sources
from pyppp.formats.ionex import Ionex, read_ionex
from pyppp.formats.kinds import Kind
from pyppp.formats.rinex_nav import Navigation, read_navigation
from pyppp.products.library import Products, files_of_kind

File = TypeVar("File", Navigation, Ionex)

_MARGIN_NS = 3 * 3600 * SECOND_NS  # a record of the day before serves the first hours
_LONGEST_FILE_NS = 8 * DAY_NS


def navigation_files(
    products: Products, day_ns: int, notices: list[Notice]
) -> dict[Path, Navigation]:
    """Those with records for the day. What is wrong with them is added to `notices`."""
    around = Span(day_ns - _MARGIN_NS, day_ns + DAY_NS + _MARGIN_NS)
    return _files(products, Kind.NAVIGATION, read_navigation, around, notices)


def of_the_day(files: dict[Path, Navigation], day_ns: int) -> bool:
    """A neighbouring day's file reaches into the day too, but only by some records."""
    return any(np.mean(file.time_ns // DAY_NS == day_ns // DAY_NS) > 0.1 for file in files.values())


def library_notices(products: Products) -> list[Notice]:
    """Those of finding the files, which otherwise come with a day's precise products."""
    return products._notices


def ionex_files(products: Products, day_ns: int, notices: list[Notice]) -> dict[Path, Ionex]:
    """Those with maps within the day, the one with the most first."""
    inside = Span(day_ns + SECOND_NS, day_ns + DAY_NS)
    files = _files(products, Kind.IONEX, read_ionex, inside, notices)
    return dict(sorted(files.items(), key=lambda item: -len(item[1].time_ns)))


def rough_span(path: Path, kind: Kind) -> Span:
    """The day of a navigation or IONEX file, as far as its head tells."""
    try:
        near_ns = _early_time_ns(path, kind, path.stat().st_mtime_ns)
    except (FileError, OSError):
        near_ns = None
    if not near_ns:
        return ALWAYS
    day_ns, margin_ns = near_ns // DAY_NS * DAY_NS, _MARGIN_NS * (kind is Kind.NAVIGATION)
    return Span(day_ns - margin_ns, day_ns + DAY_NS + margin_ns)


def _files(
    products: Products,
    kind: Kind,
    read: Callable[[sources.Source], File],
    span: Span,
    notices: list[Notice],
) -> dict[Path, File]:
    found = {}
    for path in files_of_kind(products, kind):
        try:
            near_ns = _early_time_ns(path, kind, path.stat().st_mtime_ns)
            if near_ns and not span.start_ns - _LONGEST_FILE_NS < near_ns < span.end_ns + DAY_NS:
                continue
            file = read(sources.read(path))
        except (FileError, OSError) as error:
            notices.append(Notice("file_unreadable", f"{error}; it is passed over"))
            continue
        if np.any((file.time_ns >= span.start_ns) & (file.time_ns < span.end_ns)):
            found[path] = file
            notices += file.notices
    return found


@lru_cache(maxsize=8192)
def _early_time_ns(path: Path, kind: Kind, modified_ns: int) -> int | None:
    """A time from the file's head, so that a folder of a year's files is not read for each day."""
    head = sources.read_head(path)
    if kind is Kind.IONEX:
        first = re.search(r"^([ \d.]{60})EPOCH OF FIRST MAP", head.text(), re.M)
        return _core.parse_time(first[1]) if first else None
    time_ns = np.sort(read_navigation(head).time_ns)
    return int(time_ns[len(time_ns) // 2]) if len(time_ns) else None
