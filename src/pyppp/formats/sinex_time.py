"""Times as the SINEX formats write them: year, day of year and second."""

import re
from functools import lru_cache

from pyppp.base.gpstime import ALWAYS, SECOND_NS, Span, from_day_of_year


@lru_cache(maxsize=4096)
def sinex_time_ns(text: str, if_open: int = 0) -> int | None:
    """`if_open` stands for a time of all zeros. None if the text is no time."""
    match = re.fullmatch(r"(\d\d|\d{4}):(\d{3}):(\d{5})", text.strip(), re.ASCII)
    if not match:
        return None
    year, day, second = map(int, match.groups())
    if year == day == 0:
        return if_open
    return from_day_of_year(year, day, second) if year < 100 or 1980 <= year < 2200 else None


def sinex_span(start: str, end: str) -> Span | None:
    start_ns = sinex_time_ns(start, ALWAYS.start_ns)
    end_ns = sinex_time_ns(end, ALWAYS.end_ns)
    if start_ns is None or end_ns is None:
        return None
    # Some writers end a day at its last second.
    return Span(start_ns, end_ns + SECOND_NS * end.strip().endswith(":86399"))
