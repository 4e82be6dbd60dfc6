"""Errors against a known position, and the time they take to settle."""

from __future__ import annotations

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pyppp.base.arrays import Floats
from pyppp.base.errors import FileError
from pyppp.base.geodesy import enu_from_ecef
from pyppp.formats import source as sources

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

# A convention, not an estimate: within 5 cm for ten minutes of 30 s epochs.
CONVERGENCE_M = 0.05
CONVERGENCE_EPOCHS = 20


def reference_ecef_m(
    file: sources.PathArgument, station: str, time: str | date | np.datetime64
) -> Floats:
    """A station's position in a SINEX or CSV file, moved to `time` if the file has its velocity."""
    from pyppp.formats.coordinates import position_of, read_coordinates

    time_ns = int(np.array(time, "datetime64[ns]").astype(np.int64))
    position_m = position_of(read_coordinates(sources.read(Path(file))), station, time_ns)
    if position_m is None:
        raise FileError(file, f"holds no station {station}")
    return np.array(position_m)


def errors_enu_m(position_ecef_m: ArrayLike, reference_ecef_m: ArrayLike) -> Floats:
    """One position, or a row for each, less the reference, in its east, north and up."""
    origin_m = np.asarray(reference_ecef_m, float)
    offset_m: Floats = np.asarray(position_ecef_m, float) - origin_m
    return offset_m @ enu_from_ecef(origin_m).T


def convergence_epoch(
    error_m: Floats, threshold_m: float = CONVERGENCE_M, epochs: int = CONVERGENCE_EPOCHS
) -> int | None:
    """The first epoch, from 0, that starts `epochs` in a row within the threshold."""
    misses = np.cumsum(np.r_[0, ~(np.abs(error_m) <= threshold_m)])
    starts = np.flatnonzero(misses[epochs:] == misses[:-epochs])
    return int(starts[0]) if len(starts) else None


def repeatability_enu_m(positions_ecef_m: ArrayLike) -> Floats:
    """The sample standard deviation of a station's daily positions; NaN for fewer than two."""
    positions_m = np.asarray(positions_ecef_m, float).reshape(-1, 3)
    if len(positions_m) < 2:
        return np.full(3, np.nan)
    return np.asarray(errors_enu_m(positions_m, positions_m.mean(axis=0)).std(axis=0, ddof=1))
