"""ANTEX 1.3 and 1.4. A file is only indexed; an antenna's tables are read when it is used."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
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
_NO_LIMIT = re.compile(rb" *$| *(0|1\d[0-7]\d|[2-9][3-9]\d\d) ")  # or a date outside GPS time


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
    line: int
    first_byte: int
    last_byte: int
    limits: tuple[tuple[int, bytes], ...]  # the lines and texts of VALID FROM and VALID UNTIL


@dataclass(frozen=True, eq=False, repr=False)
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
        limits_ns = []
        for (line, text), default_ns in zip(entry.limits, (0, ALWAYS.end_ns), strict=True):
            if _NO_LIMIT.match(text):
                limits_ns.append(default_ns)
            elif time_ns := _core.parse_time(text.decode("latin-1")):
                limits_ns.append(time_ns)
            else:
                self._note(faults, entry, line, "an antenna's date is garbled")
                return Span(0, 0)
        return Span(*limits_ns)

    def calibrations(
        self, entry: AntennaEntry, faults: list[Notice] | None = None
    ) -> dict[str, Calibration]:
        """By frequency code, such as "G01". What is left out as garbled is added to `faults`."""
        data = self.source.part(entry.first_byte, entry.last_byte)

        def note(at: int, cause: str) -> None:
            self._note(faults, entry, entry.line + data.count(b"\n", 0, max(at, 0)), cause)

        at = data.find(b"ZEN1 / ZEN2 / DZEN")
        angles_deg = _numbers(data[at - 60 : at]) if at > 0 else None
        if not (angles_deg and len(angles_deg) == 3 and _is_grid(*angles_deg)):
            note(at, "ZEN1 / ZEN2 / DZEN is missing, or describes no grid of angles")
            return {}
        count = round((angles_deg[1] - angles_deg[0]) / angles_deg[2]) + 1
        found, ends, counted = {}, 0, 0
        while (at := data.find(b"START OF FREQUENCY", at + 1)) > 0:
            lines = data[at - 60 : at + 200 + 8 * count].split(b"\n", 3)
            whole = len(lines) == 4 and lines[2][3:8] == b"NOAZI"
            offset_mm = _numbers(lines[1][:60]) if whole else None
            variations_mm = _numbers(lines[2][8:]) if whole else None
            if not offset_mm or len(offset_mm) != 3 or max(map(abs, offset_mm)) > _LARGEST_MM:
                note(at, "a frequency's offset or layout is garbled")
            elif not variations_mm or len(variations_mm) != count:
                note(at, f"a NOAZI row lacks the {count} numbers that ZEN1 / ZEN2 / DZEN announces")
            else:
                rows_start = at - 60 + sum(len(line) + 1 for line in lines[:3])
                # The first letter after the numbers is in the frequency's closing line.
                rows_end = data.rfind(b"\n", at, max(data.find(b"E", rows_start), at))
                ends += data.count(b"END OF FREQUENCY", counted, rows_start)  # but not in the rows
                at, counted = max(at, rows_end), max(rows_start, rows_end)
                code = lines[0][3:6].decode("latin-1")
                found[(code[0].strip() or "G") + code[1:].replace(" ", "0")] = Calibration(
                    (offset_mm[0] / 1e3, offset_mm[1] / 1e3, offset_mm[2] / 1e3),
                    math.radians(angles_deg[0]),
                    math.radians(angles_deg[2]),
                    [value / 1e3 for value in variations_mm],
                    data[rows_start:counted],
                )
        if len(found) < ends + data.count(b"END OF FREQUENCY", counted) and not faults:
            note(0, "a START OF FREQUENCY is garbled")
        return found

    def _note(
        self, faults: list[Notice] | None, entry: AntennaEntry, line: int, cause: str
    ) -> None:
        name = printable(f"{entry.name} {entry.serial}".strip())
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
    with source.lines() as lines:
        places, damage = _core.index_antex(lines)
    entries = []
    for record, *place in places:
        text = record.decode("latin-1")
        serial, vehicle = text[20:40].strip(), text[40:50].strip()
        satellite = satellite_number(serial) if vehicle else None
        name = text[:20].strip() if satellite else antenna_name(text[:20])
        entries.append(AntennaEntry._make([name, serial, satellite, vehicle, *place]))
    version = printable(data[:8].decode("latin-1").strip())
    return Antex(source, version, entries, source.notices(damage))


def _numbers(text: bytes) -> list[float] | None:
    values: list[float] = _core.decode_numbers(text).tolist()
    return values if math.isfinite(sum(values)) else None
