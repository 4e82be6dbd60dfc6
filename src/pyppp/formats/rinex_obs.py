"""RINEX 2, 3 and 4 observation files, plain or Hatanaka-compressed."""

import re
import sys
from collections.abc import Callable, Generator
from functools import lru_cache

import numpy as np

from pyppp import _core
from pyppp.base.errors import FileError, Notice
from pyppp.base.gnss import SIGNAL_KINDS, SIGNALS_PER_KIND, SYSTEMS, signal_number
from pyppp.formats.blocks import BLOCK_SIGHTS, ObservationBlock
from pyppp.formats.kinds import Kind, kind_of, wrong_kind
from pyppp.formats.observation_checks import check_records, check_types
from pyppp.formats.observation_header import ObservationHeader, after_event, apply_records
from pyppp.formats.observation_labels import HARMLESS_IN_MID_FILE, labelled
from pyppp.formats.rinex_header import no_header_end, to_gps_ns
from pyppp.formats.source import Source

SignalFilter = Callable[[str, str], bool]  # of a system and an observation type

MAX_HEADERS = 10_000
_PRODUCTS = (Kind.ORBIT, Kind.CLOCK, Kind.ANTEX, Kind.BIAS_SINEX, Kind.NAVIGATION, Kind.ERP)
_SIGNAL_NAME = re.compile(f"[{SIGNAL_KINDS}][0-9][A-Z]")
TYPE_LIMIT = 1 << 15


@lru_cache(1024)
def type_number(name: str) -> int:
    """Its `signal_number`. A type that is no signal, such as X1, hashes to a number past those."""
    if _SIGNAL_NAME.fullmatch(name):
        return signal_number(name)
    others = range(len(SIGNAL_KINDS) * SIGNALS_PER_KIND + 1, TYPE_LIMIT)
    return others[int.from_bytes(name.encode(), "big") % len(others)]


def any_signal(system: str, name: str) -> bool:
    return bool(_SIGNAL_NAME.fullmatch(name))


def no_signal(system: str, name: str) -> bool:
    return False


def require_observations(source: Source) -> None:
    if (kind := kind_of(source)) not in (Kind.OBSERVATION, Kind.LOG):
        # As after `-p products/*`, which gives only the first file to the flag.
        remedy = "each product needs its own -p, or give their folder" * (kind in _PRODUCTS)
        raise wrong_kind(source, "a RINEX observation file", remedy)


class ObservationReader:
    """One pass over a file, in the file's order, that decodes only the wanted signals.

    Header records may recur, and whole headers too. Each time, `header` becomes a new object.
    """

    def __init__(self, source: Source, wanted: SignalFilter, block_scale: int = 1) -> None:
        require_observations(source)
        self._source, self._wanted, self._block_scale = source, wanted, block_scale
        self.header = ObservationHeader()  # that of the last block
        self.notices: list[Notice] = []
        self.marks_ns: list[int] = []  # external events, as far as the file has been read
        self.share_read = 0.0

    @property
    def has_marks(self) -> bool:
        return bool(self.marks_ns)

    def blocks(self, block_epochs: int | None = None) -> Generator[ObservationBlock, None, None]:
        source, events, site_event = self._source, list[tuple[int, bytes]](), 0
        sights = self._block_scale * BLOCK_SIGHTS
        limits = (block_epochs, sys.maxsize) if block_epochs else (sights, sights)
        with source.lines() as lines:
            for count in range(MAX_HEADERS + 1):
                if lines.at_end():
                    return
                if count == MAX_HEADERS:
                    cause = f"the header changes more often than the limit of {MAX_HEADERS:,} times"
                    raise FileError(source.path, cause, lines.number)
                first, in_event = lines.number + 1, bool(events or site_event)
                numbered = events if in_event else list(enumerate(lines.header() or (), first))
                if not (numbered or in_event):
                    if not count:
                        raise no_header_end(source)
                    self.notices += source.truncation(True)
                    return
                header = self.header = self._next_header(numbered, in_event, site_event)
                types = [self._types(system) for system in SYSTEMS]
                decoder = _core.ObservationDecoder(
                    lines, header.major_version, header.compact, types, HARMLESS_IN_MID_FILE
                )
                while columns := decoder.next_block(*limits):
                    self.share_read = source.share_read(lines)
                    time_ns = to_gps_ns(columns[0], header.time_scale)
                    yield ObservationBlock(
                        time_ns, *columns[1:], header.antenna_setup, header.glonass_channels
                    )
                marks_ns = np.array(decoder.marks_ns, np.int64)
                self.marks_ns += to_gps_ns(marks_ns, header.time_scale).tolist()
                self.notices += check_types(source, header, decoder)
                self.notices += source.notices(decoder.damage)
                events, site_event = decoder.header_records, decoder.site_event

    def _next_header(
        self, lines: list[tuple[int, bytes]], in_event: bool, site_event: int
    ) -> ObservationHeader:
        records, doubts = labelled(self._source, lines)
        self.notices += [*doubts, *check_records(self._source, records)]
        before = self.header if in_event else ObservationHeader()
        header = apply_records(before, records, self._source)
        if not site_event:
            return header
        names_marker = any(record.label == "MARKER NAME" for record in records)
        return after_event(header, before, site_event, names_marker)

    def _types(self, system: str) -> list[tuple[int | None, float]]:
        """Each declared type's signal, if it is wanted, and its scale factor."""
        names, factors = self.header.types.get(system, ()), self.header.scale_factors
        for_all = factors.get((system, ""), 1.0)
        return [
            (type_number(n) if self._wanted(system, n) else None, factors.get((system, n), for_all))
            for n in names
        ]
