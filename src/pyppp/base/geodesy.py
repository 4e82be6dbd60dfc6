"""Geodetic coordinates and local axes on the GRS80 ellipsoid."""

import erfa
import numpy as np

from pyppp.base.arrays import Floats

GRS80 = 2


def geodetic(ecef_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Latitude and longitude in radians, and height in metres."""
    longitude_rad, latitude_rad, height_m = erfa.gc2gd(GRS80, ecef_m)
    return latitude_rad, longitude_rad, height_m


def ecef(latitude_rad: float, longitude_rad: float, height_m: float) -> Floats:
    return np.asarray(erfa.gd2gc(GRS80, longitude_rad, latitude_rad, height_m))


def enu_from_ecef(ecef_m: Floats) -> Floats:
    """For each position, the matrix whose rows are east, north and up."""
    axes = enu_axes(*geodetic(ecef_m)[:2])
    return np.ascontiguousarray(axes.transpose(*range(2, axes.ndim), 0, 1))


def enu_axes(latitude_rad: Floats, longitude_rad: Floats) -> Floats:
    """The same matrices with the places last, along which NumPy's loops are quick."""
    sin_lat, cos_lat = np.sin(latitude_rad), np.cos(latitude_rad)
    sin_lon, cos_lon = np.sin(longitude_rad), np.cos(longitude_rad)
    east = -sin_lon, cos_lon, np.zeros_like(sin_lon)
    north = -sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat
    return np.array([east, north, (cos_lat * cos_lon, cos_lat * sin_lon, sin_lat)])


def azimuth_elevation_rad(axes: Floats, toward_ecef: Floats) -> tuple[Floats, Floats]:
    """Of a direction in each row, whose `axes` are those of `enu_from_ecef`."""
    east, north, up = np.einsum("nij,nj->in", axes, toward_ecef)
    return np.arctan2(east, north), np.arctan2(up, np.hypot(east, north))
