"""The Sun and the Moon in the Earth-fixed frame, for tides and attitude."""

from __future__ import annotations

import erfa
import numpy as np

from pyppp.arrays import Floats, Ints
from pyppp.gpstime import DAY_NS, SECOND_NS, Span, gps_minus_scale_ns

_JULIAN_DATE_1970 = 2440587.5
_TT_MINUS_GPS_NS = 51_184_000_000
_STEP_NS = 3600 * SECOND_NS


class SunAndMoon:
    """Sampled hourly in a frame that does not turn with the Earth, where straight lines will do.

    UTC stands in for UT1, and polar motion is left out: together under 0.1 mm of tide.
    """

    def __init__(self, span: Span) -> None:
        nodes_ns = np.arange(span.start_ns - _STEP_NS, span.end_ns + 2 * _STEP_NS, _STEP_NS)
        self._node_days = nodes_ns / DAY_NS
        self._gps_minus_utc_ns = gps_minus_scale_ns("UTC", span.start_ns)
        tt = _JULIAN_DATE_1970, (nodes_ns + _TT_MINUS_GPS_NS) / DAY_NS
        to_intermediate = erfa.c2i00b(*tt)
        sun_au, moon_au = -erfa.epv00(*tt)[0]["p"], erfa.moon98(*tt)["p"]
        self._bodies_m = [erfa.rxp(to_intermediate, au) * erfa.DAU for au in (sun_au, moon_au)]

    def ecef_m(self, time_ns: Ints) -> tuple[Floats, Floats]:
        angle_rad = erfa.era00(_JULIAN_DATE_1970, (time_ns - self._gps_minus_utc_ns) / DAY_NS)
        cos, sin = np.cos(angle_rad), np.sin(angle_rad)

        def turned(nodes_m: Floats) -> Floats:
            x, y, z = (np.interp(time_ns / DAY_NS, self._node_days, axis) for axis in nodes_m.T)
            return np.stack([cos * x + sin * y, cos * y - sin * x, z], axis=1)

        return turned(self._bodies_m[0]), turned(self._bodies_m[1])
