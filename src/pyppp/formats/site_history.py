"""A station's equipment by date, from an IGS site log or from the site blocks of a SINEX file."""

import math
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from pyppp.base.errors import FileError
from pyppp.base.geodesy import ecef, enu_from_ecef
from pyppp.base.gpstime import ALWAYS, DAY_NS, SECOND_NS, Span, from_datetime
from pyppp.base.stations import Triple, is_on_earth, station_name
from pyppp.formats.observation_header import antenna_name, domes_number
from pyppp.formats.sinex_time import sinex_span
from pyppp.formats.source import Source, finite, printable

Part = Literal["receiver", "antenna", "eccentricity"]
PARTS: tuple[Part, ...] = ("receiver", "antenna", "eccentricity")

# Logs and SINEX files end a day at 23:59, or at its last epoch.
_ALMOST_MIDNIGHT_NS = 300 * SECOND_NS
_LOG_DATE = re.compile(r"\(?(\d{4})-(\d\d?)-(\d\d?)(?:[T ](\d\d?):(\d\d)(?::\d\d)?|Thh:mm)?Z?\)?")
_LOG_RECEIVER = ("receivertype", "serialnumber", "firmwareversion")
_SINEX_BLOCKS: dict[str, Part] = {f"+SITE/{part.upper()}": part for part in PARTS}


class Period(NamedTuple):
    span: Span
    # A receiver's type, serial and firmware; an antenna's type and serial; or east, north and up.
    value: tuple[Any, ...]
    line: int


@dataclass
class SiteHistory:
    path: Path
    station: str
    as_of_ns: int = 0  # when it was last known to be right, if the file says
    domes: str = ""
    position_ecef_m: Triple | None = None
    periods: dict[Part, list[Period]] = field(default_factory=dict)  # of the parts that it covers
    faults: dict[Part, str] = field(default_factory=dict)  # why the first lost period is lost

    def add(self, part: Part, span: Span | None, value: tuple[Any, ...] | None, line: int) -> None:
        """None stands for what is garbled."""
        periods = self.periods.setdefault(part, [])
        if span is None:
            self.faults.setdefault(part, f"the entry at line {line} has a garbled or missing date")
        elif span.end_ns < span.start_ns:
            self.faults.setdefault(part, f"the entry at line {line} ends before it starts")
        elif value is None:
            self.faults.setdefault(part, f"the entry at line {line} has no readable {part}")
        else:
            periods.append(Period(Span(*map(_to_midnight, span)), value, line))


def log_station(source: Source) -> str:
    found = re.search(rb"(?im)^\s*(?:Four|Nine) Character ID\s*:[ \t]*(\w{4})", source.data)
    if not found:
        raise FileError(source.path, "the site log gives no Four or Nine Character ID")
    return found[1].decode().upper()


def read_site_log(source: Source) -> SiteHistory:
    """Its times are UTC to the minute, and are taken as GPS time."""
    history = SiteHistory(source.path, log_station(source), periods={part: [] for part in PARTS})
    general: dict[str, str] = {}
    for section, line, fields in _log_sections(source):
        if re.fullmatch(r"3\.\d+", section) and any(fields.values()):
            name, *more = (fields.get(k, "") for k in _LOG_RECEIVER)
            history.add("receiver", _log_span(fields), (name, *more) if name else None, line)
        elif re.fullmatch(r"4\.\d+", section) and any(fields.values()):
            history.add("antenna", _log_span(fields), _log_antenna(fields), line)
            history.add("eccentricity", _log_span(fields), _log_eccentricity(fields), line)
        elif section in ("0.", "1.", "2."):
            general |= fields
    history.as_of_ns = _log_time_ns(general.get("dateprepared", "")) or 0
    history.domes = domes_number(general.get("iersdomesnumber", ""))
    x_m, y_m, z_m = (_metres(general.get(f"{axis}coordinate", "")) or 0.0 for axis in "xyz")
    history.position_ecef_m = (x_m, y_m, z_m) if is_on_earth((x_m, y_m, z_m)) else None
    return history


def sinex_data_span(source: Source) -> Span:
    """Of a solution's data. A file of site information alone leaves it open."""
    line = source.data[:80].decode("latin-1")
    return Span(*map(_to_midnight, sinex_span(line[32:44], line[45:57]) or ALWAYS))


