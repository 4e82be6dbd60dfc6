"""Notices a receiver that moves in a static run.

The static filter cannot: it takes a move for cycle slips and noise. So a kinematic one follows it
on a few of the epochs.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyppp import _core
from pyppp.arrays import Floats, Ints, Records
from pyppp.geodesy import enu_from_ecef
from pyppp.positioning.filters import is_solved, new_filter
from pyppp.positioning.measurements import Chunk
from pyppp.positioning.settings import Settings

_SAMPLES_A_PIECE = 96
_CLOSEST_SAMPLES_S = 120.0
# A move must show in this many samples in a row, each beyond all these limits.
_RUN = 4
_SIGMAS = 4.0
_LEAST_ENU_M = np.array([0.03, 0.03, 0.06])


class Motion(NamedTuple):
    time_ns: int  # from which it is away from the static position
    extent_enu_m: Floats  # of the track, from there


class MotionWatch:
    def __init__(self, settings: Settings, wet_delay_sigma_m: float) -> None:
        # The arcs are already cut at gaps, and the samples' own spacing is none.
        kinematic = replace(settings, mode="kinematic", ar="lambda", max_gap_s=3600.0)
        self._filter = new_filter(kinematic, "sdbs", wet_delay_sigma_m, "none", proven_biases=False)
        self._parts: list[tuple[Ints, Records]] = []

    def follow(self, chunk: Chunk) -> None:
        time_ns = chunk.time_ns
        step_ns = max(_CLOSEST_SAMPLES_S * 1e9, (time_ns[-1] - time_ns[0]) / _SAMPLES_A_PIECE)
        sampled = np.diff((time_ns - time_ns[0]) // step_ns, prepend=-1) > 0
        rows = np.flatnonzero(sampled[chunk.epoch])
        epoch = (np.cumsum(sampled, dtype=np.int32) - 1)[chunk.epoch[rows]]
        estimates, _ = self._filter.process(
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
        covariance_m2 = (estimates["covariance_m2"] + final["covariance_m2"]).reshape(-1, 3, 3)
        sigma_m = np.sqrt((axes @ covariance_m2 * axes).sum(axis=2))
        away = np.abs(offset_m) > np.maximum(_SIGMAS * sigma_m, _LEAST_ENU_M)
        lasting = np.lib.stride_tricks.sliding_window_view(away, _RUN, axis=0).all(axis=2)
        if not (starts := np.nonzero(lasting)[0]).size:
            return None
        return Motion(int(time_ns[starts[0]]), np.abs(offset_m[starts]).max(axis=0))


def widened(final: Records, motion: Motion) -> Records:
    """The static estimate with sigmas that cover where the receiver has been."""
    axes = enu_from_ecef(final["position_ecef_m"][0])
    result = final.copy()
    result["covariance_m2"] += (axes.T * motion.extent_enu_m**2 @ axes).ravel()
    return result
