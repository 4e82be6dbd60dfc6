"""The simulated bands. An array by band has `MOST_BANDS` columns, with the clocks' pair first."""

import numpy as np

from pyppp.base.arrays import Floats
from pyppp.base.gnss import FREQUENCY_HZ, LIGHT_SPEED_MPS, PRN_LIMIT, is_beidou2, system_of

# RINEX's band and attribute.
SIGNALS = {
    "G": ("1W", "2W", "5Q"),
    "E": ("1C", "5Q", "7Q", "6C"),
    "C": ("2I", "6I", "1P", "5P"),
    "J": ("1C", "2L", "5Q"),
}
MOST_BANDS = 4
BAND_COUNTS = {"1": 1, "2": 2, "all": MOST_BANDS}  # by a scenario's `frequencies`
# Empirical: a little over half of them, as in 2022.
_GPS_PRNS_WITH_L5 = (1, 3, 4, 6, 8, 9, 10, 11, 14, 18, 23, 24, 25, 26, 27, 30, 32)


def sent_signals(satellite: int) -> tuple[str, ...]:
    system = system_of(satellite)
    lacks_l5 = system == "G" and satellite % PRN_LIMIT not in _GPS_PRNS_WITH_L5
    return SIGNALS[system][: 2 if lacks_l5 or is_beidou2(satellite) else None]


def frequencies_hz(system: str, signals: tuple[str, ...]) -> Floats:
    """By band, and NaN after the last signal."""
    known_hz = [FREQUENCY_HZ[system][int(signal[0])] for signal in signals]
    return np.array(known_hz + [np.nan] * (MOST_BANDS - len(signals)))


def wavelengths_m(system: str, signals: tuple[str, ...]) -> Floats:
    return LIGHT_SPEED_MPS / frequencies_hz(system, signals)


def antex_code(system: str, signal: str) -> str:
    return f"{system}0{signal[0]}"


def lane_biases_m(narrow_cycles: Floats, wide_cycles: Floats, wavelength_m: Floats) -> Floats:
    """Phase biases by row and band. Each band after the first has a wide lane against the first."""
    first_m, second_m = wavelength_m[..., 0], wavelength_m[..., 1]
    first = narrow_cycles - first_m / (second_m - first_m) * wide_cycles[:, 0]
    return np.asarray(np.c_[first, first[:, None] - wide_cycles] * wavelength_m)
