"""The pole's position, from IGS ERP files (version 2) and the IERS C04 series, as text or CSV."""

import math
import re
from typing import NamedTuple

import numpy as np

from pyppp.base.arrays import Floats, Ints
from pyppp.base.errors import Notice
from pyppp.base.gpstime import ALWAYS, DAY_NS, MJD_1970, Span
from pyppp.formats.source import Source, finite

_RAD_PER_ARCSECOND = math.radians(1 / 3600)
# Empirical: since 1980 the pole has kept well within these, so a value outside has another unit.
_LEAST_ARCSECONDS, _LARGEST_ARCSECONDS = 0.001, 1.0

# Each gives the date, x and y. A further field shows that y is whole.
_ERP = re.compile(rb"^ *(\d{5}\.\d*) +(\S+) +(\S+) ", re.M)
_C04 = re.compile(rb"^ *\d{4}(?: +\d\d?){2,3} +(\d{5}(?:\.\d*)?) +(\S+) +(\S+) ", re.M)
_CSV = re.compile(rb"^(\d{5}(?:\.\d*)?);(?:[^;\n]*;){4}([^;\n]+);[^;\n]*;([^;\n]+);", re.M)


class Pole(NamedTuple):
    time_ns: Ints  # in order; UTC stands in for GPS time
    xy_rad: Floats
    notices: list[Notice]


def read_pole(source: Source, span: Span = ALWAYS) -> Pole:
    """Records more than some days outside `span` may be left out."""
    data = source.data
    pattern, arcseconds = _CSV if data.startswith(b"MJD;") else _C04, 1.0
    if re.match(rb"(?i)\s*version", data):
        pattern, arcseconds = _ERP, 1e-6
    first_mjd, last_mjd = (ns / DAY_NS + MJD_1970 for ns in span)
    rows, bad = {}, []
    for record in pattern.finditer(data, _start_of(data, pattern, int(first_mjd) - 8)):
        if (mjd := float(record[1])) > last_mjd + 8:
            break
        xy = [finite(record[k].decode("latin-1")) for k in (2, 3)]
        good = [v * arcseconds for v in xy if v is not None]
        if len(good) == 2 and _LEAST_ARCSECONDS < max(map(abs, good)) < _LARGEST_ARCSECONDS:
            rows[round((mjd - MJD_1970) * DAY_NS)] = good
        else:
            bad.append(
                (
                    data.count(b"\n", 0, record.start()) + 1,
                    "the pole is garbled, or in another unit",
                )
            )
    time_ns = sorted(rows)
    xy_rad = np.array([rows[ns] for ns in time_ns]).reshape(-1, 2) * _RAD_PER_ARCSECOND
    return Pole(np.array(time_ns, np.int64), xy_rad, source.truncation() + source.dropped(bad))


def _start_of(data: bytes, pattern: re.Pattern[bytes], mjd: int) -> int:
    """A place before a date's record, by bisection: a series since 1962 has megabytes."""
    low, high = 0, len(data)
    while high - low > 4096:
        record = pattern.search(data, middle := (low + high) // 2)
        low, high = (middle, high) if record and float(record[1]) < mjd else (low, middle)
    return low
