"""Figures of the satellites that a solution used."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.projections.polar import PolarAxes

from pyppp.base.arrays import Floats, Ints, Records, changes, distinct
from pyppp.base.geodesy import enu_from_ecef
from pyppp.base.gnss import PRN_LIMIT, SYSTEM_NAMES, SYSTEMS, satellite_name
from pyppp.base.gpstime import DAY_NS, SECOND_NS
from pyppp.report import drawing as draw
from pyppp.report.drawing import Chart

_SKY_STEPS = 300
_BIN_DEG = 5
_MIN_BIN_ROWS = 5
_SATELLITE_LABELS = 18
_MAX_ARCS = 10_000


class Rows(NamedTuple):
    """One for each satellite and epoch, in the order of time."""

    time_ns: Ints
    satellite: Ints
    azimuth_rad: Floats
    elevation_rad: Floats
    code_m: Floats
    phase_m: Floats

    def systems(self) -> dict[str, int]:
        return {SYSTEMS[place]: place for place in distinct(self.satellite // PRN_LIMIT)}


def rows_of(sights: Records, position_ecef_m: Floats) -> Rows:
    east, north, up = -enu_from_ecef(position_ecef_m) @ sights["toward_receiver_ecef"].T
    angles_rad = np.arctan2(east, north) % (2 * np.pi), np.arctan2(up, np.hypot(east, north))
    return Rows(
        sights["time_ns"], sights["satellite"], *angles_rad, sights["code_m"], sights["phase_m"]
    )


def sky_chart(rows: Rows) -> Chart:
    figure = Figure((draw.WIDTH_IN, 4.3))
    axes = PolarAxes(figure, (0.05, 0.06, 0.9, 0.8))
    figure.add_axes(axes)
    axes.set_theta_zero_location("N")
    axes.set_theta_direction(-1)
    since_ns = rows.time_ns - rows.time_ns[0]
    step_ns = max(min(int(since_ns[-1]), DAY_NS) // _SKY_STEPS, 30 * SECOND_NS)
    # The first epoch of each step. A day's tracks fill the sky, so later days are left out.
    steps = since_ns // step_ns
    kept = np.flatnonzero(np.isin(since_ns, since_ns[changes(steps)]) & (since_ns <= DAY_NS))
    kept = kept[np.argsort(rows.satellite[kept], kind="stable")]
    longest_ns = 2.5 * max(step_ns, np.median(np.diff(np.unique(since_ns[kept]), prepend=0)))
    gap = np.diff(since_ns[kept], prepend=0) > longest_ns
    track = np.cumsum(changes(rows.satellite[kept]) | gap)
    for system, place in rows.systems().items():
        of_system = rows.satellite[kept] // PRN_LIMIT == place
        drawn = kept[of_system]
        polar = rows.azimuth_rad[drawn], 90 - np.degrees(rows.elevation_rad[drawn])
        points, colour = draw.broken(track[of_system], *polar), draw.SYSTEM_COLOURS[system]
        marker = "." if since_ns[-1] < 900 * SECOND_NS else ""
        axes.plot(*points, color=colour, marker=marker, linewidth=0.9)
    axes.set_ylim(0, 90)
    axes.set_xticks(np.radians([0, 90, 180, 270]), ["N", "E", "S", "W"])
    axes.set_yticks([30, 60], ["60°", "30°"])
    axes.set_rlabel_position(0)
    axes.tick_params(axis="x", pad=0)
    draw.legend(figure, _system_keys(rows))
    caption = "The satellites' paths, with the zenith at the centre and the horizon at the rim."
    caption += " Obstacles show as holes, as does the sky toward the nearer pole."
    return Chart("Sky" if since_ns[-1] <= DAY_NS else "Sky on the first day", caption, figure)


def residual_chart(rows: Rows) -> Chart:
    figure, axes = draw.panels(["Phase, mm", "Code, m"], 3.4)
    bins = 90 // _BIN_DEG
    band = np.clip(np.degrees(rows.elevation_rad) / _BIN_DEG, 0, bins - 1).astype(int)
    cell, cells = rows.satellite // PRN_LIMIT * bins + band, len(SYSTEMS) * bins
    for panel, residuals in zip(axes, (1e3 * rows.phase_m, rows.code_m), strict=True):
        used = np.isfinite(residuals)
        counts = np.bincount(cell[used], minlength=cells)
        squares = np.bincount(cell[used], residuals[used] ** 2, cells)
        rms = np.sqrt(squares / np.where(counts >= _MIN_BIN_ROWS, counts, np.nan)).reshape(-1, bins)
        for system, place in rows.systems().items():
            middles_deg = (np.arange(bins) + 0.5) * _BIN_DEG
            panel.plot(middles_deg, rms[place], ".-", color=draw.SYSTEM_COLOURS[system])
        panel.set_ylim(0, 1.1 * np.nanmax(np.r_[rms.ravel(), 1e-3]))
    axes[-1].set_xlim(0, 90)
    axes[-1].set_xticks(range(0, 91, 15))
    axes[-1].set_xlabel("Elevation, degrees")
    draw.legend(figure, _system_keys(rows))
    caption = "The RMS of what the solution leaves unexplained in each satellite's code and phase."
    return Chart("Residuals by elevation", f"{caption} It grows toward the horizon.", figure)


def arc_chart(arcs: Records) -> Chart:
    figure, (axes,) = draw.panels([""], 4.3, left_in=0.5)
    first_day, last_day = draw.days(arcs["first_ns"]), draw.days(arcs["last_ns"])
    satellites, row = np.unique(arcs["satellite"], return_inverse=True)
    shown = np.zeros(len(arcs), bool)
    shown[np.argsort(first_day - last_day)[:_MAX_ARCS]] = True
    narrow, wide = np.isfinite(arcs["narrow_lane_integer"]), np.isfinite(arcs["wide_lane_integer"])
    kinds = {
        "Fixed": (narrow, draw.GREEN),
        "Wide lane only": (wide & ~narrow, draw.ORANGE),
        "Float": (~wide & ~narrow, draw.GREY),
    }
    width_pt = min(0.65 * 250 / len(satellites), 7.0)
    for chosen, colour in kinds.values():
        drawn = chosen & shown
        x = np.c_[first_day[drawn], last_day[drawn], np.full(drawn.sum(), np.nan)].ravel()
        axes.plot(x, row[drawn].repeat(3), color=colour, linewidth=width_pt, solid_capstyle="butt")
    labelled = range(0, len(satellites), -(-len(satellites) // _SATELLITE_LABELS))
    axes.set_yticks(labelled, [satellite_name(int(satellites[place])) for place in labelled])
    axes.set_ylim(len(satellites), -1)
    axes.grid(False, axis="y")
    draw.time_axis(axes, first_day.min(), last_day.max())
    draw.legend(figure, {name: colour for name, (drawn, colour) in kinds.items() if drawn.any()})
    caption = "Each bar is a satellite's unbroken tracking, with its ambiguity's final status."
    if not shown.all():
        caption += f" The {_MAX_ARCS:,} longest are shown."
    return Chart("Arcs", caption, figure)


def _system_keys(rows: Rows) -> dict[str, str]:
    return {SYSTEM_NAMES[system]: draw.SYSTEM_COLOURS[system] for system in rows.systems()}
