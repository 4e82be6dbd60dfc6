"""Notices a receiver that moves in a static run.

The static filter cannot: it takes a move for cycle slips and noise. So a kinematic one follows it
on a few of the epochs. All the limits are empirical.
"""

from bisect import bisect_left
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pyppp import _core
from pyppp.base.arrays import Bools, Floats, Ints, Records
from pyppp.base.geodesy import enu_from_ecef
from pyppp.base.gpstime import SECOND_NS
from pyppp.positioning.filters import is_solved, new_filter
from pyppp.positioning.measurements import Measurements
from pyppp.positioning.settings import Settings
from pyppp.signals.combinations import CODE, PHASE

# The samples lie this share of the time so far apart, within these bounds.
_STEP_SHARE, _LEAST_STEP_NS, _MOST_STEP_NS = 1 / 32, 119 * SECOND_NS, 899 * SECOND_NS
# They are closer at the start, so that a short file has enough, and wherever the static filter
# rejects this share of its phases.
_FIRST_STEP_NS, _TROUBLED_SHARE, _TROUBLED_STEPS = 4 * SECOND_NS, 0.4, 8
# The receiver has moved if two runs of this many samples lie further apart, beyond a margin in
# sigmas of their difference. A run is proof against outliers, but not against a float solution's
# error, which lasts; so the margin must hold by itself.
_RUN = 3
_MARGIN_SIGMAS = 3.5
_LEAST_ENU_M = np.array([0.02, 0.02, 0.04])
# One that goes to and fro has no such runs, but this many long steps in a row. An outlier has two.
_STEPS, _STEP_SIGMAS = 4, 10.0
_MOST_WAITING = 100


class Motion(NamedTuple):
    time_ns: int  # by which it has moved
    extent_enu_m: Floats  # of the track, from the static position


