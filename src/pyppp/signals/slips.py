"""Cycle slip tests. Rows run by satellite and then by time; no verdict uses a later row.

`starts` marks the rows at which tracking is already known to begin anew, the first among them.
"""

from __future__ import annotations

import numpy as np

from pyppp.base.arrays import Bools, Floats
from pyppp.signals.columns import earlier, previous, rows_since, running_sum, zero_where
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
    step_m = zero_where(starts, gf_m - previous(gf_m))
    surprise_m = zero_where(starts, step_m - previous(step_m) * step_s / previous(step_s))
    evidence_m = np.minimum(np.abs(step_m), np.abs(surprise_m))
    quiet_m = (_GF_FLOOR_M + _GF_IONOSPHERE_MPS * step_s) / np.sqrt(sin_elevation)

    # Clipped, so that one slip does not blind the test to the next.
    total_m2 = running_sum(np.minimum(evidence_m, 2.0 * quiet_m) ** 2)
    back = np.minimum(rows_since(starts), _RECENT_ROWS + 1)
    recent_m2 = np.maximum(previous(total_m2) - earlier(total_m2, back), 0.0) / _RECENT_ROWS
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
    age = rows_since(starts)
    level = mw_cycles - earlier(mw_cycles, age)
    back = np.minimum(age, _RECENT_ROWS)
    total_before = running_sum(level) - level
    mean = (total_before - earlier(total_before, back)) / np.maximum(back, 1)

    limit = _MW_SIGMAS * sigma_cycles
    step = np.abs(level - previous(level))
    # Against two rows back as well, or the return from a bad code would be a jump too.
    double_step = np.abs(level - earlier(level, np.minimum(age, 2)))
    doubtful = (np.abs(level - mean) > limit) & (np.minimum(step, double_step) > limit) & ~starts
    stays_away = np.abs(level - previous(previous(level))) > step
    return previous(doubtful) & stays_away & ~starts, doubtful
