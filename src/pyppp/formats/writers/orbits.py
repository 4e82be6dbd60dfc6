"""SP3-d orbit files."""

import numpy as np

from pyppp.base.arrays import Floats, Ints
from pyppp.base.gnss import satellite_names
from pyppp.base.gpstime import DAY_NS, GPS_START_NS, MJD_1970, WEEK_NS
from pyppp.formats.writers.common import calendar

_PER_LINE = 17
_DESCRIPTORS = """\
%c M  cc GPS ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc
%c cc cc ccc ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc
%f  1.2500000  1.025000000  0.00000000000  0.000000000000000
%f  0.0000000  0.000000000  0.00000000000  0.000000000000000
%i    0    0    0    0      0      0      0      0         0
%i    0    0    0    0      0      0      0      0         0
"""


def orbit_text(
    time_ns: Ints,
    satellites: list[int],
    position_ecef_m: Floats,
    clock_s: Floats,
    agency: str,
    comment: str,
) -> str:
    """Values are by epoch and then by satellite, in rising order. NaN is written as missing."""

    def time_text(at_ns: int) -> str:
        return "{:4d} {:2d} {:2d} {:2d} {:2d} {:11.8f}".format(*calendar(at_ns))

    names, start_ns = satellite_names(satellites), int(time_ns[0])
    week, into_week_ns = divmod(start_ns - GPS_START_NS, WEEK_NS)
    day, into_day_ns = divmod(start_ns, DAY_NS)
    lines = [
        f"#dP{time_text(start_ns)} {len(time_ns):7d} ORBIT {agency:<5} FIT {agency:>4}",
        f"## {week:4d} {into_week_ns / 1e9:15.8f} {(time_ns[1] - start_ns) / 1e9:14.8f}"
        f" {day + MJD_1970:5d} {into_day_ns / DAY_NS:15.13f}",
    ]
    rows = max(5, -(-len(names) // _PER_LINE))
    padded = names + ["  0"] * (rows * _PER_LINE - len(names))
    for row in range(rows):
        count = "" if row else len(names)
        lines.append(f"+  {count:>3}   " + "".join(padded[row * _PER_LINE :][:_PER_LINE]))
    lines += ["++       " + "  0" * _PER_LINE] * rows
    lines += [_DESCRIPTORS.rstrip(), f"/* {comment}", "/*", "/*", "/*"]

    position_km, clock_us = np.nan_to_num(position_ecef_m / 1e3), clock_s * 1e6
    values = np.dstack([position_km, np.nan_to_num(clock_us, nan=999999.999999)])
    for at_ns, of_epoch in zip(time_ns.tolist(), values.tolist(), strict=True):
        lines.append(f"*  {time_text(at_ns)}")
        lines += [
            "P{}{:14.6f}{:14.6f}{:14.6f}{:14.6f}".format(name, *row)
            for name, row in zip(names, of_epoch, strict=True)
        ]
    return "\n".join([*lines, "EOF\n"])
