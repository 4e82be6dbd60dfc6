"""Fractions of a cycle live on a circle, on which 0.49 and -0.49 are neighbours."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from pyppp.arrays import Floats, Ints

Phasors = NDArray[np.complex128]


def wrapped(cycles: Floats) -> Floats:
    return cycles - np.round(cycles)


def phasors(cycles: Floats, weight: Floats) -> Phasors:
    return np.asarray(weight * np.exp(2j * np.pi * cycles))


def sums(cell: Ints, values: Phasors, cells: int) -> Phasors:
    return np.asarray(
        np.bincount(cell, values.real, cells) + 1j * np.bincount(cell, values.imag, cells)
    )


def fraction(values: Phasors) -> Floats:
    return np.angle(values) / (2.0 * np.pi)


def unwrapped_in_time(cycles: Floats) -> Floats:
    """Each row without its jumps by whole cycles, and near zero on average. NaN stays."""
    result = cycles.copy()
    for row in result:
        known = np.isfinite(row)
        if known.any():
            row[known] = np.unwrap(row[known], period=1.0)
            row -= np.round(row[known].mean())
    return result
