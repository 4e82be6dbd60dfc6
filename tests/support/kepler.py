"""A two-body orbit in closed form: the truth for interpolation, light time and relativity."""

from dataclasses import dataclass

import numpy as np

from pyppp import _core

GM_M3PS2 = 3.986004418e14
EARTH_RATE_RADPS = 7.2921151467e-5
C_MPS = 299_792_458.0
START_NS = 1_614_816_000 * 10**9  # 2021-03-04


def turned(vectors, angle_rad):
    x, y, z = np.moveaxis(np.asarray(vectors, float), -1, 0)
    cos, sin = np.cos(angle_rad), np.sin(angle_rad)
    return np.stack([cos * x - sin * y, sin * x + cos * y, z + 0 * cos], axis=-1)


@dataclass
class Orbit:
    """The inertial axes are the Earth's at time zero."""

    axis_m: float = 26_560e3
    eccentricity: float = 0.02
    inclination_rad: float = 0.96
    node_rad: float = 0.3
    anomaly_rad: float = 0.5

    def eccentric_anomaly(self, time_s):
        mean = self.anomaly_rad + np.sqrt(GM_M3PS2 / self.axis_m**3) * np.asarray(time_s)
        anomaly = mean
        for _ in range(40):
            anomaly = mean + self.eccentricity * np.sin(anomaly)
        return anomaly

    def inertial_m(self, time_s):
        anomaly = self.eccentric_anomaly(time_s)
        x = self.axis_m * (np.cos(anomaly) - self.eccentricity)
        y = self.axis_m * np.sqrt(1 - self.eccentricity**2) * np.sin(anomaly)
        tilted = [x, y * np.cos(self.inclination_rad), y * np.sin(self.inclination_rad)]
        return turned(np.stack(tilted, axis=-1), self.node_rad)

    def ecef_m(self, time_s):
        return turned(self.inertial_m(time_s), -EARTH_RATE_RADPS * np.asarray(time_s))


def rows_at(time_s, satellites=(1,)):
    time_ns = START_NS + np.round(np.atleast_1d(time_s) * 1e9).astype(np.int64)
    epoch = np.repeat(np.arange(len(time_ns), dtype=np.int32), len(satellites))
    return _core.Rows(time_ns, epoch, np.tile(np.array(satellites, np.int16), len(time_ns)))


def table(position_m, step_s=900, manoeuvre=None):
    """From positions by node, or by satellite (numbered from 1) and node."""
    position_m = position_m.reshape(-1, *position_m.shape[-2:])
    flags = np.zeros(position_m.shape[:2], bool)
    if manoeuvre is not None:
        flags[:, manoeuvre] = True
    satellites = np.arange(1, len(position_m) + 1, dtype=np.int16)
    return _core.OrbitTable(START_NS, step_s * 10**9, satellites, position_m, flags)


def clocks(time_s, offset_s, satellites=(1,)):
    time_ns = START_NS + np.round(np.asarray(time_s) * 1e9).astype(np.int64)
    return _core.ClockTable(
        np.tile(time_ns, len(satellites)),
        np.repeat(np.array(satellites, np.int16), len(time_ns)),
        np.tile(np.asarray(offset_s, float), len(satellites)),
    )
