"""Notices a receiver that moves in a static run.

The static filter cannot: it takes a move for cycle slips and noise. So a kinematic one follows it
on a few of the epochs.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pyppp import _core
from pyppp.base.arrays import Floats, Ints, Records
from pyppp.base.geodesy import enu_from_ecef
from pyppp.positioning.filters import is_solved, new_filter
from pyppp.positioning.measurements import Chunk, feed
from pyppp.positioning.settings import Settings

_SAMPLES_A_PIECE = 96
_CLOSEST_SAMPLES_S = 120.0
# The receiver has moved if two runs of this many samples, with their margins, lie further apart.
_RUN = 3
_MARGIN_SIGMAS = 2.5
_LEAST_ENU_M = np.array([0.02, 0.02, 0.04])


class Motion(NamedTuple):
    time_ns: int  # by which it has moved
    extent_enu_m: Floats  # of the track, from the static position


class MotionWatch:
    def __init__(self, settings: Settings, wet_delay_sigma_m: float) -> None:
        # The arcs are already cut at gaps, and the samples' own spacing is none.
        kinematic = replace(settings, mode="kinematic", ar="lambda", max_gap_s=3600.0)
        self._filter = new_filter(
            kinematic, "sdbs", wet_delay_sigma_m, "none", proven_biases=False, repair_slips=False
        )
        self._parts: list[tuple[Ints, Records]] = []

    def follow(self, chunk: Chunk, static_residuals: Records) -> None:
        time_ns = chunk.time_ns
        step_ns = max(_CLOSEST_SAMPLES_S * 1e9, (time_ns[-1] - time_ns[0]) / _SAMPLES_A_PIECE)
        sampled = np.diff((time_ns - time_ns[0]) // step_ns, prepend=-1) > 0
        rows = np.flatnonzero(sampled[chunk.epoch])
        # A code that the static position cannot explain, while it explains most, is just bad.
        fits = np.isfinite(static_residuals["code_m"][rows])
        balance = np.bincount(chunk.epoch[rows], np.where(fits, 1.0, -1.0))
        rows = rows[fits | (balance[chunk.epoch[rows]] <= 0)]
        epoch = (np.cumsum(sampled, dtype=np.int32) - 1)[chunk.epoch[rows]]
        estimates, _ = feed(
            self._filter,
            _core.Rows(time_ns[sampled], epoch, chunk.satellite[rows]),
            chunk.linearisation_ecef_m[sampled],
            chunk.measurements.take(rows),
            chunk.partials.take(rows),
        )
        solved = is_solved(estimates)
        self._parts.append((time_ns[sampled][solved], estimates[solved]))

    def motion(self, final: Records) -> Motion | None:
        time_ns, estimates = map(np.concatenate, zip(*self._parts, strict=True))
        if len(time_ns) < _RUN:
            return None
        axes = enu_from_ecef(final["position_ecef_m"][0])
        offset_m = (estimates["position_ecef_m"] - final["position_ecef_m"]) @ axes.T
        covariance_m2 = estimates["covariance_m2"].reshape(-1, 3, 3)
        margin_m = _MARGIN_SIGMAS * np.sqrt((axes @ covariance_m2 * axes).sum(axis=2))
        low_m = sliding_window_view(offset_m - margin_m, _RUN, axis=0).min(axis=2)
        high_m = sliding_window_view(offset_m + margin_m, _RUN, axis=0).max(axis=2)
        # So far, it has surely been at least this far out on each side.
        most_m, least_m = np.maximum.accumulate(low_m), np.minimum.accumulate(high_m)
        if not (moved := np.nonzero(most_m - least_m > _LEAST_ENU_M)[0]).size:
            return None
        runs = np.r_[low_m.argmax(axis=0), high_m.argmin(axis=0)]
        return Motion(int(time_ns[moved[0]]), np.abs(offset_m[runs]).max(axis=0))


def widened(final: Records, motion: Motion) -> Records:
    """The static estimate with sigmas that cover where the receiver has been."""
    axes = enu_from_ecef(final["position_ecef_m"][0])
    result = final.copy()
    result["covariance_m2"] += (axes.T * motion.extent_enu_m**2 @ axes).ravel()
    return result
