"""The Sun and the Moon in the Earth-fixed frame, for tides and attitude."""

import erfa
import numpy as np

from pyppp.base.arrays import Floats, Ints
from pyppp.base.gpstime import DAY_NS, SECOND_NS, Span, gps_minus_scale_ns

_JULIAN_DATE_1970 = 2440587.5
_TT_MINUS_GPS_NS = 51_184_000_000
_STEP_NS = 3600 * SECOND_NS
_TURN_PER_STEP_RAD = 2 * np.pi * 1.00273781191135448 * _STEP_NS / DAY_NS


class SunAndMoon:
    """Sampled hourly in a frame that does not turn with the Earth, where straight lines will do.

    UTC stands in for UT1, and polar motion is left out: together under 0.1 mm of tide.
    """

    def __init__(self, span: Span) -> None:
        nodes_ns = np.arange(span.start_ns - _STEP_NS, span.end_ns + 2 * _STEP_NS, _STEP_NS)
        self._start_ns = int(nodes_ns[0])
        tt = _JULIAN_DATE_1970, (nodes_ns + _TT_MINUS_GPS_NS) / DAY_NS
        to_intermediate = erfa.c2i00b(*tt)
        sun_au, moon_au = -erfa.epv00(*tt)[0]["p"], erfa.moon98(*tt)["p"]
        bodies_m = np.stack([erfa.rxp(to_intermediate, au) * erfa.DAU for au in (sun_au, moon_au)])
        self._nodes_m, self._steps_m = bodies_m[:, :-1], np.diff(bodies_m, axis=1)
        utc_ns = self._start_ns - gps_minus_scale_ns("UTC", span.start_ns)
        self._start_rad = float(erfa.era00(_JULIAN_DATE_1970, utc_ns / DAY_NS))

    def ecef_m(self, time_ns: Ints) -> tuple[Floats, Floats]:
        steps = (time_ns - self._start_ns) / _STEP_NS
        node = np.minimum(np.maximum(steps.astype(np.intp), 0), self._nodes_m.shape[1] - 1)
        bodies_m = self._steps_m.take(node, axis=1)
        bodies_m *= (steps - node)[:, None]
        bodies_m += self._nodes_m.take(node, axis=1)
        angle_rad = self._start_rad + _TURN_PER_STEP_RAD * steps
        cos, sin, x, y = np.cos(angle_rad), np.sin(angle_rad), bodies_m[..., 0], bodies_m[..., 1]
        bodies_m[..., 0], bodies_m[..., 1] = cos * x + sin * y, cos * y - sin * x
        return bodies_m[0], bodies_m[1]
