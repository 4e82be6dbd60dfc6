"""Errors against a known position, and the time they take to settle."""

from __future__ import annotations

import numpy as np

from pyppp.arrays import Floats
from pyppp.geodesy import enu_from_ecef

CONVERGENCE_M = 0.05
CONVERGENCE_EPOCHS = 20


def errors_enu_m(position_ecef_m: Floats, reference_ecef_m: Floats) -> Floats:
    return (position_ecef_m - reference_ecef_m) @ enu_from_ecef(reference_ecef_m).T


def convergence_epoch(
    error_m: Floats, threshold_m: float = CONVERGENCE_M, epochs: int = CONVERGENCE_EPOCHS
) -> int | None:
    """The first epoch, from 0, that starts `epochs` in a row within the threshold."""
    misses = np.cumsum(np.r_[0, ~(np.abs(error_m) <= threshold_m)])
    starts = np.flatnonzero(misses[epochs:] == misses[:-epochs])
    return int(starts[0]) if len(starts) else None
