"""Gives the slip tests, which look back some rows, the past that one epoch lacks."""

from __future__ import annotations

from dataclasses import fields

import numpy as np

from pyppp.base.arrays import Bools, Floats, Ints
from pyppp.base.gpstime import SECOND_NS
from pyppp.formats.rtcm.messages import FIRST_WEEK_NS
from pyppp.products.ssr import SATELLITE_LIMIT
from pyppp.signals.arcs import find_arcs
from pyppp.signals.combinations import geometry_free
from pyppp.signals.tracks import Tracks

_ROWS = 24
_COLUMNS = [column.name for column in fields(Tracks)][1:]
_SIGNAL_SET = _COLUMNS.index("signal_set")
# No test finds anything in smaller steps, so a row with such steps is not put to them.
_QUIET_GF_M, _QUIET_MW_SIGMAS = 0.02, 4.0


class ArcHistory:
    """Stands in for `find_arcs`, for one epoch after another."""

    def __init__(self) -> None:
        # A ring of rows for each satellite. Its first past is of rows that each start an arc.
        self._values = np.ones((SATELLITE_LIMIT, _ROWS, len(_COLUMNS) + 4))
        self._values[:, :, _SIGNAL_SET] = np.arange(-_ROWS, 0)
        self._time_ns = np.full((SATELLITE_LIMIT, _ROWS), FIRST_WEEK_NS)
        self._newest = np.full(SATELLITE_LIMIT, _ROWS - 1)
        self._marks = np.full((SATELLITE_LIMIT, 7), np.nan)
        self._doubtful = np.zeros(SATELLITE_LIMIT, bool)
        self._arcs = np.zeros(SATELLITE_LIMIT, np.int32)

    def __call__(
        self,
        tracks: Tracks,
        time_ns: Ints,
        fixable: Bools,
        mw_cycles: Floats,
        mw_sigma_cycles: Floats,
        sin_elevation: Floats,
        max_gap_s: float,
    ) -> tuple[Ints, Bools]:
        index = tracks.satellite.astype(np.intp)
        columns = [getattr(tracks, name) for name in _COLUMNS]
        newest = self._newest[index] = (self._newest[index] + 1) % _ROWS
        rows = np.array([*columns, fixable, mw_cycles, mw_sigma_cycles, sin_elevation]).T
        self._values[index, newest], self._time_ns[index, newest] = rows, time_ns[0]

        marks, limits = np.zeros((2, 7, len(index)))
        marks[:4] = tracks.signal_set, tracks.f1_hz, tracks.lock_losses, fixable
        marks[4], limits[4] = time_ns[0] / SECOND_NS, max_gap_s
        marks[5] = geometry_free(tracks.phase1_m, tracks.phase2_m)
        limits[5] = _QUIET_GF_M / np.sqrt(sin_elevation)
        marks[6], limits[6] = mw_cycles, _QUIET_MW_SIGMAS * mw_sigma_cycles
        quiet = np.logical_and.reduce(np.abs(marks - self._marks[index].T) <= limits)
        self._marks[index] = marks.T
        if len(suspects := index[~quiet | self._doubtful[index]]):
            self._test(suspects, max_gap_s)
        return self._arcs[index], self._doubtful[index]

    def _test(self, index: Ints, max_gap_s: float) -> None:
        cells = index[:, None], (self._newest[index, None] + np.arange(1, _ROWS + 1)) % _ROWS
        times_ns, flat = (
            self._time_ns[cells].ravel(),
            self._values[cells].reshape(-1, self._values.shape[2]).T,
        )
        known_ns = np.array(sorted(set(times_ns.tolist())))
        past = Tracks(known_ns.searchsorted(times_ns), *flat[:-4])
        arc, doubtful = find_arcs(
            past, known_ns, flat[-4] > 0, flat[-3], flat[-2], flat[-1], max_gap_s
        )
        self._arcs[index] += arc[_ROWS - 1 :: _ROWS] != arc[_ROWS - 2 :: _ROWS]
        self._doubtful[index] = doubtful[_ROWS - 1 :: _ROWS]
