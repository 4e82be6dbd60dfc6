"""RINEX navigation files, versions 2 to 4."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Bools, Floats, Ints, Records
from pyppp.base.errors import FileError, Notice
from pyppp.base.gnss import PRN_LIMIT, QZSS_HEALTH_BITS, SYSTEMS
from pyppp.base.gpstime import DAY_NS, SECOND_NS, gps_minus_scale_ns
from pyppp.formats.rinex_header import HeaderBlock, read_header
from pyppp.formats.source import Source, finite, printable

_WEEK_S = 7 * 86_400
_FIRST_SUNDAY_S = 3 * 86_400
_SYSTEM_OF_TYPE = {"N": "G", "G": "R", "H": "S", "E": "E", "L": "E", "J": "J", "C": "C"}
# Every satellite sends one of these. The newer messages (CNAV and its like) have other fields.
_LEGACY_MESSAGES = (b"", b"LNAV", b"FDMA", b"INAV", b"FNAV", b"D1", b"D2")
_KEPLER_LINES = (
    (None, "crs", "extra_motion", "mean_anomaly"),
    ("cuc", "eccentricity", "cus", "root_axis"),
    (None, "cic", "node", "cis"),
    ("inclination", "crc", "perigee", "node_rate"),
    ("inclination_rate",),
)


class Klobuchar(NamedTuple):
    """GPS's ionosphere coefficients, in seconds and semicircles."""

    time_ns: int
    alpha: tuple[float, ...]
    beta: tuple[float, ...]


@dataclass(frozen=True)
class Navigation:
    version: str
    time_ns: Ints  # of every ephemeris in the file, whatever its system or message
    satellite: Ints
    records: Records  # BroadcastRecord, for the legacy messages of G, R, E, C and J
    klobuchar: list[Klobuchar]
    notices: list[Notice]


