"""RINEX 3.04 navigation files of GPS, Galileo, BeiDou and QZSS."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from pyppp.base.gnss import satellite_name
from pyppp.base.gpstime import GPS_START_NS, WEEK_NS, gps_minus_scale_ns
from pyppp.formats.writers.common import calendar, program_record, record

_BEIDOU_FIRST_WEEK = 1356
_GALILEO_INAV = 517.0  # the data source; with no group delays, its clock serves every pair


class KeplerRecord(NamedTuple):
    """IS-GPS-200's parameters, in seconds, metres and radians."""

    satellite: int
    time_ns: int  # of both orbit and clock, in GPS time
    clock_s: float
    clock_drift: float
    root_axis: float
    eccentricity: float
    perigee: float
    mean_anomaly: float
    inclination: float
    node_at_time: float  # its longitude at `time_ns`
    extra_motion: float
    node_rate: float
    inclination_rate: float
    cuc: float
    cus: float
    crc: float
    crs: float
    cic: float
    cis: float


def navigation_text(
    records: Iterable[KeplerRecord], agency: str, made_ns: int, earth_rate_radps: dict[str, float]
) -> str:
    text = record(f"{'3.04':>9}{'':11}{'N: GNSS NAV DATA':<20}M: MIXED", "RINEX VERSION / TYPE")
    text += program_record(agency, made_ns) + record("", "END OF HEADER")
    return text + "".join(_record(kepler, earth_rate_radps) for kepler in records)


def _record(r: KeplerRecord, earth_rate_radps: dict[str, float]) -> str:
    name = satellite_name(r.satellite)
    time_ns = r.time_ns - gps_minus_scale_ns("BDT" if name[0] == "C" else "GPS", r.time_ns)
    week, into_week_ns = divmod(time_ns - GPS_START_NS, WEEK_NS)
    week -= _BEIDOU_FIRST_WEEK * (name[0] == "C")
    toe_s = into_week_ns / 1e9
    iode = toe_s // 3600 % 24 + 1
    node = math.remainder(r.node_at_time + earth_rate_radps[name[0]] * toe_s, math.tau)
    rows = [
        (r.clock_s, r.clock_drift, 0.0),
        (iode, r.crs, r.extra_motion, r.mean_anomaly),
        (r.cuc, r.eccentricity, r.cus, r.root_axis),
        (toe_s, r.cic, node, r.cis),
        (r.inclination, r.crc, r.perigee, r.node_rate),
        (r.inclination_rate, _GALILEO_INAV * (name[0] == "E"), week, 0.0),
        (2.0, 0.0, 0.0, iode * (name[0] in "GJ")),
        (toe_s, 4.0 * (name[0] == "G")),
    ]
    start = "{} {:4d} {:02d} {:02d} {:02d} {:02d} {:02.0f}".format(name, *calendar(time_ns))
    return start + "\n    ".join("".join(f"{value:19.12E}" for value in row) for row in rows) + "\n"
