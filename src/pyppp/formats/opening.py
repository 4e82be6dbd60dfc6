"""Whose observations a file holds, and of which day, from its first epochs."""

import re
from pathlib import Path
from typing import NamedTuple

from pyppp.base.errors import FileError
from pyppp.base.gpstime import SECOND_NS
from pyppp.formats import source as sources
from pyppp.formats.coordinates import station_name
from pyppp.formats.kinds import Kind, kind_of
from pyppp.formats.rinex_obs import ObservationReader, no_signal

# Daily files may begin this much before their midnight, or end this much after the next. Empirical.
SLACK_NS = 300 * SECOND_NS
_OBSERVATION_NAME = r"(?i)(\.(\d\d[od]|crx|obs)|(?<!_[A-Z][NM])\.rnx)(\.(gz|z|bz2|zip))?$"


class Opening(NamedTuple):
    station: str  # blank if the header names none
    time_ns: int  # near the start, and within the file's day


def read_opening(path: Path, named: bool) -> Opening | None:
    """None for a file that only lies in a folder, and is of another kind.

    A name counts for one thing: that a ruined observation file is not passed over in silence.
    """
    head = sources.read_head(path)
    kind = kind_of(head)
    ruined = kind in (Kind.UNKNOWN, Kind.EMPTY, Kind.HTML)
    expected = named or (ruined and re.search(_OBSERVATION_NAME, path.name))
    if kind is not Kind.OBSERVATION and not expected:
        return None
    reader = ObservationReader(head, no_signal)
    spans = [(int(b.time_ns.min()), int(b.time_ns.max()), reader.header) for b in reader.blocks()]
    if not spans:
        raise FileError(path, "there is no whole epoch of observations")
    first_ns, _, header = min(spans, key=lambda span: span[0])
    seen_ns = max(last_ns for _, last_ns, _ in spans)
    if len(head.data) >= sources.HEAD_BYTES:  # it goes on, and 10 Hz fills the head in seconds
        seen_ns = max(seen_ns, first_ns + 59 * SECOND_NS)
    return Opening(station_name(header.marker), min(first_ns + SLACK_NS, seen_ns))
