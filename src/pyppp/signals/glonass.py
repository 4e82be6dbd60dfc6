"""GLONASS frequency channels, for files that do not list them (all of RINEX 2)."""

from __future__ import annotations

import numpy as np

from pyppp.base.arrays import Bools, Floats
from pyppp.base.gnss import FREQUENCY_HZ, GLONASS_CHANNEL_STEP, LIGHT_SPEED_MPS

# Over this change of range, neighbouring channels part by 21 m: far beyond the code's noise.
_ENOUGH_TRAVEL_M = 60e3
_L2_PER_L1 = FREQUENCY_HZ["R"][2] / FREQUENCY_HZ["R"][1]


def channels_from_range(
    code1_m: Floats, phase1_cycles: Floats, phase2_cycles: Floats, starts: Bools
) -> Floats:
    """Each row's channel, from how many cycles its satellite's range has taken so far.

    `starts` marks each satellite's first row. NaN until the answer is clear, which takes a few
    minutes; no later row is used.
    """
    wavelength_m = LIGHT_SPEED_MPS / FREQUENCY_HZ["R"][1]
    code_step_m = np.diff(code1_m, prepend=0.0)
    step1, step2 = (np.diff(cycles, prepend=0.0) for cycles in (phase1_cycles, phase2_cycles))
    phase_step_m = step1 * wavelength_m
    # Neither test depends on the channel. They drop slips, bad codes and clock steps.
    sound = ~starts & (np.abs(step1 * _L2_PER_L1 - step2) < 2.0)
    sound &= np.abs(phase_step_m - code_step_m) < 0.003 * np.abs(code_step_m) + 10.0

    start = np.flatnonzero(starts)[np.cumsum(starts) - 1]
    sign = np.where(sound, np.sign(phase_step_m), 0.0)
    travel_m = np.cumsum(sign * code_step_m)
    excess_m = np.cumsum(sign * (phase_step_m - code_step_m))
    travel_m, excess_m = travel_m - travel_m[start], excess_m - excess_m[start]
    estimate = excess_m / np.maximum(travel_m, 1.0) / GLONASS_CHANNEL_STEP
    channel = np.round(estimate)
    clear = (travel_m >= _ENOUGH_TRAVEL_M) & (np.abs(estimate - channel) < 0.3)
    return np.where(clear, channel, np.nan)
