"""Station coordinates from SINEX files and CSV tables."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from pyppp.base.errors import FileError, Notice
from pyppp.base.gpstime import DAY_NS, Span, from_datetime, iso_date
from pyppp.base.itrf import frame_name
from pyppp.base.stations import Triple, is_on_earth, site_code, site_text, station_name
from pyppp.formats.kinds import Kind, kind_of, wrong_kind
from pyppp.formats.sinex_time import sinex_span, sinex_time_ns
from pyppp.formats.source import Source, finite, printable
from pyppp.formats.spreadsheet import table_rows

_COLUMNS = ("station", "x_m", "y_m", "z_m")
_YEAR_NS = 365.25 * DAY_NS
_LONGEST_AT_REST_YEARS = 0.25  # derived: a plate at 4 cm a year then moves a centimetre
_FASTEST_M_PER_YEAR = 20.0  # empirical: above the drift of stations on ice sheets
_UNITS = ("m", "m/y", "m/yr", "m/a", "")


class StationCoordinates(NamedTuple):
    station: str
    position_ecef_m: Triple
    velocity_ecef_m_per_year: Triple = (0.0, 0.0, 0.0)
    epoch_ns: int = 0
    span: Span | None = None  # where a station has several solutions
    description: str = ""  # in SINEX, where it may hold a name that is too long for the code
    frame: str = ""  # if the file names it
    has_velocity: bool = False  # in all three components

    def at(self, time_ns: int) -> Triple:
        years = (time_ns - self.epoch_ns) / _YEAR_NS
        pairs = zip(self.position_ecef_m, self.velocity_ecef_m_per_year, strict=True)
        x_m, y_m, z_m = (position + years * velocity for position, velocity in pairs)
        return x_m, y_m, z_m


def read_coordinates(source: Source) -> list[StationCoordinates]:
    match kind_of(source):
        case Kind.SINEX:
            return _read_sinex(source)
        case Kind.COORDINATES:
            return _read_table(source)
    raise wrong_kind(source, f"a SINEX file, nor a table with the columns {','.join(_COLUMNS)}")


def position_of(stations: list[StationCoordinates], station: str, time_ns: int) -> Triple | None:
    found = _solution_of(stations, station, time_ns)
    return found.at(time_ns) if found else None


def mismatches(
    path: Path, stations: Sequence[StationCoordinates], station: str, time_ns: int, frame: str
) -> list[Notice]:
    """The warnings for coordinates that are not of the time or the frame of a result."""
    if not (found := _solution_of(stations, station, time_ns)):
        return []
    causes = []
    years = abs(time_ns - found.epoch_ns) / _YEAR_NS
    if found.epoch_ns and years > _LONGEST_AT_REST_YEARS and not found.has_velocity:
        causes.append(
            f"are of the epoch {iso_date(found.epoch_ns)}, {years:.1f} years from the observations,"
            " and have no whole velocity; plates move by centimetres a year"
        )
    if found.frame and frame_name(found.frame).upper() != frame_name(frame).upper():
        causes.append(
            f"are in the frame {found.frame} and the orbits in {frame}; they are not transformed"
        )
    return [Notice("reference_mismatch", f"the coordinates in {path} {cause}") for cause in causes]


def _solution_of(
    stations: Sequence[StationCoordinates], station: str, time_ns: int
) -> StationCoordinates | None:
    """The station's solution that holds the time, or else the nearest."""

    def distance_ns(found: StationCoordinates) -> int:
        return max(found.span.start_ns - time_ns, time_ns - found.span.end_ns) if found.span else 0

    name = station_name(station)
    in_sinex = station_name(site_code(name)[:4]), site_text(name, 22)
    solutions = [
        found
        for found in stations
        if found.station == name or (found.station, found.description) == in_sinex
    ]
    return min(solutions, key=distance_ns, default=None)


