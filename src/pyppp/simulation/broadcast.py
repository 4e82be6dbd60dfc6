"""Kepler orbits as the satellites broadcast them: evaluated, and fitted to positions."""

import numpy as np

from pyppp.base.arrays import Floats

# Published in each system's interface specification.
EARTH_RATE_RADPS = {
    "G": 7.2921151467e-5,
    "E": 7.2921151467e-5,
    "C": 7.292115e-5,
    "J": 7.2921151467e-5,
}
GM_M3PS2 = {"G": 3.986005e14, "E": 3.986004418e14, "C": 3.986004418e14, "J": 3.986005e14}

# Elements, free of the singularity of a round orbit: axis, e cos w, e sin w, w + M, inclination and
# the node's longitude; then the rates of M, node and inclination, and Cuc, Cus, Crc, Crs, Cic, Cis.
ELEMENTS = 15
# For numerical partials. Derived: each moves a satellite by some metres.
_STEPS = np.array([1.0, *[1e-7] * 5, *[1e-10] * 3, 1e-7, 1e-7, 1.0, 1.0, 1e-7, 1e-7])


def positions_ecef_m(system: str, elements: Floats, since_s: Floats) -> Floats:
    """By orbit, then by time since the elements' reference time."""
    axis_m, e_cos, e_sin, latitude, inclination, node, *rest = elements.T[:, :, None]
    extra_motion, node_rate, inclination_rate, cuc, cus, crc, crs, cic, cis = rest
    eccentricity, perigee = np.hypot(e_cos, e_sin), np.arctan2(e_sin, e_cos)
    mean = latitude - perigee + (np.sqrt(GM_M3PS2[system] / axis_m**3) + extra_motion) * since_s
    anomaly = mean
    for _ in range(5):
        slope = 1.0 - eccentricity * np.cos(anomaly)
        anomaly = anomaly - (anomaly - eccentricity * np.sin(anomaly) - mean) / slope
    across = np.sqrt(1.0 - eccentricity**2) * np.sin(anomaly)
    latitude = np.arctan2(across, np.cos(anomaly) - eccentricity) + perigee
    cos2, sin2 = np.cos(2.0 * latitude), np.sin(2.0 * latitude)
    latitude = latitude + cuc * cos2 + cus * sin2
    radius_m = axis_m * (1.0 - eccentricity * np.cos(anomaly)) + crc * cos2 + crs * sin2
    inclination = inclination + inclination_rate * since_s + cic * cos2 + cis * sin2
    node = node + (node_rate - EARTH_RATE_RADPS[system]) * since_s
    x_m, y_m = radius_m * np.cos(latitude), radius_m * np.sin(latitude)
    flat_m = y_m * np.cos(inclination)
    columns = (
        x_m * np.cos(node) - flat_m * np.sin(node),
        x_m * np.sin(node) + flat_m * np.cos(node),
        y_m * np.sin(inclination),
    )
    return np.stack(columns, axis=-1)


def osculating_elements(system: str, position_m: Floats, velocity_mps: Floats) -> Floats:
    """From ECEF positions and inertial velocities on the same axes."""
    gm, radius_m = GM_M3PS2[system], np.linalg.norm(position_m, axis=1)
    momentum = np.cross(position_m, velocity_mps)
    normal = momentum / np.linalg.norm(momentum, axis=1)[:, None]
    node = np.arctan2(normal[:, 0], -normal[:, 1])
    to_node = np.stack([np.cos(node), np.sin(node), np.zeros_like(node)], axis=1)
    plane = np.stack([to_node, np.cross(normal, to_node)])
    to_perigee = np.cross(velocity_mps, momentum) / gm - position_m / radius_m[:, None]
    (e_cos, e_sin), (x_m, y_m) = ((plane * v).sum(axis=2) for v in (to_perigee, position_m))
    eccentricity, perigee = np.hypot(e_cos, e_sin), np.arctan2(e_sin, e_cos)
    true = np.arctan2(y_m, x_m) - perigee
    anomaly = np.arctan2(np.sqrt(1 - eccentricity**2) * np.sin(true), eccentricity + np.cos(true))
    elements = np.zeros((len(position_m), ELEMENTS))
    elements[:, 0] = 1.0 / (2.0 / radius_m - (velocity_mps**2).sum(axis=1) / gm)
    elements[:, 1], elements[:, 2] = e_cos, e_sin
    elements[:, 3] = perigee + anomaly - eccentricity * np.sin(anomaly)
    elements[:, 4], elements[:, 5] = np.arccos(normal[:, 2]), node
    return elements


def fitted_elements(system: str, start: Floats, since_s: Floats, position_m: Floats) -> Floats:
    """Damped Gauss-Newton, for all orbits at once. Missing positions are NaN."""
    elements, known = start, np.isfinite(position_m).reshape(len(start), -1)
    for _ in range(3):
        modelled_m = positions_ecef_m(system, elements, since_s)
        moved_m = [positions_ecef_m(system, elements + step, since_s) for step in np.diag(_STEPS)]
        design = (np.array(moved_m) - modelled_m).reshape(ELEMENTS, *known.shape) * known
        design = design.transpose(1, 0, 2)
        residual_m = np.nan_to_num(position_m - modelled_m).reshape(*known.shape, 1)
        normal = design @ design.transpose(0, 2, 1) + 1e-7 * np.eye(ELEMENTS)
        elements = elements + np.linalg.solve(normal, design @ residual_m)[:, :, 0] * _STEPS
    return elements
