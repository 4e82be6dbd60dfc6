"""Cycle slip tests. Rows run by satellite and then by time; no verdict uses a later row.

`starts` marks the rows at which tracking is already known to begin anew, the first among them.
"""

from __future__ import annotations

import numpy as np

from pyppp.arrays import Bools, Floats
from pyppp.signals.kernels import Kernel

_RECENT_ROWS = 20

# One cycle on both bands moves GF by 5 cm, the least of any slip that MW misses.
_GF_FLOOR_M = 0.02
_GF_IONOSPHERE_MPS = 0.0005
_GF_RESTLESS_SIGMAS = 5.0
_GF_CEILING_M = 0.35

_MW_SIGMAS = 4.0


@Kernel
def geometry_free_slips(
    gf_m: Floats, step_s: Floats, sin_elevation: Floats, starts: Bools
) -> Bools:
    """A step that neither the last rate explains nor a quiet ionosphere would make.

    The limit grows with the interval, toward the horizon, and while the ionosphere is restless.
    """
    rows = np.arange(len(gf_m))
    before = np.maximum(rows - 1, 0)
    step_m = np.where(starts, 0.0, gf_m - gf_m[before])
    surprise_m = np.where(starts, 0.0, step_m - step_m[before] * step_s / step_s[before])
    evidence_m = np.minimum(np.abs(step_m), np.abs(surprise_m))
    quiet_m = (_GF_FLOOR_M + _GF_IONOSPHERE_MPS * step_s) / np.sqrt(sin_elevation)

    # Clipped, so that one slip does not blind the test to the next.
    total_m2 = np.cumsum(np.minimum(evidence_m, 2.0 * quiet_m) ** 2)
    first = np.maximum(np.flatnonzero(starts)[np.cumsum(starts) - 1], rows - 1 - _RECENT_ROWS)
    recent_m2 = np.maximum(total_m2[before] - total_m2[first], 0.0) / _RECENT_ROWS
    limit_m = np.maximum(quiet_m, _GF_RESTLESS_SIGMAS * np.sqrt(recent_m2))
    slipped: Bools = evidence_m > np.minimum(limit_m, _GF_CEILING_M)
    return slipped


@Kernel
def melbourne_wubbena_slips(
    mw_cycles: Floats, sigma_cycles: Floats, starts: Bools
) -> tuple[Bools, Bools]:
    """The rows that start a new arc, and those that are in doubt.

    A jump may be a slip or one bad code. Its row is in doubt, and the next row decides.
    """
    rows = np.arange(len(mw_cycles))
    before = np.maximum(rows - 1, 0)
    start = np.flatnonzero(starts)[np.cumsum(starts) - 1]
    level = mw_cycles - mw_cycles[start]
    first = np.maximum(start, rows - _RECENT_ROWS)
    total_before = np.cumsum(level) - level
    mean = (total_before - total_before[first]) / np.maximum(rows - first, 1)

    limit = _MW_SIGMAS * sigma_cycles
    step = np.abs(level - level[before])
    # Against two rows back as well, or the return from a bad code would be a jump too.
    double_step = np.abs(level - level[np.maximum(rows - 2, start)])
    doubtful = (np.abs(level - mean) > limit) & (np.minimum(step, double_step) > limit) & ~starts
    stays_away = np.abs(level - level[before[before]]) > step
    return doubtful[before] & stays_away & ~starts, doubtful
