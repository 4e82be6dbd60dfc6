"""The climate grids GPT2, GPT2w (Boehm et al. 2015) and GPT3. A node is read only on use."""

import math
from typing import NamedTuple

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Ints
from pyppp.base.errors import FileError
from pyppp.base.gpstime import DAY_NS
from pyppp.formats.source import Source

_MODEL_OF_COLUMNS = {34: "GPT2", 44: "GPT2w", 64: "GPT3"}
_J2000_DAYS = 10957.5


class Climate(NamedTuple):
    height_m: float  # ellipsoidal
    pressure_pa: float
    temperature_k: float
    specific_humidity: float
    hydrostatic_a: float  # of VMF1; GPT3's are of VMF3
    wet_a: float
    vapour_decrease: float
    mean_temperature_k: float


class Gpt(NamedTuple):
    """Cells' centres, from the north and from longitude zero."""

    source: Source
    model: str
    step_deg: float
    rows: int
    columns: int
    line_ends: Ints

    def climate(self, row: int, column: int, time_ns: int) -> Climate:
        k = row * self.columns + column
        values = _core.decode_numbers(self.source.data[self.line_ends[k] : self.line_ends[k + 1]])
        place_deg = 90.0 - (row + 0.5) * self.step_deg, (column + 0.5) * self.step_deg
        garbled = FileError(self.source.path, "the grid's node is garbled or out of place", k + 2)
        if _MODEL_OF_COLUMNS.get(len(values)) != self.model or not np.isfinite(values).all():
            raise garbled
        year_rad = 2.0 * math.pi * (time_ns / DAY_NS - _J2000_DAYS) / 365.25
        waves = [1.0, *(f(n * year_rad) for n in (1, 2) for f in (math.cos, math.sin))]
        pressure_pa, temperature_k, humidity = (values[2:17].reshape(3, 5) @ waves).tolist()
        dry_a, wet_a, *vapour = (values[24:44].reshape(-1, 5) @ waves).tolist()
        in_place = math.dist((values[0], values[1] % 360.0), place_deg) < 0.02
        if not (in_place and 3e4 < pressure_pa < 1.2e5 and 150.0 < temperature_k < 350.0):
            raise garbled
        # GPT2 lacks these two: an empirical value, and the rule of Bevis et al. (1992).
        decrease, mean_temperature_k = vapour or (3.0, 70.2 + 0.72 * temperature_k)
        return Climate(
            float(values[22] + values[23]),
            pressure_pa,
            temperature_k,
            max(humidity, 0.0) / 1e3,
            dry_a / 1e3,
            wet_a / 1e3,
            decrease,
            mean_temperature_k,
        )


def read_gpt(source: Source) -> Gpt:
    data = source.data
    end = len(data) - len(data[-4096:]) + len(data[-4096:].rstrip())
    line_ends = np.append(np.flatnonzero(np.frombuffer(data, np.uint8, end) == ord("\n")), end)
    first = _core.decode_numbers(data[line_ends[0] : line_ends[:2][-1]])
    if len(first) not in _MODEL_OF_COLUMNS or not np.isfinite(first).all():
        raise FileError(source.path, "the columns are not those of GPT2, GPT2w or GPT3", 2)
    step_deg = 2.0 * (90.0 - float(first[0]))
    rows = round(180.0 / step_deg) if step_deg > 0.01 else 0
    if rows < 2 or len(line_ends) - 1 != 2 * rows**2:
        raise FileError(source.path, "the grid is cut off, or does not cover the whole Earth")
    return Gpt(source, _MODEL_OF_COLUMNS[len(first)], step_deg, rows, 2 * rows, line_ends)
