"""Tables as CSV, and a solution's epochs in the layout of RTKLIB's position files."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from pyppp.base.arrays import Floats, Ints, Records, changes
from pyppp.base.errors import FileError
from pyppp.base.gnss import satellite_name
from pyppp.base.gpstime import DAY_NS, SECOND_NS, iso_date
from pyppp.formats.rows import format_rows

POS_QUALITY = {"fixed": 1, "float": 6, "code": 5}  # RTKLIB's codes for fix, PPP and single
_POS_HEADER = """\
% program   : pyppp {version}
% station   : {station}
%
% (x/y/z-ecef=WGS84,Q=1:fix,2:float,3:sbas,4:dgps,5:single,6:ppp,ns=# of satellites)
%  GPST                      x-ecef(m)      y-ecef(m)      z-ecef(m)   Q  ns   sdx(m)   sdy(m)   \
sdz(m)  sdxy(m)  sdyz(m)  sdzx(m) age(s)  ratio
"""


POS_ROW_FORMAT = "%s" + " %14.4f" * 3 + " %3d" * 2 + " %8.4f" * 6 + "   0.00    0.0\n"
_FORMATS = {
    "pdop": "%.2f",
    "receiver_clock_s": "%.12f",
    "correction_age_s": "%.1f",
    "value": "%.3f",
    **dict.fromkeys(("azimuth_deg", "elevation_deg"), "%.3f"),
    **dict.fromkeys(("pwv_m", "sigma_pwv_m"), "%.5f"),
}
_UNIT_FORMATS = {
    "m": "%.4f",
    "mps": "%.4f",
    "cycles": "%.4f",
    "deg": "%.9f",
    "tecu": "%.3f",
    "k": "%.1f",
}
_COLUMN_TYPES = {
    "datetime64[ns]": "time start end",
    "i8": "window satellites chain",
    "?": "lost_lock half_cycle",
    "U8": "status satellite signal level source unit",
    "U18": "biases",
}


def csv_row_format(names: Iterable[str]) -> str:
    formats = (_FORMATS.get(n) or _UNIT_FORMATS.get(n.rpartition("_")[2], "%s") for n in names)
    return ",".join(formats) + "\n"


def pos_header(station: str, version: str) -> str:
    return _POS_HEADER.format(version=version, station=station)


def time_decimals(time_ns: Ints) -> int:
    """The fewest that show each of these times exactly."""
    return next(count for count in range(10) if not (time_ns % 10 ** (9 - count)).any())


def table_csv(table: Records, header: bool = True, decimals: int = 0) -> str:
    """Its texts are pyppp's own words, and none from a file: they are not quoted.

    All times have the same number of decimals, which is at least `decimals`.
    """
    names = table.dtype.names or ()
    row_format, columns = "", []
    for name in names:
        if table[name].dtype.kind == "M":
            clock, fraction_ns = _clock_columns(table[name].astype("datetime64[ns]"), "-")
            digits = max(decimals, time_decimals(fraction_ns))
            columns += clock + [fraction_ns // 10 ** (9 - digits)] * (digits > 0)
            row_format += ",%sT%02d:%02d:%02d" + f".%0{digits}d" * (digits > 0)
        else:
            columns.append(table[name])
            row_format += "," + csv_row_format([name]).rstrip()
    return (",".join(names) + "\n") * header + format_rows(row_format[1:] + "\n", columns)


def read_table_csv(path: Path, data: bytes) -> Records:
    """What `table_csv` wrote, which `data` holds."""
    try:
        heading, *rows = data.decode("utf-8-sig").splitlines()
        fields = [(name, _column_type(name)) for name in heading.split(",")]
        if not data.endswith(b"\n"):
            raise ValueError("its last row is cut off")
        return np.loadtxt(rows, fields, delimiter=",", ndmin=1) if rows else np.empty(0, fields)
    except ValueError as error:
        raise FileError(path, f"it is not as it was written: {error}") from error


def _column_type(name: str) -> str:
    return next((kind for kind, names in _COLUMN_TYPES.items() if name in names.split()), "f8")


def satellite_labels(satellite: Ints) -> Records:
    """A column of names such as G05."""
    numbers, place = np.unique(satellite, return_inverse=True)
    return np.array([*map(satellite_name, numbers.tolist())], "U3")[place]


def with_decimals(lines: Iterable[str], decimals: int) -> Iterator[str]:
    """A table's lines, with the times of its first column filled up with zeros."""
    for line in lines:
        time, rest = line.split(",", 1)
        whole, _, fraction = time.partition(".")
        yield line if time == "time" else f"{whole}.{fraction:0<{decimals}},{rest}"


def pos_rows(
    time_ns: Ints,
    clock_s: Floats,
    ecef_m: Floats,
    status: Records,
    satellites: Ints,
    covariance_ecef_m2: Floats,
) -> str:
    """Its times are those of the measurements, not the receiver's tags."""
    clock_ns = np.round(clock_s * SECOND_NS).astype(np.int64)
    clock, fraction_ns = _clock_columns(time_ns - clock_ns + 500_000, "/")
    terms_m2 = covariance_ecef_m2[:, [0, 1, 2, 0, 1, 2], [0, 1, 2, 1, 2, 0]]
    columns = [
        *clock,
        fraction_ns // 1_000_000,
        *ecef_m.T,
        np.select([status == name for name in POS_QUALITY], [*POS_QUALITY.values()]),
        satellites,
        *(np.sign(terms_m2) * np.sqrt(np.abs(terms_m2))).T,
    ]
    row_format = POS_ROW_FORMAT.replace("%s", "%s %02d:%02d:%02d.%03d")
    return format_rows(row_format, columns)


def _clock_columns(times: Records, separator: str) -> tuple[list[Records], Ints]:
    """Date, hour, minute and second; and the nanoseconds beyond."""
    # NumPy divides by a constant far faster than it takes a remainder.
    rest_ns, columns = times.astype(np.int64), []
    for unit_ns in (DAY_NS, 3600 * SECOND_NS, 60 * SECOND_NS, SECOND_NS):
        columns.append(count := rest_ns // unit_ns)
        rest_ns -= count * unit_ns
    days, *clock = columns
    new = changes(days)
    dates = [iso_date(day * DAY_NS).replace("-", separator) for day in days[new].tolist()]
    return [np.array(dates, "S10")[new.cumsum() - 1], *clock], rest_ns
