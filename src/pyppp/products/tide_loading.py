"""A BLQ record for any place, from the ocean tide's Stokes coefficients and load Love numbers."""

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Floats
from pyppp.formats.ocean_tide import WAVES, read_ocean_tide
from pyppp.formats.source import Source

_RADIUS_M = 6_371_000.0
# Published: Farrell's (1972) load Love numbers, as -h', n l' and -n k' at some degrees n.
_DEGREES = (1, 2, 3, 4, 5, 6, 8, 10, 18, 32, 56, 100)
_LOVE_NUMBERS = (
    (0.290, 1.001, 1.052, 1.053, 1.088, 1.147, 1.291, 1.433, 1.893, 2.379, 2.753, 3.058),
    (0.113, 0.059, 0.223, 0.247, 0.243, 0.245, 0.269, 0.303, 0.452, 0.680, 0.878, 0.973),
    (0.000, 0.615, 0.585, 0.527, 0.516, 0.535, 0.604, 0.682, 0.952, 1.240, 1.402, 1.461),
)
# The coefficients go with Doodson's arguments, and BLQ's lags with those of the cosines.
_LAG_SHIFT_DEG = {"K1": 90, "O1": -90, "P1": -90, "Q1": -90}


class TideLoading:
    def __init__(self, source: Source) -> None:
        tide = read_ocean_tide(source)
        self.model = tide.model
        c_plus, s_plus, c_minus, s_minus = tide.coefficients
        # Rows: the waves' real parts, then the imaginary. Columns: cosines, then sines.
        terms = np.empty((2, len(WAVES), 2, c_plus.shape[1]))
        np.add(c_plus, c_minus, out=terms[0, :, 0])
        np.subtract(s_plus, s_minus, out=terms[0, :, 1])
        np.add(s_plus, s_minus, out=terms[1, :, 0])
        np.subtract(c_minus, c_plus, out=terms[1, :, 1])
        self._terms, degree = terms.reshape(2 * len(WAVES), -1), np.arange(tide.degrees)
        n = np.maximum(degree, 1)
        h, n_l, n_k = (np.interp(np.log(n), np.log(_DEGREES), love) for love in _LOVE_NUMBERS)
        scale_m = _RADIUS_M / (1 - n_k / n) * (degree > 0)
        self._vertical_m, self._horizontal_m = -h * scale_m, n_l / n * scale_m

    def record(self, latitude_rad: float, longitude_rad: float) -> Floats:
        """As `Blq.record`. The latitude is geodetic, like that of the tide's grid."""
        scales_m = self._vertical_m, self._horizontal_m
        basis_m = _core.load_harmonics_m(latitude_rad, longitude_rad, *scales_m)
        real_m, imaginary_m = np.hsplit(basis_m @ self._terms.T, 2)
        shift_rad = np.radians([_LAG_SHIFT_DEG.get(name, 0) for name in WAVES])
        lag_rad = np.arctan2(imaginary_m, real_m) + shift_rad
        return np.vstack([np.hypot(real_m, imaginary_m), lag_rad])
