"""ANTEX 1.3 and 1.4. A file is only indexed; an antenna's tables are read when it is used."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyppp import _core
from pyppp.arrays import Floats
from pyppp.errors import FileError, Notice
from pyppp.formats.observation_header import antenna_name
from pyppp.formats.source import Source, printable
from pyppp.gnss import satellite_number
from pyppp.gpstime import ALWAYS, Span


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

    def validity(self, entry: AntennaEntry) -> Span:
        data = self.source.data
        head = data[entry.first_byte : data.find(b"START OF FREQUENCY", entry.first_byte)]
        limits = []
        for label, default_ns in ((b"VALID FROM", 0), (b"VALID UNTIL", ALWAYS.end_ns)):
            line = re.search(rb"^(.{60})" + label, head, re.M)
            # Dates before GPS time began stand for "always".
            limits.append((line and _core.parse_time(line[1].decode("latin-1"))) or default_ns)
        return Span(*limits)

    def calibrations(self, entry: AntennaEntry) -> dict[str, Calibration]:
        """By frequency code, such as "G01". A frequency with a bad value is left out."""
        data, first, last = self.source.data, entry.first_byte, entry.last_byte
        at = data.find(b"ZEN1 / ZEN2 / DZEN", first, last)
        angles_deg = _numbers(data[at - 60 : at]) if at > 0 else None
        if not angles_deg or len(angles_deg) != 3 or angles_deg[2] <= 0:
            return {}
        count = round((angles_deg[1] - angles_deg[0]) / angles_deg[2]) + 1
        found = {}
        while (at := data.find(b"START OF FREQUENCY", at + 1, last)) > 0:
            lines = data[at - 60 : min(at + 200 + 8 * count, last)].split(b"\n", 3)
            if len(lines) < 4 or lines[2][3:8] != b"NOAZI":
                continue
            offset_mm, variations_mm = _numbers(lines[1][:60]), _numbers(lines[2][8:])
            if offset_mm and variations_mm and (len(offset_mm), len(variations_mm)) == (3, count):
                rows_start = at - 60 + sum(len(line) + 1 for line in lines[:3])
                rows_end = data.rfind(b"\n", at, max(data.find(b"END OF FREQ", at, last), at))
                code = lines[0][3:6].decode("latin-1")
                found[(code[0].strip() or "G") + code[1:].replace(" ", "0")] = Calibration(
                    (offset_mm[0] / 1e3, offset_mm[1] / 1e3, offset_mm[2] / 1e3),
                    math.radians(angles_deg[0]),
                    math.radians(angles_deg[2]),
                    [value / 1e3 for value in variations_mm],
                    data[rows_start : max(rows_end, rows_start)],
                )
        return found


def antex_release(source: Source) -> str:
    """Such as "IGS20_2335", from the first entry that names one; blank for a private file."""
    at = source.data.find(b"SINEX CODE")
    return printable(source.data[at - 60 : at - 50].decode("latin-1").strip()) if at > 60 else ""


def read_antex(source: Source) -> Antex:
    data = source.data
    if re.search(rb"^R.{59}PCV TYPE / REFANT", data[:1000], re.M):
        raise FileError(source.path, "holds relative calibrations; absolute ones are needed")
    entries = []
    end = 0
    while (at := data.find(b"TYPE / SERIAL NO", end)) >= 60:
        if (end := data.find(b"END OF ANTENNA", at)) < 0:
            break
        text = data[at - 60 : at].decode("latin-1")
        serial = text[20:40].strip()
        satellite = satellite_number(serial) if text[40:50].strip() else None
        name = text[:20].strip() if satellite else antenna_name(text[:20])
        entries.append(AntennaEntry(name, serial, satellite, text[40:50].strip(), at, end))
    notices = source.truncation(end < 0)
    return Antex(source, printable(data[:8].decode("latin-1").strip()), entries, notices)


def _numbers(text: bytes) -> list[float] | None:
    values: list[float] = _core.decode_numbers(text).tolist()
    return values if math.isfinite(sum(values)) else None
