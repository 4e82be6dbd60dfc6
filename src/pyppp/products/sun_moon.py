"""The Sun and the Moon in the Earth-fixed frame, for tides and attitude."""

import erfa
import numpy as np

from pyppp import _core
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
        self._nodes_m = erfa.rxp(to_intermediate, np.stack([sun_au, moon_au])) * erfa.DAU
        utc_ns = self._start_ns - gps_minus_scale_ns("UTC", span.start_ns)
        self._start_rad = float(erfa.era00(_JULIAN_DATE_1970, utc_ns / DAY_NS))

    def ecef_m(self, time_ns: Ints) -> tuple[Floats, Floats]:
        sampling = self._start_ns, _STEP_NS, self._start_rad, _TURN_PER_STEP_RAD
        bodies_m = _core.bodies_ecef_m(self._nodes_m, *sampling, time_ns)
        return bodies_m[0], bodies_m[1]
