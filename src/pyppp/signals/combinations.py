"""Combinations of two bands. Observations and results are in metres, and f1 is above f2."""

from __future__ import annotations

from pyppp.base.arrays import Floats
from pyppp.base.gnss import FREQUENCY_HZ
from pyppp.signals.kernels import Kernel

Frequency = Floats | float

_L1_HZ, _L2_HZ, _L5_HZ = (FREQUENCY_HZ["G"][band] for band in (1, 2, 5))


@Kernel
def ionosphere_free(x1_m: Floats, x2_m: Floats, f1_hz: Frequency, f2_hz: Frequency) -> Floats:
    # Written about the difference, which is small, so that no precision is lost.
    return x1_m + (x1_m - x2_m) * (f2_hz * f2_hz / (f1_hz * f1_hz - f2_hz * f2_hz))


@Kernel
def wide_lane(x1_m: Floats, x2_m: Floats, f1_hz: Frequency, f2_hz: Frequency) -> Floats:
    return x1_m + (x1_m - x2_m) * (f2_hz / (f1_hz - f2_hz))


@Kernel
def narrow_lane(x1_m: Floats, x2_m: Floats, f1_hz: Frequency, f2_hz: Frequency) -> Floats:
    return x1_m - (x1_m - x2_m) * (f2_hz / (f1_hz + f2_hz))


@Kernel
def geometry_free(x1_m: Floats, x2_m: Floats) -> Floats:
    return x1_m - x2_m


@Kernel
def melbourne_wubbena(
    phase1_m: Floats,
    phase2_m: Floats,
    code1_m: Floats,
    code2_m: Floats,
    f1_hz: Frequency,
    f2_hz: Frequency,
) -> Floats:
    """The wide-lane phase less the narrow-lane code."""
    return (
        (phase1_m - code1_m)
        + (phase1_m - phase2_m) * (f2_hz / (f1_hz - f2_hz))
        + (code1_m - code2_m) * (f2_hz / (f1_hz + f2_hz))
    )


@Kernel
def medium_lane(l1_m: Floats, l5_m: Floats) -> Floats:
    """The wide lane of L1 and L5."""
    return l1_m + (l1_m - l5_m) * (_L5_HZ / (_L1_HZ - _L5_HZ))


@Kernel
def extra_wide_lane(l2_m: Floats, l5_m: Floats) -> Floats:
    """The wide lane of L2 and L5."""
    return l2_m + (l2_m - l5_m) * (_L5_HZ / (_L2_HZ - _L5_HZ))
