"""Whose observations a file holds, and of which day, from its first epochs."""

import re
from collections.abc import Generator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import NamedTuple, Protocol

from pyppp.base.errors import FileError, Notice
from pyppp.base.gpstime import SECOND_NS
from pyppp.base.stations import station_name
from pyppp.formats import source as sources
from pyppp.formats.blocks import ObservationBlock
from pyppp.formats.kinds import Kind, kind_of
from pyppp.formats.observation_header import ObservationHeader
from pyppp.formats.rinex_obs import ObservationReader, SignalFilter, no_signal

# Daily files may begin this much before their midnight, or end this much after the next. Empirical.
SLACK_NS = 300 * SECOND_NS
_OBSERVATION_NAME = r"(?i)(\.(\d\d[od]|crx|obs)|(?<!_[A-Z][NM])\.rnx)(\.(gz|z|bz2|zip))?$"


class Reader(Protocol):
    """One pass over a RINEX file or a log."""

    header: ObservationHeader  # that of the last block
    notices: list[Notice]
    share_read: float

    @property
    def has_marks(self) -> bool:
        """Whether it has met events, such as a camera's exposures."""

    def blocks(
        self, block_epochs: int | None = None
    ) -> Generator[ObservationBlock, None, None]: ...


def open_reader(
    source: sources.Source,
    wanted: SignalFilter,
    date_ns: int | None = None,
    block_scale: int = 1,
) -> Reader:
    """`date_ns` is the day of an RTCM log. `block_scale` enlarges a RINEX file's blocks."""
    if kind_of(source) is not Kind.LOG:
        return ObservationReader(source, wanted, block_scale)
    from pyppp.formats.logs.reader import LogReader, LogSurvey

    return LogReader(LogSurvey(source, date_ns), wanted)


class Opening(NamedTuple):
    station: str  # blank if the header names none
    time_ns: int  # near the start, and within the file's day


def read_opening(path: Path, named: bool, date_ns: int | None = None) -> Opening | None:
    """None for a file that only lies in a folder, and is of another kind.

    A name counts for one thing: that a ruined observation file is not passed over in silence.
    """
    head = sources.read_head(path)
    kind = kind_of(head)
    ruined = kind in (Kind.UNKNOWN, Kind.EMPTY, Kind.HTML)
    expected = named or (ruined and re.search(_OBSERVATION_NAME, path.name))
    reader: Reader
    if kind is Kind.LOG:
        from pyppp.formats.logs.reader import LogReader, LogSurvey

        # Its first epoch, or its week, may come well after the head.
        survey = LogSurvey(sources.stream(path), date_ns)
        if not (named or survey.is_of_a_receiver):
            return None
        reader = LogReader(survey, no_signal)
    elif kind is Kind.OBSERVATION or expected:
        reader = ObservationReader(head, no_signal)
    else:
        return None
    with closing(reader.blocks()) as blocks:
        early = islice(blocks, 1 if kind is Kind.LOG else None)
        spans = [(int(b.time_ns.min()), int(b.time_ns.max()), reader.header) for b in early]
    if not spans:
        raise FileError(path, "there is no whole epoch of observations")
    first_ns, _, header = min(spans, key=lambda span: span[0])
    seen_ns = max(last_ns for _, last_ns, _ in spans)
    if len(head.data) >= sources.HEAD_BYTES:  # it goes on, and 10 Hz fills the head in seconds
        seen_ns = max(seen_ns, first_ns + 59 * SECOND_NS)
    return Opening(station_name(header.marker), min(first_ns + SLACK_NS, seen_ns))
