"""RINEX meteorological files, versions 2 to 4: the pressure and the temperature."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Floats, Ints
from pyppp.base.errors import FileError, Notice
from pyppp.base.stations import station_name
from pyppp.formats.rinex_header import HeaderBlock, numbers, read_header
from pyppp.formats.source import Source, finite

_TIME = re.compile(r" ?(\d{4}|[ \d]\d)((?: [ \d]\d){5})(?![.\d])")
_WIDTH, _ON_FIRST_LINE, _ON_FURTHER_LINES = 7, 8, 10
# Beyond the records of any inhabited place. Files mark a missing value with -999.9 or 9999.9.
_PRESSURES_HPA, _TEMPERATURES_C = (300.0, 1100.0), (-95.0, 65.0)


class MetHeader(NamedTuple):
    station: str
    start_ns: int | None  # of the first record
    barometer_ecef_m: tuple[float, ...]  # zeros if not known
    barometer_height_m: float  # ellipsoidal; zero if not known


@dataclass(frozen=True)
class Meteorology:
    """A row per record. A value that is missing or impossible is NaN."""

    header: MetHeader
    time_ns: Ints
    pressure_pa: Floats
    temperature_k: Floats
    notices: list[Notice]


def read_met_header(source: Source) -> MetHeader:
    block, place_m = read_header(source), [0.0] * 4
    for record in block.records:
        if record.label == "SENSOR POS XYZ/H" and record.content.rstrip().endswith("PR"):
            place_m = numbers(source, record._replace(content=record.content[:56]), 14, 4)
    times_ns = map(_time_ns, _lines(source, block)[:100])
    station = station_name("".join(block.contents("MARKER NAME")[:1]))
    return MetHeader(station, next(filter(None, times_ns), None), (*place_m[:3],), place_m[3])


def read_meteorology(source: Source) -> Meteorology:
    block = read_header(source)
    types = " ".join(text[6:] for text in block.contents("# / TYPES OF OBSERV")).split()
    if "PR" not in types:
        raise FileError(source.path, "its header lists no pressure (PR)")
    further = -(max(len(types) - _ON_FIRST_LINE, 0) // -_ON_FURTHER_LINES)
    *lines, unended = _lines(source, block)
    times_ns, rows, garbled = [], [], []
    for k, line in enumerate(lines):
        number = len(block.records) + k + 1
        if not line[:4].strip():  # it is blank, or continues a record
            continue
        if not ((time := _TIME.match(line)) and (time_ns := _time_ns(line))):
            garbled.append((number, "the record's time is garbled"))
            continue
        text = line[time.end() :].ljust(_WIDTH * _ON_FIRST_LINE)[: _WIDTH * _ON_FIRST_LINE]
        for more in lines[k + 1 : k + 1 + further]:
            text += more[4:].ljust(_WIDTH * _ON_FURTHER_LINES)[: _WIDTH * _ON_FURTHER_LINES]
        cells = {name: text[_WIDTH * n : _WIDTH * (n + 1)].strip() for n, name in enumerate(types)}
        row = [finite(cells[name]) if cells.get(name) else np.nan for name in ("PR", "TD")]
        if None in row:
            garbled.append((number, "the pressure or the temperature is no number"))
            continue
        times_ns.append(time_ns)
        rows.append(row)
    pressure_hpa, temperature_c = np.array(rows, float).reshape(-1, 2).T
    return Meteorology(
        read_met_header(source),
        np.array(times_ns, np.int64),
        100.0 * _within(pressure_hpa, *_PRESSURES_HPA),
        273.15 + _within(temperature_c, *_TEMPERATURES_C),
        source.truncation(bool(unended.strip())) + source.dropped(garbled),
    )


def _lines(source: Source, block: HeaderBlock) -> list[str]:
    return source.data[block.end_offset :].decode("latin-1").replace("\r", "").split("\n")


def _time_ns(line: str) -> int | None:
    if not (time := _TIME.match(line)):
        return None
    year = int(time[1])
    year += 2000 if year < 80 else 1900 if year < 100 else 0
    return _core.parse_time(f"{year}{time[2]}")


def _within(values: Floats, low: float, high: float) -> Floats:
    return np.where((values >= low) & (values <= high), values, np.nan)
