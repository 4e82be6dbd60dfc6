"""pyppp's file of a network's atmosphere. docs/atmosphere.md describes it."""

import io
import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pyppp.base.arrays import Floats, Ints
from pyppp.base.errors import FileError
from pyppp.base.gnss import satellite_name, satellite_number
from pyppp.base.gpstime import DAY_NS, SECOND_NS, Span, iso_date
from pyppp.base.options import gps_time_ns
from pyppp.base.stations import is_on_earth
from pyppp.formats.network_label import NetworkLabel, read_network_label
from pyppp.formats.source import HEAD_BYTES, Source

ATMOSPHERE_FORMAT = 1
ZENITH = -1  # in place of a satellite's number: the troposphere's delay
_ZENITH_NAME = "ZTD"
_END_OF_HEADER = "\nEND OF HEADER"
_LARGEST_M = 1000.0


class AtmosphereHeader(NamedTuple):
    label: NetworkLabel  # of the biases and clocks that it goes with
    day: Span
    step_ns: int
    stations: list[str]
    positions_ecef_m: Floats


class AtmosphereFile(NamedTuple):
    header: AtmosphereHeader
    # One a record, in order of time.
    time_ns: Ints
    satellite: Ints
    scale_m: Floats  # see products/kriging.py
    delays_m: Floats  # by record and station; NaN for none


def atmosphere_text(file: AtmosphereFile) -> str:
    label, day, step_ns, stations, positions_m = file.header
    lines = [
        f"PYPPP ATMOSPHERE {ATMOSPHERE_FORMAT}",
        *label.comments(),
        f"DATE {iso_date(day.start_ns)} INTERVAL {step_ns // SECOND_NS}",
        *(
            f"STATION {x_m:13.3f} {y_m:13.3f} {z_m:13.3f} {ascii(name)[1:-1]}"
            for name, (x_m, y_m, z_m) in zip(stations, positions_m, strict=True)
        ),
        _END_OF_HEADER.strip(),
    ]
    names = {s: _ZENITH_NAME if s == ZENITH else satellite_name(s) for s in {*file.satellite}}
    values = " %6.3f" * len(stations)
    seconds = (file.time_ns - day.start_ns) // SECOND_NS
    columns = seconds.tolist(), file.satellite.tolist(), file.scale_m.tolist(), file.delays_m
    lines += (
        f"{second:5d} {names[satellite]} {scale_m:8.5f}" + values % tuple(delays_m.tolist())
        for second, satellite, scale_m, delays_m in zip(*columns, strict=True)
    )
    return "\n".join([*lines, f"END OF FILE {len(seconds)}", ""])


def read_atmosphere_header(source: Source) -> AtmosphereHeader:
    head = source.data[:HEAD_BYTES].decode("latin-1").partition(_END_OF_HEADER)[0]
    version = re.search(r"PYPPP ATMOSPHERE (\d+)", head)
    if version and int(version[1]) > ATMOSPHERE_FORMAT:
        cause = f"atmosphere format {version[1]} is newer than this pyppp; upgrade it"
        raise FileError(source.path, cause, 1)
    label = read_network_label(source.path, head)
    times = re.search(r"DATE (\d{4}-\d\d-\d\d) +INTERVAL ([1-9]\d{0,4})\s", head)
    stations = re.findall(r"^STATION +(\S+) +(\S+) +(\S+) +(.*\S)", head, re.M)
    with suppress(ValueError):
        positions_m = np.array([station[:3] for station in stations], float)
        if version and label and times and stations and all(map(is_on_earth, positions_m)):
            start_ns, step_ns = gps_time_ns(times[1]), int(times[2]) * SECOND_NS
            day, names = Span(start_ns, start_ns + DAY_NS), [station[3] for station in stations]
            return AtmosphereHeader(label, day, step_ns, names, positions_m)
    raise FileError(source.path, "the header's biases, date or stations are missing or damaged")


def read_atmosphere(source: Source) -> AtmosphereFile:
    header = read_atmosphere_header(source)
    head, _, rest = source.text().partition(_END_OF_HEADER)
    body, _, count = rest.rpartition("END OF FILE")
    if not (body.strip() and count.strip().isdigit()):
        raise FileError(source.path, "the file is cut off: it has no END OF FILE line")
    delays = ("delays_m", np.float32, (len(header.stations),))
    fields = [("second", np.int64), ("name", "U4"), ("scale_m", float), delays]
    try:
        table = np.loadtxt(io.StringIO(body), np.dtype(fields), ndmin=1)
    except ValueError as error:
        cause = f"a record is damaged: {str(error).partition(';')[0]}"
        raise FileError(source.path, cause) from None
    if len(table) != int(count):
        raise FileError(source.path, f"it has {len(table)} records, and should have {int(count)}")

    names, place = np.unique(table["name"], return_inverse=True)
    numbers = [ZENITH if name == _ZENITH_NAME else satellite_number(name) for name in names]
    time_ns = header.day.start_ns + table["second"] * SECOND_NS
    faulty = np.array([number is None for number in numbers])[place]
    faulty |= (np.diff(table["second"], prepend=0) < 0) | (table["second"] >= DAY_NS // SECOND_NS)
    faulty |= ~(table["scale_m"] > 0.0) | (np.abs(table["delays_m"]) > _LARGEST_M).any(axis=1)
    if faulty.any():
        cause = "the record is out of order, or has an impossible satellite, scale or delay"
        raise FileError(source.path, cause, head.count("\n") + 3 + int(faulty.argmax()))
    return AtmosphereFile(
        header, time_ns, np.array(numbers)[place], table["scale_m"].copy(), table["delays_m"].copy()
    )
