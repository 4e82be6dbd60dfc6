"""Writes the map of how far ocean tides move the ground, by which a missing BLQ file is judged.

    python bench/loading_map.py fes2004_Cnm-Snm.dat > src/pyppp/products/loading_size.txt

The input is FES2004's Stokes coefficients, published with chapter 6 of the IERS Conventions 2010.
"""

import sys
from pathlib import Path

import numpy as np

from pyppp.formats import source as sources
from pyppp.products.loading_size import STEP_DEG, UNIT_M

WAVES = ("M2", "S2", "N2", "K2", "K1", "O1", "P1", "Q1")
DEGREE, RADIUS_M = 100, 6_371_000.0
# Farrell's (1972) load Love numbers h' and n k', by degree n.
DEGREES = (1, 2, 3, 4, 5, 6, 8, 10, 18, 32, 56, 100)
H = (0.290, 1.001, 1.052, 1.053, 1.088, 1.147, 1.291, 1.433, 1.893, 2.379, 2.753, 3.058)
NK = (0, 0.615, 0.585, 0.527, 0.516, 0.535, 0.604, 0.682, 0.952, 1.240, 1.402, 1.461)


def legendre(latitude_rad):
    """Fully normalised, by degree, order and latitude."""
    sine, cosine = np.sin(latitude_rad), np.cos(latitude_rad)
    p = np.zeros((DEGREE + 1, DEGREE + 1, len(sine)))
    p[0, 0] = 1.0
    for n in range(1, DEGREE + 1):
        p[n, n] = np.sqrt((2 * n + 1) / (2 * n) * (1 + (n == 1))) * cosine * p[n - 1, n - 1]
        m = np.arange(n)[:, None]
        a = np.sqrt((4 * n**2 - 1) / (n**2 - m**2))
        b = np.sqrt(((n - 1) ** 2 - m**2) / abs(4 * (n - 1) ** 2 - 1))
        p[n, :n] = a * (sine * p[n - 1, :n] - b * p[n - 2, :n])
    return p


def vertical_rms_m(text):
    """By latitude from the north pole, and by longitude from zero."""
    cosines, sines = np.zeros((2, len(WAVES), DEGREE + 1, DEGREE + 1), complex)
    for words in map(str.split, text.splitlines()):
        if len(words) == 8 and words[1] in WAVES and (n := int(words[2])):
            c_plus, s_plus, c_minus, s_minus = map(float, words[4:])
            h, nk = (-np.interp(np.log(n), np.log(DEGREES), love) for love in (H, NK))
            at, scale_m = (
                (WAVES.index(words[1]), n, int(words[3])),
                1e-11 * RADIUS_M * h / (1 + nk / n),
            )
            cosines[at] = scale_m * complex(c_plus + c_minus, s_plus + s_minus)
            sines[at] = scale_m * complex(s_plus - s_minus, c_minus - c_plus)
    p = legendre(np.radians(np.arange(90, -91, -STEP_DEG)))
    angle_rad = np.outer(np.arange(DEGREE + 1), np.radians(np.arange(0, 360, STEP_DEG)))
    up_m = np.einsum("wnm,nmk->wkm", cosines, p) @ np.cos(angle_rad)
    up_m += np.einsum("wnm,nmk->wkm", sines, p) @ np.sin(angle_rad)
    return np.sqrt((np.abs(up_m) ** 2).sum(axis=0) / 2)


if __name__ == "__main__":
    digits = np.minimum(vertical_rms_m(sources.read(Path(sys.argv[1])).text()) // UNIT_M, 9)
    print("\n".join("".join(map(str, row)) for row in digits.astype(int)))
