"""Finds the stations whose ambiguities do not agree with the network's."""

from __future__ import annotations

import numpy as np

from pyppp.arrays import Floats
from pyppp.network.lanes import ROUNDING_LIMIT_CYCLES
from pyppp.network.models import SystemBiases

# Evenly spread fractions fail half the time on each lane, and a sound station's a few in a hundred.
_BAD_SHARE = 0.25
_TIMES_THE_MEDIAN = 2.5
_ENOUGH_ARCS = 6


def misfit_shares(biases: SystemBiases, stations: int) -> Floats:
    """By station, the share of its arcs that are far from an integer; NaN if it has too few."""
    wide, narrow = biases.wide_residual_cycles, biases.narrow_residual_cycles
    failed = (np.abs(wide) > ROUNDING_LIMIT_CYCLES) | (np.abs(narrow) > ROUNDING_LIMIT_CYCLES)
    tested = np.bincount(biases.arcs.station, failed | np.isfinite(narrow), stations)
    failures = np.bincount(biases.arcs.station, failed, stations)
    return np.asarray(failures / np.where(tested >= _ENOUGH_ARCS, tested, np.nan))


def bad_stations(shares: Floats) -> list[int]:
    if np.isnan(shares).all():
        return []
    limit = max(_BAD_SHARE, _TIMES_THE_MEDIAN * float(np.nanmedian(shares)))
    return np.flatnonzero(shares > limit).tolist()
