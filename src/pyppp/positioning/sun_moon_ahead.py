"""The Sun and the Moon for one epoch after another, at little cost for each."""

from __future__ import annotations

import numpy as np

from pyppp.base.arrays import Floats, Ints
from pyppp.base.gpstime import SECOND_NS
from pyppp.products.sun_moon import SunAndMoon

_AHEAD_S = 300


class SunAndMoonAhead(SunAndMoon):
    """Works out some minutes at once. Half a second of the Earth's turn is 0.02 mm of tide."""

    _first_s = 0
    _ahead_m: tuple[Floats, Floats]

    def ecef_m(self, time_ns: Ints) -> tuple[Floats, Floats]:
        if len(time_ns) != 1:
            return super().ecef_m(time_ns)
        second = (int(time_ns[0]) + SECOND_NS // 2) // SECOND_NS
        if not 0 <= second - self._first_s < _AHEAD_S:
            self._first_s = second
            self._ahead_m = super().ecef_m(np.arange(second, second + _AHEAD_S) * SECOND_NS)
        row = slice(second - self._first_s, second - self._first_s + 1)
        return self._ahead_m[0][row], self._ahead_m[1][row]
