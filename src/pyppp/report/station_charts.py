"""Figures of many stations."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib import ticker

from pyppp.arrays import Floats
from pyppp.geodesy import geodetic
from pyppp.report import drawing as draw
from pyppp.report.drawing import Chart

_LABEL_SHIFTS_PT = ((0, 9), (0, -10))
_LABEL_ROOM_PT = (24, 8)


def map_chart(positions_ecef_m: Mapping[str, Floats]) -> Chart:
    figure, (axes,) = draw.panels(["Latitude, degrees"], 3.4, legend_rows=0)
    latitude_rad, longitude_rad, _ = geodetic(np.array([*positions_ecef_m.values()]))
    north_deg, east_deg = np.degrees(latitude_rad), np.degrees(longitude_rad)
    if np.ptp(east_deg % 360) < min(np.ptp(east_deg), 180):  # astride the date line
        east_deg %= 360
    axes.plot(east_deg, north_deg, "^", color=draw.BLUE, markersize=6 if len(east_deg) < 50 else 3)
    for values_deg, set_limits in ((east_deg, axes.set_xlim), (north_deg, axes.set_ylim)):
        margin_deg = max(0.1 * np.ptp(values_deg), 0.05)
        set_limits(values_deg.min() - margin_deg, values_deg.max() + margin_deg)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 3, 6, 10]))
    axes.set_xlabel("Longitude, degrees")
    # A name is left off where it would cover another name or a station.
    places_px = axes.transData.transform(np.column_stack([east_deg, north_deg]))
    places_pt = places_px * 72 / figure.dpi
    taken_pt = places_pt
    for name, east, north, at_pt in zip(
        positions_ecef_m, east_deg, north_deg, places_pt, strict=True
    ):
        for shift_pt in _LABEL_SHIFTS_PT:
            if not (np.abs(taken_pt - at_pt - shift_pt) < _LABEL_ROOM_PT).all(axis=1).any():
                taken_pt = np.vstack([taken_pt, at_pt + shift_pt])
                label, style = draw.shortened(name, 9), {"ha": "center", "va": "center", "size": 8}
                axes.annotate(label, (east, north), shift_pt, textcoords="offset points").set(
                    **style
                )
                break
    return Chart("Stations", "Where they stand. Names are given where there is room.", figure)
