"""Linear combinations as coefficients, for signals in metres, and the kernel that applies them."""

from typing import NamedTuple

import numpy as np

from pyppp.base.arrays import Floats, Ints
from pyppp.base.gnss import FREQUENCY_HZ, LIGHT_SPEED_MPS
from pyppp.signals.kernels import Kernel

# The observables that `two_band_combination` makes.
CODE, PHASE, MELBOURNE_WUBBENA, GEOMETRY_FREE = range(4)


class Combination(NamedTuple):
    """As the core's, with its matrix of observables by signals: the bands' codes, then phases."""

    coefficients: Floats
    roles: tuple[str, ...]
    ambiguity_partials: Floats
    noise_gain: Floats


def ionosphere_free(f1_hz: float, f2_hz: float) -> Floats:
    second = f2_hz**2 / (f2_hz**2 - f1_hz**2)
    return np.array([1.0 - second, second])


def wide_lane(f1_hz: float, f2_hz: float) -> Floats:
    return np.array([f1_hz / (f1_hz - f2_hz), -f2_hz / (f1_hz - f2_hz)])


def narrow_lane(f1_hz: float, f2_hz: float) -> Floats:
    return np.array([f1_hz / (f1_hz + f2_hz), f2_hz / (f1_hz + f2_hz)])


def medium_lane() -> Floats:
    return wide_lane(FREQUENCY_HZ["G"][1], FREQUENCY_HZ["G"][5])


def extra_wide_lane() -> Floats:
    return wide_lane(FREQUENCY_HZ["G"][2], FREQUENCY_HZ["G"][5])


def geometry_free() -> Floats:
    return np.array([1.0, -1.0])


def melbourne_wubbena(f1_hz: float, f2_hz: float) -> Floats:
    """The wide-lane phase less the narrow-lane code (Melbourne 1985; Wübbena 1985)."""
    return np.concatenate([-narrow_lane(f1_hz, f2_hz), wide_lane(f1_hz, f2_hz)])


def two_band_combination(f1_hz: float, f2_hz: float) -> Combination:
    """Ionosphere-free PPP (Zumberge et al. 1997), and what its integers and slips need."""
    matrix = np.zeros((4, 4))
    codes, phases = matrix[:, :2], matrix[:, 2:]
    codes[CODE] = phases[PHASE] = ionosphere_free(f1_hz, f2_hz)
    matrix[MELBOURNE_WUBBENA] = melbourne_wubbena(f1_hz, f2_hz) * (f1_hz - f2_hz) / LIGHT_SPEED_MPS
    phases[GEOMETRY_FREE] = geometry_free()
    code_gain, phase_gain = (codes**2).sum(axis=1), (phases**2).sum(axis=1)
    return Combination(
        matrix,
        ("code", "phase", "melbourne_wubbena", "geometry_free"),
        phases * (LIGHT_SPEED_MPS / np.array([f1_hz, f2_hz])),
        np.where(code_gain > 0, code_gain, phase_gain),
    )


@Kernel
def combine(values_m: Floats, matrix: Ints, coefficients: Floats) -> Floats:
    """Each row's observables by its own matrix. `coefficients` is by signal, matrix, observable."""
    observables: Floats = coefficients[0][matrix] * values_m[:, :1]
    for signal in range(1, len(coefficients)):
        observables += coefficients[signal][matrix] * values_m[:, signal : signal + 1]
    return observables
