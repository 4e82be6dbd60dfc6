"""Small tables in the real layouts, and the model of a station that is given them."""

from types import SimpleNamespace

import erfa
import numpy as np

import pyppp
from pyppp import _core
from pyppp.base.arrays import records
from pyppp.base.diagnostics import Diagnostics
from pyppp.base.gpstime import DAY_NS
from pyppp.base.signal_paths import SignalPath, SignalSet
from pyppp.formats.observation_header import AntennaSetup
from pyppp.positioning.settings import Settings
from pyppp.positioning.station_model import StationModel
from pyppp.products.attitude import DayAttitudes
from pyppp.products.library import tables_of_day

F1_HZ, F2_HZ = 1575.42e6, 1227.60e6
IONOSPHERE_FREE = np.array([F1_HZ**2, -(F2_HZ**2)]) / (F1_HZ**2 - F2_HZ**2)


def gps_bands(satellite_antennas, receiver_antennas):
    wavelengths_m = 299_792_458.0 / np.array([F1_HZ, F2_HZ])
    return [
        *map(_core.PathBand, wavelengths_m, IONOSPHERE_FREE, satellite_antennas, receiver_antennas)
    ]


def combined(output):
    """Of the model's output for GPS's two bands: ionosphere-free, and Melbourne-Wuebbena."""
    computed_m, variation_m, sin_elevation, variance_m2, *_ = output
    range_m = computed_m[:, 0]
    c1, c2, l1, l2 = (computed_m - range_m[:, None]).T
    return records(
        code_m=range_m + IONOSPHERE_FREE[1] * c2,
        phase_m=range_m + (IONOSPHERE_FREE[0] * l1 + IONOSPHERE_FREE[1] * l2 + variation_m),
        wide_lane_m=(F1_HZ * l1 - F2_HZ * l2) / (F1_HZ - F2_HZ)
        - (F1_HZ * c1 + F2_HZ * c2) / (F1_HZ + F2_HZ),
        sin_elevation=sin_elevation,
        variance_m2=variance_m2,
    )


def place_m(latitude_deg, longitude_deg, height_m=0.0):
    return erfa.gd2gc(2, np.radians(longitude_deg), np.radians(latitude_deg), height_m)


def blq_text(records, comment=""):
    """From (name, latitude, longitude, six rows of eleven numbers)."""
    text = (
        f"$$ Ocean loading displacement\n$$ Ocean tide model: TEST\n$$ {comment}\n$$ END HEADER\n"
    )
    for name, latitude_deg, longitude_deg, rows in records:
        text += f"$$\n  {name}\n$$ {name}, RADI TANG  lon/lat: {longitude_deg} {latitude_deg} 0\n"
        text += "".join(" ".join(f"{value:8.5f}" for value in row) + "\n" for row in rows)
    return text


def erp_text(mjd, x_arcseconds, y_arcseconds):
    heading = "version 2\n  MJD      Xpole   Ypole  UT1-UTC\n"
    return heading + f"{mjd:.2f} {x_arcseconds * 1e6:.0f} {y_arcseconds * 1e6:.0f} 0 0\n"


def vmf_text(epoch, values):
    """A coarse grid of `values(latitude_deg, longitude_deg)`: two coefficients, two delays."""
    text = f"! Version: 1.0\n! Data_types: VMF1 (lat lon ah aw zhd zwd)\n! Epoch: {epoch}\n"
    return text + "".join(
        " ".join(f"{value:.8f}" for value in (latitude, longitude, *values(latitude, longitude)))
        + "\n"
        for latitude in range(90, -91, -30)
        for longitude in range(0, 360, 60)
    )


def orography_text(height_m):
    return "    90.00   -90.00      0.00    360.00     30.00     60.00\n" + f" {height_m}\n" * 49


class Station:
    """Sees one satellite, which hangs over the first place that it is asked about."""

    def __init__(self, paths, time_ns, name="", family=None):
        self.diagnostics = Diagnostics()
        self.tables = tables_of_day(pyppp.load_products(paths), time_ns // DAY_NS * DAY_NS, family)
        corrections = SimpleNamespace(
            tables=self.tables, attitudes=DayAttitudes(), wide_lane_antenna_model=None
        )
        self._model = StationModel(corrections, AntennaSetup(), Settings(), name, self.diagnostics)
        self.model = self._model.model
        signals = SignalSet("G", ("C1W", "C2W"), ("L1W", "L2W"))
        self._path = self._model.number(SignalPath(1, signals), None)
        self._satellite_m = None

    def zenith_m(self, time_ns, marker_m):
        time_ns = np.atleast_1d(time_ns)
        return self.model.zenith_delays(time_ns, np.tile(marker_m, (len(time_ns), 1)))[0]

    def predict(self, time_ns, marker_m):
        count = len(time_ns)
        marker_m = np.broadcast_to(marker_m, (count, 3)).copy()
        if self._satellite_m is None:
            self._satellite_m = 4.0 * marker_m[0]
        orbit, clock = np.zeros(count, _core.ORBIT_STATE), np.zeros(count, _core.CLOCK_STATE)
        orbit["position_m"] = self._satellite_m
        orbit["velocity_mps"] = np.cross([0.0, 0.0, 1e-4], self._satellite_m)
        rows = _core.Rows(time_ns, np.arange(count, dtype=np.int32), np.ones(count, np.int16))
        sights = SimpleNamespace(rows=rows, time_ns=time_ns, position_ecef_m=marker_m, orbit=orbit)
        sights.clock, sights.receiver_clock_m, sights.values_m = (
            clock,
            np.zeros(count),
            np.zeros((count, 4)),
        )
        sights.number = np.full(count, self._path, np.int32)
        return combined(self._model.predict(sights))

    def models(self, term):
        return list(self.diagnostics.models[term])

    def warnings(self, code="model_fallback"):
        return " ".join(
            notice.message for notice in self.diagnostics.notices() if notice.code == code
        )
