"""Errors against the time since the start, and their percentiles over windows."""

from collections.abc import Sequence

import numpy as np

from pyppp.base.arrays import Floats

ELAPSED_S = np.r_[0.0:300.0:5.0, 300.0:10_801.0:30.0]


def error_curve_m(elapsed_s: Floats, errors_enu_m: Floats, duration_s: float) -> Floats:
    """The latest horizontal and vertical error at each of ELAPSED_S within the window.

    Before the first solved epoch they are infinite.
    """
    east_m, north_m, up_m = errors_enu_m.T
    sizes_m = np.column_stack([np.r_[np.inf, np.hypot(east_m, north_m)], np.r_[np.inf, abs(up_m)]])
    rows = np.searchsorted(elapsed_s, ELAPSED_S[duration_s > ELAPSED_S], "right")
    return np.asarray(sizes_m[rows])


def percentile_curves_m(curves_m: Sequence[Floats], percents: Sequence[float]) -> Floats:
    """By percent, time and component, for as long as half of the windows last."""
    length = sorted(map(len, curves_m))[len(curves_m) // 2]
    table_m = np.full((len(curves_m), length, 2), np.nan)
    for row, curve_m in zip(table_m, curves_m, strict=True):
        row[: len(curve_m)] = curve_m[:length]
    # By rank, without interpolating, since errors may be infinite. NaN sorts last.
    table_m.sort(axis=0)
    counts = np.count_nonzero(~np.isnan(table_m), axis=0)
    ranks = np.ceil(np.multiply.outer(percents, counts) / 100).astype(int) - 1
    return np.take_along_axis(table_m, np.maximum(ranks, 0), axis=0)
