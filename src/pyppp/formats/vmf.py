"""VMF1 grids, a file for every six hours, and the heights that their delays refer to."""

import re
from typing import NamedTuple

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Floats
from pyppp.base.errors import FileError
from pyppp.formats.source import Source, printable

_LIMITS = np.array([(0.0008, 0.0001, 0.5, -0.05), (0.0016, 0.002, 3.0, 1.0)])


class VmfHeader(NamedTuple):
    model: str
    time_ns: int  # UTC stands in for GPS time


def read_vmf_header(source: Source) -> VmfHeader:
    head = source.data[:2048].decode("latin-1")
    model = re.search(r"^! *Data_types: *(\S+)", head, re.M)
    epoch = re.search(r"^! *Epoch: *(.*)", head, re.M)
    time_ns = _core.parse_time(epoch[1].strip()) if epoch else None
    if not model or time_ns is None:
        raise FileError(source.path, "the grid's header lacks its type or its epoch")
    return VmfHeader(printable(model[1]), time_ns)


def read_vmf(source: Source) -> Floats:
    """By row from the north pole to the south pole, and by column from longitude zero: the
    hydrostatic and wet coefficients, then the two zenith delays in metres."""
    header = re.match(rb"(?:!.*\n)*", source.data)
    values = _core.decode_numbers(source.data[header.end() if header else 0 :])
    nodes = values[: len(values) // 6 * 6].reshape(-1, 6)
    columns = int(np.count_nonzero(nodes[:, 0] == 90.0))
    rows = len(nodes) // max(columns, 1)
    if columns and rows > 1 and len(values) == 6 * rows * columns:
        grid = nodes.reshape(rows, columns, 6)
        off_north = grid[:, :, 0] - np.linspace(90.0, -90.0, rows)[:, None]
        off_east = grid[:, :, 1] - np.arange(columns) * 360.0 / columns
        if np.abs(off_north).max() < 0.01 and np.abs(off_east).max() < 0.01:
            sound = (nodes[:, 2:] > _LIMITS[0]) & (nodes[:, 2:] < _LIMITS[1])
            if sound.all():
                return grid[:, :, 2:]
            latitude_deg, longitude_deg = nodes[np.argmin(sound.all(axis=1)), :2]
            cause = f"the node at latitude {latitude_deg:g}, longitude {longitude_deg:g} is garbled"
            raise FileError(source.path, cause)
    raise FileError(source.path, "the grid is garbled, cut off, or does not cover the whole Earth")


def read_orography(source: Source) -> Floats:
    """Ellipsoidal heights in metres, laid out like a VMF1 grid."""
    values = _core.decode_numbers(source.data)
    if len(values) > 6 and np.isfinite(values).all() and values[4:6].min() > 0.01:
        # The file repeats the first column at 360 degrees.
        shape = round(180.0 / values[4]) + 1, round(360.0 / values[5]) + 1
        if len(values) == 6 + shape[0] * shape[1]:
            return values[6:].reshape(shape)[:, :-1]
    raise FileError(source.path, "the table of heights is garbled or cut off")
