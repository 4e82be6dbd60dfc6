"""An ocean tide as Stokes coefficients, in the layout of chapter 6 of the IERS Conventions 2010."""

import re
from typing import NamedTuple

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Floats
from pyppp.base.errors import FileError
from pyppp.formats.source import Source, printable

# BLQ's waves in its order, with their Doodson numbers.
WAVES = {
    **{"M2": 255.555, "S2": 273.555, "N2": 245.655, "K2": 275.555},
    **{"K1": 165.555, "O1": 145.555, "P1": 163.555, "Q1": 135.655},
    **{"Mf": 75.555, "Mm": 65.455, "Ssa": 57.555},
}
SHORT_PERIOD = 8  # so many come first
_COLUMNS = 8
_HIGHEST_DEGREE = 360
_LARGEST = 1e-8  # FES2004's largest coefficient is a twentieth of this


class OceanTide(NamedTuple):
    model: str
    degrees: int  # from zero
    coefficients: Floats  # C+, S+, C- and S-, each by wave, and by degree and within it by order


def read_ocean_tide(source: Source) -> OceanTide:
    heading = re.search(rb"(?m)^ *Doodson .*\n", source.data[:4096])
    unit = re.search(rb"unit = 10\^(-\d\d)\b", source.data[:4096])
    if not (heading and unit):
        raise FileError(source.path, "the header lacks the unit or the columns' names")
    numbers = _core.decode_numbers(source.data[heading.end() :])
    if source.truncated or len(numbers) % _COLUMNS:
        raise FileError(source.path, "it is cut off, or a row does not have eight columns")
    rows = numbers.reshape(-1, _COLUMNS)
    doodson = rows[:, 0].copy()
    waves = [rows.compress(doodson == number, axis=0)[:, 2:] for number in WAVES.values()]
    degrees = [_degree(source, name, wave) for name, wave in zip(WAVES, waves, strict=True)]
    if min(degrees[:SHORT_PERIOD]) < max(degrees):
        raise FileError(source.path, "it is cut off: its waves end at different degrees")
    size = max(degrees) + 1
    coefficients = np.zeros((len(WAVES), size * (size + 1) // 2, 4))
    for place, wave in enumerate(waves):
        degree, order = wave[:, :2].T.astype(int)
        coefficients[place, degree * (degree + 1) // 2 + order] = wave[:, 2:]
    coefficients *= 10.0 ** int(unit[1])
    if not -_LARGEST < coefficients.min() <= coefficients.max() < _LARGEST:
        raise FileError(source.path, "a coefficient is garbled, or far too large for a tide")
    model = re.search(rb"Ocean tide model: *(\S+)", source.data[: heading.start()])
    name = printable(model[1].decode("latin-1")) if model else "ocean tide"
    return OceanTide(name, size, coefficients.transpose(2, 0, 1))


def _degree(source: Source, name: str, wave: Floats) -> int:
    """The highest, up to which every degree from 2 must have all its orders."""
    degree, order = wave[:, 0], wave[:, 1]
    highest = degree.max(initial=0)
    sound = 2 <= highest <= _HIGHEST_DEGREE and np.all((order >= 0) & (order <= degree))
    if not sound or np.count_nonzero(degree >= 2) != (highest + 1) * (highest + 2) / 2 - 3:
        raise FileError(source.path, f"the wave {name} is missing, garbled or cut off")
    return int(highest)