def _read_sinex(source: Source) -> list[StationCoordinates]:
    spans, epochs_ns, descriptions = {}, {}, {}
    values: dict[tuple[str, str, str], dict[str, float]] = {}
    block = frame = ""
    for number, line in enumerate(source.text().split("\n"), 1):
        words = line.split()
        if line.startswith(("+", "-")):
            block = line.strip()
        elif not line.startswith(" "):
            continue
        elif block == "+SITE/ID":
            descriptions[line[1:5].strip()] = line[21:43].strip()
        elif block == "+FILE/REFERENCE":
            named = re.search(r"(?:^ REFERENCE FRAME +|in the frame )(\w+)", line)
            frame = named[1] if named else frame
        elif block == "+SOLUTION/EPOCHS" and len(words) >= 6:
            if not (span := sinex_span(words[4], words[5])):
                raise FileError(source.path, "a solution's start or end is garbled", number)
            spans[words[0], words[1], words[2]] = span
        elif block == "+SOLUTION/ESTIMATE" and re.fullmatch("(STA|VEL)[XYZ]", line[7:13].strip()):
            value = finite(line[46:68]) if len(line) >= 68 else None
            epoch_ns = sinex_time_ns(line[27:39])
            if value is None or epoch_ns is None:
                raise FileError(source.path, "an estimate is garbled or not finite", number)
            too_fast = line[7:10] == "VEL" and abs(value) > _FASTEST_M_PER_YEAR
            if too_fast or line[40:44].strip().lower() not in _UNITS:
                raise FileError(source.path, "an estimate's unit is not m or m/y", number)
            key = (line[14:18].strip(), line[19:21].strip(), line[22:26].strip())
            values.setdefault(key, {})[line[7:11]] = value
            if line[7:11] == "STAX":
                epochs_ns[key] = epoch_ns
    for key, estimates in values.items():
        if estimates.get("VELX") and not epochs_ns.get(key, 1):
            raise FileError(source.path, f"{printable(key[0])} has a velocity but no epoch")
    stations = [
        StationCoordinates(
            station_name(key[0]),
            (estimates["STAX"], estimates["STAY"], estimates["STAZ"]),
            (estimates.get("VELX", 0.0), estimates.get("VELY", 0.0), estimates.get("VELZ", 0.0)),
            epochs_ns[key],
            spans.get(key),
            descriptions.get(key[0], ""),
            frame,
            {"VELX", "VELY", "VELZ"} <= estimates.keys(),
        )
        for key, estimates in values.items()
        if {"STAX", "STAY", "STAZ"} <= estimates.keys()
    ]
    if stations and not any(is_on_earth(found.position_ecef_m) for found in stations):
        raise FileError(source.path, "its estimates are not ECEF positions in metres")
    return stations


def _read_table(source: Source) -> list[StationCoordinates]:
    stations: dict[str, StationCoordinates] = {}
    for number, cells in table_rows(source, _COLUMNS):
        name, *fields = (cells[column] for column in _COLUMNS)
        x_m, y_m, z_m = map(_metres, fields)
        if x_m is None or y_m is None or z_m is None or not is_on_earth((x_m, y_m, z_m)):
            cause = f"{', '.join(map(repr, fields))} is not an ECEF position in metres"
            raise FileError(source.path, cause, number)
        if not name:
            raise FileError(source.path, "no station is named", number)
        if (epoch_ns := _epoch_ns(cells.get("epoch", ""))) is None:
            raise FileError(source.path, "the epoch is no decimal year or ISO date", number)
        frame = printable(cells.get("frame", ""))
        found = StationCoordinates(
            station_name(name), (x_m, y_m, z_m), epoch_ns=epoch_ns, frame=frame
        )
        if stations.setdefault(found.station, found) != found:
            raise FileError(source.path, f"{found.station} has two different positions", number)
    return list(stations.values())


def _epoch_ns(cell: str) -> int | None:
    """Zero for a blank cell."""
    year = finite(cell.replace(",", "."))
    if year and 1980 <= year < 2200:
        return round((year - 1970) * _YEAR_NS)
    with suppress(ValueError):
        return from_datetime(datetime.fromisoformat(cell).replace(tzinfo=None)) if cell else 0
    return None


def _metres(cell: str) -> float | None:
    """With either decimal mark, and with thousands set apart where that shows."""
    text = re.sub(r"(?<=\d)[\s'\u2019](?=\d{3})", "", cell).replace("\u2212", "-")
    if grouped := re.fullmatch(r"[-+]?\d{1,3}([.,])\d{3}(\1\d{3}|(?=(?!\1)[.,]))([.,]\d+)?", text):
        # In 3.582.104 all marks group, and in 532.590,163 the first does.
        text = text.replace(grouped[1], "", 1 + bool(grouped[2]))
    # A spreadsheet's narrow column rounds to 3.58E+06.
    rounded = re.fullmatch(r"[-+]?\d[.,](\d*)[eE]\+?(\d\d?)", text)
    if rounded and len(rounded[1]) < int(rounded[2]):
        return None
    return finite(text.replace(",", "."))
