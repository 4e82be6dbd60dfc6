"""Tables as CSV, and a solution's epochs in the layout of RTKLIB's position files."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from pyppp.arrays import Floats, Records

_QUALITY = {"fixed": 1, "float": 6}  # RTKLIB's codes for a fix and for PPP
_POS_HEADER = """\
% program   : pyppp {version}
% station   : {station}
%
% (x/y/z-ecef=WGS84,Q=1:fix,2:float,3:sbas,4:dgps,5:single,6:ppp,ns=# of satellites)
%  GPST                      x-ecef(m)      y-ecef(m)      z-ecef(m)   Q  ns   sdx(m)   sdy(m)   \
sdz(m)  sdxy(m)  sdyz(m)  sdzx(m) age(s)  ratio
"""


POS_ROW_FORMAT = "%s" + " %14.4f" * 3 + " %3d" * 2 + " %8.4f" * 6 + "   0.00    0.0\n"


def csv_row_format(names: Iterable[str]) -> str:
    formats = (
        "%.4f" if n.endswith(("_m", "_cycles")) else "%.2f" if n == "pdop" else "%s" for n in names
    )
    return ",".join(formats) + "\n"


def pos_header(station: str, version: str) -> str:
    return _POS_HEADER.format(version=version, station=station)


def table_csv(table: Records) -> str:
    names = table.dtype.names or ()
    columns = [
        _iso_times(table[name]) if name == "time" else table[name].tolist() for name in names
    ]
    row_format = csv_row_format(names)
    return ",".join(names) + "\n" + "".join(row_format % row for row in zip(*columns, strict=True))


def solution_pos(epochs: Records, covariance_ecef_m2: Floats, station: str, version: str) -> str:
    rounded = (epochs["time"] + np.timedelta64(500, "us")).astype("datetime64[ms]")
    times = [t.replace("-", "/").replace("T", " ") for t in np.datetime_as_string(rounded).tolist()]
    terms_m2 = covariance_ecef_m2[:, [0, 1, 2, 0, 1, 2], [0, 1, 2, 1, 2, 0]]
    columns = [
        times,
        *(epochs[name].tolist() for name in ("x_m", "y_m", "z_m")),
        [_QUALITY[status] for status in epochs["status"].tolist()],
        epochs["satellites"].tolist(),
        *(np.sign(terms_m2) * np.sqrt(np.abs(terms_m2))).T.tolist(),
    ]
    rows = "".join(POS_ROW_FORMAT % row for row in zip(*columns, strict=True))
    return pos_header(station, version) + rows


def _iso_times(times: Records) -> list[str]:
    """Each with the decimals that it needs, so that a row does not depend on the others."""
    return [text.rstrip("0").rstrip(".") for text in np.datetime_as_string(times).tolist()]