class MotionWatch:
    def __init__(self, settings: Settings, wet_delay_sigma_m: float) -> None:
        # The arcs are already cut at gaps, and the samples' own spacing is none.
        kinematic = replace(settings, mode="kinematic", ar="lambda", max_gap_s=3600.0)
        self._filter = new_filter(
            kinematic,
            "sdbs",
            wet_delay_sigma_m,
            "none",
            proven_biases=False,
            repair_slips=False,
            weigh_integers=False,
        )
        self._first_ns = self._next_ns = self._soonest_ns = 0
        self._urgent = 0  # samples that are still to follow one another closely
        self._samples: list[tuple[Ints, Records]] = []  # those that may yet start a run
        self._axes: Floats | None = None
        # East, north, up and their opposites: the furthest that it has surely been, and its sigma.
        self._furthest_m, self._sigma_m = np.full(6, -np.inf), np.zeros(6)
        self._reach_m = np.full(6, -np.inf)  # of single samples, less their margins
        self._moved_ns: int | None = None

    def follow(
        self, measurements: Measurements, combinations: _core.Combinations, residuals_m: Floats
    ) -> None:
        """`residuals_m` are the static filter's."""
        time_ns, epoch = measurements.time_ns, measurements.epoch
        lost = epoch[np.isnan(residuals_m[:, PHASE])]
        if time_ns[-1] < self._next_ns and len(lost) < _RUN:
            return
        rejected, taken = (np.bincount(of, minlength=len(time_ns)) for of in (lost, epoch))
        troubled = rejected >= np.maximum(_TROUBLED_SHARE * taken, _RUN)
        if not (due := self._due(time_ns.tolist(), time_ns[troubled].tolist())).any():
            return
        # A code that the static position cannot explain, while it explains most, is just bad.
        bad = np.isnan(residuals_m[:, CODE])
        unexplained = epoch[bad]
        bad[bad] = 2 * np.bincount(unexplained)[unexplained] < taken[unexplained]
        sample = measurements.of_epochs(due, ~bad)
        estimates = sample.feed(self._filter, combinations)[0]
        solved = is_solved(estimates)
        self._samples.append((sample.time_ns[solved], estimates[solved]))
        if len(self._samples) > _MOST_WAITING:
            self._take_in_runs()

    def motion(self, final: Records) -> Motion | None:
        self._take_in_runs()
        if self._moved_ns is None or self._axes is None:
            return None
        offsets_m = np.maximum(self._furthest_m, self._reach_m).reshape(2, 3) * [[1], [-1]]
        offsets_m -= final["position_ecef_m"] @ self._axes.T
        return Motion(self._moved_ns, np.abs(offsets_m).max(axis=0))

    def _due(self, time_ns: list[int], troubled_ns: list[int]) -> Bools:
        due = np.zeros(len(time_ns), bool)
        if not self._first_ns:  # how noisy the codes are shows only from the second epoch on
            self._first_ns, self._next_ns = time_ns[0], time_ns[0] + 1
            self._soonest_ns = self._next_ns
        while True:
            first = bisect_left(troubled_ns, self._soonest_ns)
            next_troubled_ns = troubled_ns[first : first + 1]
            place = bisect_left(time_ns, min([self._next_ns, *next_troubled_ns]))
            if place == len(time_ns):
                return due
            due[place], now_ns = True, time_ns[place]
            elapsed_ns = now_ns - self._first_ns
            step_ns = min(max(int(_STEP_SHARE * elapsed_ns), _LEAST_STEP_NS), _MOST_STEP_NS)
            step_ns = min(step_ns, max(elapsed_ns, _FIRST_STEP_NS))
            self._urgent = _RUN if now_ns in next_troubled_ns else max(self._urgent - 1, 0)
            self._soonest_ns = now_ns + min(step_ns, _LEAST_STEP_NS) // _TROUBLED_STEPS
            self._next_ns = self._soonest_ns if self._urgent else now_ns + step_ns

    def _take_in_runs(self) -> None:
        if sum(len(time_ns) for time_ns, _ in self._samples) < _RUN:
            return
        time_ns, estimates = map(np.concatenate, zip(*self._samples, strict=True))
        self._samples = [(time_ns[-_STEPS:], estimates[-_STEPS:])]
        position_m, covariance_m2 = estimates["position_ecef_m"], estimates["covariance_m2"]
        self._axes = enu_from_ecef(position_m[0]) if self._axes is None else self._axes
        sides = np.vstack([self._axes, -self._axes])
        sigma_m = np.sqrt((sides @ covariance_m2.reshape(-1, 3, 3) * sides).sum(axis=2))
        along_m = position_m @ sides.T
        self._reach_m = np.maximum(self._reach_m, (along_m - _MARGIN_SIGMAS * sigma_m).max(axis=0))
        moved = np.flatnonzero(self._lie_apart(along_m, sigma_m))
        if not len(moved) and len(time_ns) > _STEPS:
            steps_m = np.abs(np.diff(along_m, axis=0))
            long = (steps_m > _STEP_SIGMAS * np.hypot(sigma_m[1:], sigma_m[:-1])).any(axis=1)
            moved = np.flatnonzero(sliding_window_view(long, _STEPS).all(axis=1)) + 1
        if len(moved) and self._moved_ns is None:
            self._moved_ns = int(time_ns[moved[0]])

    def _lie_apart(self, along_m: Floats, sigma_m: Floats) -> Bools:
        """Whether the furthest runs on two opposite sides do, after each run of these samples."""
        runs_m = sliding_window_view(along_m - _MARGIN_SIGMAS * sigma_m, _RUN, axis=0)
        least_sure = runs_m.argmin(axis=2) + np.arange(len(runs_m))[:, None]  # stands for its run
        along_m = np.vstack([self._furthest_m, np.take_along_axis(along_m, least_sure, 0)])
        sigma_m = np.vstack([self._sigma_m, np.take_along_axis(sigma_m, least_sure, 0)])
        sure_m = along_m - _MARGIN_SIGMAS * sigma_m
        is_record = sure_m == np.maximum.accumulate(sure_m)
        furthest = np.maximum.accumulate(is_record * np.arange(len(sure_m))[:, None])[1:]
        along_m, sigma_m = (np.take_along_axis(of, furthest, 0) for of in (along_m, sigma_m))
        self._furthest_m, self._sigma_m = along_m[-1], sigma_m[-1]
        margin_m = _MARGIN_SIGMAS * np.hypot(sigma_m[:, :3], sigma_m[:, 3:])
        return np.asarray((along_m[:, :3] + along_m[:, 3:] - margin_m > _LEAST_ENU_M).any(axis=1))


def widened(final: Records, motion: Motion) -> Records:
    """The static estimate with sigmas that cover where the receiver has been."""
    axes = enu_from_ecef(final["position_ecef_m"][0])
    result = final.copy()
    result["covariance_m2"] += (axes.T * motion.extent_enu_m**2 @ axes).ravel()
    return result