def read_navigation(source: Source) -> Navigation:
    header = read_header(source)
    first = header.records[0].content
    version = finite(first[:9])
    if version is None or not 1 <= version < 5:
        named = printable(first[:9].strip())
        raise FileError(source.path, f"RINEX version {named!r} is not supported; 2 to 4 are", 1)
    # Version 2.12 names the system in a field of its own.
    letter = first[40] if first[20] == "N" and first[40:42] in ("R:", "E:") else None
    letter = letter or _SYSTEM_OF_TYPE.get(first[20].upper(), "G")
    with source.lines() as lines:
        lines.header()
        fields, damage = _core.decode_navigation(lines, int(version), letter)
    ionosphere, fields = fields[fields["ionosphere"]], fields[~fields["ionosphere"]]
    system = np.array(list(SYSTEMS))[fields["satellite"] // PRN_LIMIT]
    time_ns = fields["time_ns"] + _to_gps_ns(system, fields["time_ns"])

    known = np.isin(system, list("GRECJ")) & np.isin(fields["message"], _LEGACY_MESSAGES)
    records = _records(fields[known], system[known], time_ns[known])
    sound = _sound(records, system[known])
    unsound = [(int(n), "an ephemeris describes no orbit") for n in fields["line"][known][~sound]]
    dropped = source.dropped(sorted(damage.first + unsound), damage.count + len(unsound))
    return Navigation(
        version=f"{version:.2f}",
        time_ns=time_ns,
        satellite=fields["satellite"].copy(),
        records=records[sound],
        klobuchar=_klobuchar(header, ionosphere, time_ns),
        notices=source.truncation(damage.truncated) + dropped,
    )


def _to_gps_ns(system: Records, time_ns: Ints) -> Ints:
    offset_ns = np.where(system == "C", gps_minus_scale_ns("BDT", 0), 0)
    for day in set((time_ns[system == "R"] // DAY_NS).tolist()):
        on_day = (system == "R") & (time_ns // DAY_NS == day)
        offset_ns[on_day] = gps_minus_scale_ns("UTC", day * DAY_NS)
    return offset_ns


def _whole(values: Floats, if_blank: int = 0) -> Ints:
    return np.clip(np.nan_to_num(values, nan=if_blank), -32768, 32767).astype(np.int16)


def _records(fields: Records, system: Records, time_ns: Ints) -> Records:
    value, glonass = fields["value"], system == "R"
    records = np.zeros(len(fields), _core.BROADCAST_RECORD)
    records["satellite"], records["clock_time_ns"] = fields["satellite"], time_ns
    records["clock_s"], records["clock_drift"] = value[:, 0, 1], value[:, 0, 2]
    records["clock_drift_rate"] = np.where(glonass, 0.0, value[:, 0, 3])

    for line, names in enumerate(_KEPLER_LINES, 1):
        for column, name in enumerate(names):
            if name:
                records[name] = np.where(glonass, 0.0, value[:, line, column])
    for column, name in enumerate(("position_m", "velocity_mps", "acceleration_mps2")):
        records[name][glonass] = 1e3 * value[glonass, 1:4, column]

    # The week is taken from the clock's time, since writers disagree on how to count weeks.
    label_s = fields["time_ns"] // SECOND_NS
    ahead_s = (value[:, 3, 0] - (label_s - _FIRST_SUNDAY_S) + _WEEK_S / 2) % _WEEK_S - _WEEK_S / 2
    records["root_axis"][np.isnan(ahead_s)] = np.nan
    ahead_ns = np.round(np.where(glonass, 0.0, np.nan_to_num(ahead_s))).astype(np.int64) * SECOND_NS
    records["orbit_time_ns"] = time_ns + ahead_ns

    moscow_quarter = (label_s + 3 * 3600) % 86_400 // 900
    records["issue"] = np.where(glonass, moscow_quarter, _whole(value[:, 1, 0], -1))
    channel = _whole(value[:, 2, 3])
    records["channel"] = np.where(glonass, channel - 256 * (channel > 127), 0)
    health = _whole(np.where(glonass, value[:, 1, 3], value[:, 6, 1]), -1)
    records["healthy"] = np.where(system == "J", health & QZSS_HEALTH_BITS, health) == 0
    records["accuracy_m"] = np.where(glonass, np.nan, value[:, 6, 0])
    sources = _whole(value[:, 5, 1])
    fnav = np.where(sources & 0x300, sources & 0x100, sources & 0x2) > 0
    records["fnav"] = (system == "E") & (fnav | (fields["message"] == b"FNAV"))
    delays_s = np.nan_to_num(value[:, 6, 2:])
    records["group_delay_s"][:, 0] = np.where(glonass, 0.0, delays_s[:, 0])
    records["group_delay_s"][:, 1] = np.where(np.isin(system, ["E", "C"]), delays_s[:, 1], 0.0)
    return records


def _sound(records: Records, system: Records) -> Bools:
    names = [name for line in _KEPLER_LINES for name in line if name]
    total = sum(records[name] for name in (*names, "clock_s", "clock_drift", "clock_drift_rate"))
    total += (records["velocity_mps"] + records["acceleration_mps2"]).sum(axis=1)
    glonass_m = np.linalg.norm(records["position_m"], axis=1)
    radius_m = np.where(system == "R", glonass_m, records["root_axis"] ** 2)
    closed = (records["eccentricity"] >= 0.0) & (records["eccentricity"] < 0.5)
    return np.asarray(np.isfinite(total) & closed & (radius_m > 2e7) & (radius_m < 5e7))


def _klobuchar(header: HeaderBlock, ionosphere: Records, time_ns: Ints) -> list[Klobuchar]:
    """A header's set bears no time, and is given that of the file's middle."""
    gps = ionosphere[ionosphere["satellite"] // PRN_LIMIT == SYSTEMS.index("G")]
    sets = [(int(record["time_ns"]), record["value"].ravel()[1:9].tolist()) for record in gps]

    def four(old_label: str, name: str) -> list[float | None]:
        texts = [text[2:] for text in header.contents(old_label)]
        texts += [text[5:] for text in header.contents("IONOSPHERIC CORR") if text[:4] == name]
        return [finite(text[k : k + 12]) for text in texts[:1] for k in range(0, 48, 12)]

    if len(time_ns):
        middle_ns = int(np.sort(time_ns)[len(time_ns) // 2])
        sets.append((middle_ns, four("ION ALPHA", "GPSA") + four("ION BETA", "GPSB")))
    return [
        Klobuchar(at_ns, tuple(values[:4]), tuple(values[4:]))
        for at_ns, values in sets
        if len(values) == 8 and None not in values and np.isfinite(values).all() and any(values)
    ]