def read_sinex_sites(source: Source) -> dict[str, SiteHistory]:
    end_ns = sinex_data_span(source).end_ns
    rows: dict[str, list[tuple[int, str, str]]] = defaultdict(list)
    last = source.data.rfind(b"\n+SITE/")
    end = source.data.find(b"\n-SITE/", max(last, 0))
    block = ""
    # Without the last line, which only a cut file leaves unfinished.
    lines = source.data[: end + 1 or None].decode("latin-1").split("\n")[:-1]
    for number, line in enumerate(lines, 1):
        if line.startswith(("+", "-")):
            block = line.strip()
        elif line.startswith(" ") and (block in _SINEX_BLOCKS or block == "+SITE/ID"):
            rows[line[1:5]].append((number, block, printable(line.rstrip())))
    histories = {}
    for code, found in rows.items():
        history = SiteHistory(source.path, station_name(code), end_ns * (end_ns < ALWAYS.end_ns))
        for number, block, line in found:
            if part := _SINEX_BLOCKS.get(block):
                value = _sinex_value(part, line, history.position_ecef_m)
                history.add(part, sinex_span(line[16:28], line[29:41]), value, number)
            else:
                history.domes, history.position_ecef_m = domes_number(line), _sinex_place(line)
        histories[history.station] = history
    return histories


def _log_sections(source: Source) -> list[tuple[str, int, dict[str, str]]]:
    """Each one's number, line and fields. A key is its letters; the form's hints become blank."""
    sections: list[tuple[str, int, dict[str, str]]] = [("", 0, {})]
    for number, line in enumerate(source.typed_text().split("\n"), 1):
        if heading := re.match(r" {0,3}(\d+\.[\dx.]*)\s", line):
            sections.append((heading[1], number, {}))
        label, colon, value = line.partition(":")
        key, value = re.sub(r"\(.*?\)|[^a-z]", "", label.lower()), value.strip()
        if colon and key:
            hint = value.startswith("CCYY") or re.fullmatch(r"\(\D.*\)", value)
            sections[-1][2].setdefault(key, "" if hint else printable(value.expandtabs(1)))
    return sections


def _log_time_ns(text: str) -> int | None:
    if found := _LOG_DATE.fullmatch(text):
        year, month, day, hour, minute = (int(number or 0) for number in found.groups())
        with suppress(ValueError):
            midnight_ns = from_datetime(datetime(year, month, day))
            return midnight_ns + (60 * hour + minute) * 60 * SECOND_NS
    return None


def _log_span(fields: dict[str, str]) -> Span | None:
    start_ns, removed = _log_time_ns(fields.get("dateinstalled", "")), fields.get("dateremoved")
    end_ns = ALWAYS.end_ns if removed == "" else _log_time_ns(removed or "")
    return Span(start_ns, end_ns) if start_ns and end_ns else None


def _log_antenna(fields: dict[str, str]) -> tuple[str, str] | None:
    """Older logs give the radome only in its own field."""
    name, radome = antenna_name(fields.get("antennatype", "")), fields.get("antennaradometype", "")
    if name.endswith("NONE") and re.fullmatch(r"\w{4}", radome):
        name = name[:-4] + radome.upper()
    return (name, fields.get("serialnumber", "")) if name else None


def _log_eccentricity(fields: dict[str, str]) -> tuple[float | None, ...] | None:
    east, north, up = (fields.get(f"markerarp{axis}ecc", "") for axis in ("east", "north", "up"))
    values_m = _metres(east or "0"), _metres(north or "0"), _metres(up)
    return None if None in values_m else values_m


def _metres(text: str) -> float | None:
    return finite(text.strip("()m ").replace(",", "."))


def _sinex_value(part: Part, line: str, position_m: Triple | None) -> tuple[Any, ...] | None:
    if part != "eccentricity":
        name, serial, firmware = (
            text.strip("- ") for text in (line[42:62], line[63:68], line[69:])
        )
        value = (name, serial, firmware) if part == "receiver" else (antenna_name(name), serial)
        return value if name else None
    values_m = [finite(line[at : at + 9]) for at in (45, 54, 63)]
    if None in values_m:
        return None
    if line[42:45] == "XYZ" and position_m:
        return tuple((enu_from_ecef(np.array(position_m)) @ np.array(values_m)).round(4).tolist())
    return tuple(values_m[::-1]) if line[42:45] == "UNE" else None


def _sinex_place(line: str) -> Triple | None:
    angles_rad = []
    for text in (line[56:67], line[44:55]):
        parts = [finite(word) for word in text.replace("-", " ").split()]
        if len(parts) != 3 or None in parts:
            return None
        degrees = sum((part or 0.0) / 60**k for k, part in enumerate(parts))
        angles_rad.append(math.radians(-degrees if "-" in text else degrees))
    x_m, y_m, z_m = ecef(angles_rad[0], angles_rad[1], finite(line[68:75]) or 0.0).tolist()
    return (x_m, y_m, z_m) if any(angles_rad) else None


def _to_midnight(time_ns: int) -> int:
    rest_ns = -time_ns % DAY_NS
    return time_ns + rest_ns * (rest_ns <= _ALMOST_MIDNIGHT_NS)
