"""ANTEX 1.3 and 1.4. A file is only indexed; an antenna's tables are read when it is used."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Floats
from pyppp.base.errors import FileError, Notice
from pyppp.base.gnss import satellite_number
from pyppp.base.gpstime import ALWAYS, Span
from pyppp.formats.observation_header import antenna_name
from pyppp.formats.source import Source, printable

_LARGEST_MM = 10_000.0  # empirical: no satellite's antenna is so far from its centre of mass


class Calibration(NamedTuple):
    """One frequency."""

    offset_m: tuple[float, float, float]  # north, east, up; for a satellite x, y, z
    first_rad: float
    step_rad: float
    variations_m: list[float]  # the mean over azimuths
    azimuth_rows: bytes = b""  # as in the file: thousands of numbers, which few callers need

    def by_azimuth_m(self) -> Floats | None:
        """A row for each azimuth from 0 to 360 degrees. None if there are none, or bad ones."""
        values, width = _core.decode_numbers(self.azimuth_rows), 1 + len(self.variations_m)
        if len(values) < 2 * width or len(values) % width or not np.isfinite(values).all():
            return None
        rows = values.reshape(-1, width)
        in_order = np.abs(rows[:, 0] - np.arange(len(rows)) * (360 / (len(rows) - 1))).max() < 0.1
        return rows[:, 1:] / 1e3 if in_order else None


class AntennaEntry(NamedTuple):
    name: str  # a receiver antenna's type and radome, or a satellite's block
    serial: str  # blank for a type mean
    satellite: int | None
    vehicle: str  # a satellite's SVN
    first_byte: int
    last_byte: int


@dataclass(frozen=True)
class Antex:
    source: Source
    version: str
    entries: list[AntennaEntry]
    notices: list[Notice]

    @cached_property
    def of_satellite(self) -> dict[int, list[AntennaEntry]]:
        found: dict[int, list[AntennaEntry]] = {}
        for entry in self.entries:
            if entry.satellite is not None:
                found.setdefault(entry.satellite, []).append(entry)
        return found

    def validity(self, entry: AntennaEntry, faults: list[Notice] | None = None) -> Span:
        """Empty where a date is garbled: the entry may be of another spacecraft."""
        data = self.source.data
        end = data.find(b"START OF FREQUENCY", entry.first_byte, entry.last_byte)
        limits = []
        for label, default_ns in ((b"VALID FROM", 0), (b"VALID UNTIL", ALWAYS.end_ns)):
            at = data.find(label, entry.first_byte, max(end, 0))
            line = data[data.rfind(b"\n", 0, at) + 1 : at].decode("latin-1") if at > 0 else ""
            # A comment may hold the words. Dates outside GPS time stand for "always".
            if len(line) != 60 or re.match(r" *$| *(0|1\d[0-7]\d|[2-9][3-9]\d\d) ", line):
                limits.append(default_ns)
            elif time_ns := _core.parse_time(line):
                limits.append(time_ns)
            else:
                self._note(faults, entry, at, "an antenna's date is garbled")
                return Span(0, 0)
        return Span(*limits)

    def calibrations(
        self, entry: AntennaEntry, faults: list[Notice] | None = None
    ) -> dict[str, Calibration]:
        """By frequency code, such as "G01". What is left out as garbled is added to `faults`."""
        data, first, last = self.source.data, entry.first_byte, entry.last_byte
        at = data.find(b"ZEN1 / ZEN2 / DZEN", first, last)
        angles_deg = _numbers(data[at - 60 : at]) if at > 0 else None
        if not (angles_deg and len(angles_deg) == 3 and _is_grid(*angles_deg)):
            cause = "ZEN1 / ZEN2 / DZEN is missing, or describes no grid of angles"
            self._note(faults, entry, max(at, first), cause)
            return {}
        count = round((angles_deg[1] - angles_deg[0]) / angles_deg[2]) + 1
        found = {}
        while (at := data.find(b"START OF FREQUENCY", at + 1, last)) > 0:
            lines = data[at - 60 : min(at + 200 + 8 * count, last)].split(b"\n", 3)
            whole = len(lines) == 4 and lines[2][3:8] == b"NOAZI"
            offset_mm = _numbers(lines[1][:60]) if whole else None
            variations_mm = _numbers(lines[2][8:]) if whole else None
            if not offset_mm or len(offset_mm) != 3 or max(map(abs, offset_mm)) > _LARGEST_MM:
                self._note(faults, entry, at, "a frequency's offset or layout is garbled")
            elif not variations_mm or len(variations_mm) != count:
                cause = f"a NOAZI row lacks the {count} numbers that ZEN1 / ZEN2 / DZEN announces"
                self._note(faults, entry, at, cause)
            else:
                rows_start = at - 60 + sum(len(line) + 1 for line in lines[:3])
                # The first letter after the numbers is in the frequency's closing line.
                rows_end = data.rfind(b"\n", at, max(data.find(b"E", rows_start, last), at))
                at = max(at, rows_end)
                code = lines[0][3:6].decode("latin-1")
                found[(code[0].strip() or "G") + code[1:].replace(" ", "0")] = Calibration(
                    (offset_mm[0] / 1e3, offset_mm[1] / 1e3, offset_mm[2] / 1e3),
                    math.radians(angles_deg[0]),
                    math.radians(angles_deg[2]),
                    [value / 1e3 for value in variations_mm],
                    data[rows_start : max(rows_end, rows_start)],
                )
        if len(found) < data.count(b"END OF FREQUENCY", first, last) and not faults:
            self._note(faults, entry, first, "a START OF FREQUENCY is garbled")
        return found

    def _note(self, faults: list[Notice] | None, entry: AntennaEntry, at: int, cause: str) -> None:
        name = printable(f"{entry.name} {entry.serial}".strip())
        line = self.source.data.count(b"\n", 0, at) + 1
        notices = self.notices if faults is None else faults
        notices += self.source.dropped([(line, f"{cause} in the entry of '{name}'")])


def _is_grid(first_deg: float, last_deg: float, step_deg: float) -> bool:
    """The format gives the step one decimal."""
    return step_deg >= 0.05 and 0 <= first_deg <= last_deg <= 180


def antex_release(source: Source) -> str:
    """Such as "IGS20_2335", from the first entry that names one; blank for a private file."""
    at = source.data.find(b"SINEX CODE")
    return printable(source.data[at - 60 : at - 50].decode("latin-1").strip()) if at > 60 else ""


def read_antex(source: Source) -> Antex:
    data = source.data
    if re.search(rb"^R.{59}PCV TYPE / REFANT", data[:1000], re.M):
        raise FileError(source.path, "holds relative calibrations; absolute ones are needed")
    entries, unended = [], []
    starts = list(_places(data, b"TYPE / SERIAL NO"))
    end = 0
    for at, following in pairwise([*starts, len(data)]):
        if (end := data.rfind(b"END OF ANTENNA", at, following)) < 0 or at < 60:
            unended += [at] * (following < len(data) and data.rfind(b"\n", 0, at) == at - 61)
            continue
        text = data[at - 60 : at].decode("latin-1")
        serial = text[20:40].strip()
        satellite = satellite_number(serial) if text[40:50].strip() else None
        name = text[:20].strip() if satellite else antenna_name(text[:20])
        entries.append(AntennaEntry(name, serial, satellite, text[40:50].strip(), at, end))
    first = [(data.count(b"\n", 0, at) + 1, "an entry has no END OF ANTENNA") for at in unended[:5]]
    notices = source.truncation(end < 0) + source.dropped(first, len(unended))
    return Antex(source, printable(data[:8].decode("latin-1").strip()), entries, notices)


def _places(data: bytes, label: bytes) -> Iterator[int]:
    """A search for one rare letter crosses the megabytes of numbers ten times as fast."""
    at = 0
    while (at := data.find(label[1], at + 1)) > 0:
        if data.startswith(label, at - 1):
            yield at - 1


def _numbers(text: bytes) -> list[float] | None:
    values: list[float] = _core.decode_numbers(text).tolist()
    return values if math.isfinite(sum(values)) else None
