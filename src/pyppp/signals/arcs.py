"""Cuts tracks into arcs, over which the ambiguities stay the same."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyppp.base.arrays import Bools, Floats, Ints, changes, distinct
from pyppp.base.gnss import LIGHT_SPEED_MPS
from pyppp.signals.combinations import geometry_free
from pyppp.signals.slips import geometry_free_slips, melbourne_wubbena_slips
from pyppp.signals.tracks import Tracks

_MICROSECOND_M = LIGHT_SPEED_MPS * 1e-6
_STEP_TOLERANCE_M = 50.0

# A false alarm: this many flags at once, most of them on phases that run on within this.
_MANY_FLAGS, _SMOOTH_SHARE, _SMOOTH_M = 4, 0.5, 0.025


def absorb_clock_steps(tracks: Tracks) -> Tracks:
    """Gives the phase the receiver clock's steps where only the code shows them, or the reverse.

    The epoch's clock then takes the step, as it does one in both, and the ambiguities live on.
    """
    step_m = np.diff(tracks.phase1_m - tracks.code1_m, prepend=0.0)
    follows = ~changes(tracks.satellite, tracks.signal_set)
    follows[1:] &= np.diff(tracks.epoch) == 1
    jumps = follows & (np.abs(step_m) > _MICROSECOND_M / 2)
    if not jumps.any():
        return tracks
    following = np.bincount(tracks.epoch[follows], minlength=int(tracks.epoch.max()) + 1)
    jump_epoch, jump_m = tracks.epoch[jumps], step_m[jumps]
    shift_m = np.zeros(len(following))
    for epoch in distinct(jump_epoch):
        own_m = jump_m[jump_epoch == epoch]
        common_m = round(float(np.median(own_m)) / _MICROSECOND_M) * _MICROSECOND_M
        agreeing = np.count_nonzero(np.abs(own_m - common_m) < _STEP_TOLERANCE_M)
        if agreeing > max(1, following[epoch] // 2):
            shift_m[epoch] = common_m
    total_m = np.cumsum(shift_m)[tracks.epoch]
    return replace(tracks, phase1_m=tracks.phase1_m - total_m, phase2_m=tracks.phase2_m - total_m)


def find_arcs(
    tracks: Tracks,
    time_ns: Ints,
    fixable: Bools,
    mw_cycles: Floats,
    mw_sigma_cycles: Floats,
    sin_elevation: Floats,
    max_gap_s: float,
) -> tuple[Ints, Bools]:
    """Each row's arc, counted from zero, and the rows to hold back until a jump is explained."""
    starts = changes(tracks.satellite, tracks.signal_set, tracks.f1_hz, fixable)
    step_s = np.diff(time_ns.take(tracks.epoch), prepend=time_ns[0]) / 1e9
    # Data that are sparser than the longest gap are not all gaps.
    interval_s = np.minimum.accumulate(np.diff(time_ns, prepend=0) / 1e9)
    starts |= step_s > np.maximum(max_gap_s, 1.5 * interval_s).take(tracks.epoch)
    step_s[starts] = 1.0

    gf_m = geometry_free(tracks.phase1_m, tracks.phase2_m)
    starts |= _believed_flags(tracks, gf_m, starts)
    starts |= geometry_free_slips(gf_m, step_s, sin_elevation, starts)
    slipped, doubtful = melbourne_wubbena_slips(mw_cycles, mw_sigma_cycles, starts)
    return np.cumsum(starts | slipped) - 1, doubtful


def _believed_flags(tracks: Tracks, gf_m: Floats, starts: Bools) -> Bools:
    """Losses of lock, but for the false alarms that receivers raise as they start a new file.

    A real loss on many satellites leaves none of their geometry-free phases smooth.
    """
    flagged = changes(tracks.lock_losses) & ~starts
    rows = np.flatnonzero(flagged)
    step_m = gf_m[rows] - gf_m[rows - 1]
    last_step_m = np.where(starts[rows - 1], 0.0, gf_m[rows - 1] - gf_m[rows - 2])
    smooth = np.abs(step_m - last_step_m) < _SMOOTH_M
    epoch = tracks.epoch[rows]
    flags, smooth_flags = np.bincount(epoch)[epoch], np.bincount(epoch, smooth)[epoch]
    flagged[rows] = ~(smooth & (smooth_flags >= np.maximum(_MANY_FLAGS, _SMOOTH_SHARE * flags)))
    return flagged
