"""Satellite attitude in ORBEX files."""

import re
from typing import NamedTuple

from pyppp import _core
from pyppp.base.arrays import Floats, Ints
from pyppp.base.errors import FileError, Notice
from pyppp.base.gpstime import Span, gps_minus_scale_ns
from pyppp.formats.rinex_header import time_scale
from pyppp.formats.source import Source, printable


class OrbexHeader(NamedTuple):
    version: str
    agency: str
    description: str
    span: Span
    earth_fixed: bool
    gps_minus_scale_ns: int


class Attitudes(NamedTuple):
    header: OrbexHeader
    time_ns: Ints
    satellite: Ints
    quaternion: Floats  # the scalar first; turns ECEF coordinates into the body's
    notices: list[Notice]


def read_orbex_header(source: Source) -> OrbexHeader:
    head = source.data[:8192].decode("latin-1")

    def value(label: str) -> str:
        found = re.search(rf"^ {label} +(.*)", head, re.M)
        return printable(found[1].strip()) if found else ""

    # A date may be followed by the same as a Julian date and as a GPS week.
    start_ns, end_ns = (
        _core.parse_time(" ".join(value(label).split()[:6])) for label in ("START_TIME", "END_TIME")
    )
    if start_ns is None or end_ns is None:
        raise FileError(source.path, "the header lacks a readable START_TIME or END_TIME")
    shift_ns = gps_minus_scale_ns(time_scale(source, value("TIME_SYSTEM")[:3] or "GPS"), start_ns)
    return OrbexHeader(
        printable(head[7:16].partition("\n")[0].strip()),
        value("CREATED_BY"),
        value("DESCRIPTION"),
        Span(start_ns + shift_ns, end_ns + shift_ns),
        not value("FRAME_TYPE").startswith("ECI"),
        shift_ns,
    )


def read_attitudes(source: Source) -> Attitudes:
    header = read_orbex_header(source)
    with source.lines() as lines:
        time_ns, satellite, quaternion, damage = _core.decode_orbex(lines)
    time_ns = time_ns + header.gps_minus_scale_ns
    return Attitudes(header, time_ns, satellite, quaternion, source.notices(damage))
