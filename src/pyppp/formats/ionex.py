"""IONEX maps of the ionosphere's vertical electron content, on one shell."""

import re
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Floats, Ints
from pyppp.base.errors import FileError, Notice
from pyppp.formats.rinex_header import HeaderBlock, read_header
from pyppp.formats.source import Source, finite, printable

_NO_VALUE = 9999
_WIDTH, _PER_LINE = 5, 16
_MAX_NODES = 4000  # along an axis


@dataclass(frozen=True)
class Ionex:
    version: str
    radius_m: float  # of the sphere below the shell
    height_m: float
    latitude_deg: Floats
    longitude_deg: Floats
    time_ns: Ints  # as labelled: the seconds between UT and GPS time do not matter to a map
    tecu: Floats  # by time, latitude and longitude; NaN where missing
    notices: list[Notice]


def read_ionex(source: Source) -> Ionex:
    header = read_header(source)
    height_km, top_km, _ = _numbers(source, header, "HGT1 / HGT2 / DHGT", 2, 6, 3)
    if height_km != top_km:
        raise FileError(source.path, "maps in three dimensions are not supported")
    (radius_km,) = _numbers(source, header, "BASE RADIUS", 0, 8, 1)
    if not (6000 < radius_km < 7000 and 100 <= height_km <= 2000):
        raise FileError(source.path, "the shell's radius or height is not the ionosphere's")
    latitude_deg = _axis(source, header, "LAT1 / LAT2 / DLAT")
    longitude_deg = _axis(source, header, "LON1 / LON2 / DLON")
    exponent = -1.0
    if header.contents("EXPONENT"):
        (exponent,) = _numbers(source, header, "EXPONENT", 0, 6, 1)

    maps, bad = {}, []
    _, *blocks = source.text().split("START OF TEC MAP")
    line = source.data.count(b"\n", 0, source.data.find(b"START OF TEC MAP")) + 1
    for number, block in enumerate(blocks, 1):
        text, ended, _ = block.partition("END OF TEC MAP")
        if ended and (found := _map(text, len(latitude_deg), len(longitude_deg), exponent)):
            maps[found[0]] = found[1]
        elif ended or number < len(blocks):
            bad.append((line, "a map is garbled"))
        line += block.count("\n")
        exponent = _exponent_after(exponent, block)
    if not maps:
        raise FileError(source.path, "holds no whole map of the electron content")
    return Ionex(
        version=printable(header.records[0].content[:8].strip()),
        radius_m=1e3 * radius_km,
        height_m=1e3 * height_km,
        latitude_deg=latitude_deg,
        longitude_deg=longitude_deg,
        time_ns=np.array(sorted(maps), np.int64),
        tecu=np.array([maps[time_ns] for time_ns in sorted(maps)]),
        notices=source.truncation(b"END OF FILE" not in source.data[-400:]) + source.dropped(bad),
    )


def _numbers(
    source: Source, header: HeaderBlock, label: str, first: int, width: int, count: int
) -> list[float]:
    text = "".join(header.contents(label)[:1])[first:]
    fields = (finite(text[k * width : (k + 1) * width]) for k in range(count))
    values = [value for value in fields if value is not None]
    if len(values) < count:
        raise FileError(source.path, f"{label} is missing or garbled")
    return values


def _axis(source: Source, header: HeaderBlock, label: str) -> Floats:
    first, last, step = _numbers(source, header, label, 2, 6, 3)
    if not step or not 1 <= (last - first) / step < _MAX_NODES:
        raise FileError(source.path, f"{label} describes no grid")
    return np.linspace(first, last, round((last - first) / step) + 1)


def _map(text: str, rows: int, columns: int, exponent: float) -> tuple[int, Floats] | None:
    head, *parts = text.split("LAT/LON1/LON2/DLON/H")
    epoch = re.search(r"^(.{60})EPOCH OF CURRENT MAP", head, re.M)
    time_ns = _core.parse_time(epoch[1]) if epoch and epoch[1].isascii() else None
    _, *exponents = accumulate([head, *parts[:-1]], _exponent_after, initial=exponent)
    lines = -(-columns // _PER_LINE)
    fields = "".join(line.rstrip() for part in parts for line in part.split("\n")[1 : 1 + lines])
    whole = (len(parts), len(fields)) == (rows, rows * columns * _WIDTH)
    if time_ns is None or not whole or np.abs(exponents).max() > 9:
        return None
    try:
        values = np.frombuffer(fields.encode("latin-1"), f"S{_WIDTH}").astype(np.int32)
    except ValueError:
        return None
    grid = values.reshape(rows, columns)
    return time_ns, np.where(grid == _NO_VALUE, np.nan, grid * 10.0 ** np.c_[exponents])


def _exponent_after(exponent: float, text: str) -> float:
    """One among the data holds for all that follows, until the next."""
    found = re.findall(r"^ *(-?\d) +EXPONENT", text, re.M) if "EXPONENT" in text else []
    return float(found[-1]) if found else exponent
