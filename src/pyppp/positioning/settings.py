"""The settings of a station's solution."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyppp.base.errors import SettingsError
from pyppp.base.gpstime import iso
from pyppp.base.options import (
    Parser,
    choice,
    duration_s,
    file_path,
    gps_time_ns,
    number,
    one_of,
    option,
    options_of,
    parse_options,
    satellite_list,
    some_of,
    switch,
    system_letters,
    upper_name,
)
from pyppp.base.slant import height_from_slant_m

MODELS = ("sdbs", "dcm", "pcm")
EXPORTS = ("kml", "gpx", "geojson", "nmea")
_LONGEST_ARM_M = 100.0  # as for the antenna's height
TABLES = ("water_vapour", "tec", "residuals", "arcs", "observations")
BYPRODUCTS = ("clock", *TABLES)
_FASTEST_SITE_M_PER_YEAR = 0.3  # empirical: above the fastest plate's


def _reference(value: Any) -> tuple[float, ...] | Path:
    if isinstance(value, os.PathLike):
        return Path(value)
    if isinstance(value, str) and not re.fullmatch(r"[-+\d.eE ]+(,[-+\d.eE ]*)+", value):
        return Path(value)
    try:
        position_m = tuple(map(float, value.split(",") if isinstance(value, str) else value))
    except (TypeError, ValueError):
        position_m = ()
    if len(position_m) != 3 or not 6.3e6 < math.hypot(*position_m) < 6.5e6:
        raise ValueError("a file, or X,Y,Z on the Earth in metres")
    return position_m


def _crs(value: Any) -> str:
    """A CRS of pyproj's stands for its text."""
    if isinstance(value, bool) or not str(value).strip():
        raise ValueError("a code such as EPSG:25832, a name, or utm")
    return str(value).strip()


def _vector(longest: float, expected: str) -> Parser:
    def parse(value: Any) -> tuple[float, ...]:
        try:
            vector = tuple(map(float, value.split(",") if isinstance(value, str) else value))
        except (TypeError, ValueError):
            vector = ()
        if len(vector) != 3 or not math.hypot(*vector) <= longest:
            raise ValueError(expected)
        return vector

    return parse


_velocity = _vector(
    _FASTEST_SITE_M_PER_YEAR,
    "east,north,up in metres a year, not millimetres, such as 0.002,0.011,0",
)
_lever_arm = _vector(_LONGEST_ARM_M, "forward,right,down in metres, such as 0.05,0,0.18")


@dataclass(frozen=True, eq=False, repr=False)  # whose methods take milliseconds to generate
class Settings:
    """Each field is a flag, and a key of the configuration."""

    mode: str = option(
        "static",
        one_of("static", "kinematic", "code"),
        "static|kinematic|code",
        "One position for a window, one for each epoch, or single-point positions from the code.",
    )
    ar: str = option(
        "auto",
        one_of("auto", "off", "round", "lambda"),
        "auto|off|round|lambda",
        "Ambiguity resolution: none, rounding, or integer least squares, which auto takes.",
    )
    frequencies: str = choice(
        "auto",
        "auto|1|2|all",
        "Bands to use: the first, an ionosphere-free pair, or all; auto takes what suits the run.",
    )
    smooth: bool = option(
        False, switch, "true|false", "Each epoch uses all data of its window, not only the earlier."
    )
    report: bool = option(False, switch, "true|false", "Also write report.html.")
    fetch: bool = option(False, switch, "true|false", "Download the products that are missing.")
    model: str | None = option(
        None,
        one_of(*MODELS),
        "|".join(MODELS),
        "How the receiver's biases are kept out of the integers; by default as fits the products.",
    )
    systems: str | None = option(
        None,
        system_letters,
        "GRECJ",
        "Systems to use; by default all that the data and products share.",
    )
    exclude: tuple[str, ...] | None = option(
        None, satellite_list, "G05,E14", "Satellites to leave out."
    )
    start_ns: int | None = option(None, gps_time_ns, "TIME", "First epoch, in GPS time.", "start")
    end_ns: int | None = option(None, gps_time_ns, "TIME", "Last epoch, in GPS time.", "end")
    date_ns: int | None = option(
        None, gps_time_ns, "DATE", "The day of an RTCM log whose data do not give the week.", "date"
    )
    interval_s: float | None = option(
        None, duration_s, "SECONDS", "Use only the epochs at multiples of this.", "interval"
    )
    restart_every_s: float | None = option(
        None,
        duration_s,
        "DURATION",
        "Solve independent windows of this length, such as 1h.",
        "restart_every",
    )
    mask_deg: float = option(
        10.0, number(0, 89), "DEGREES", "Lowest elevation that is used.", "mask"
    )
    centre: str | None = option(
        None, upper_name, "NAME", "Analysis centre; by default the best consistent set is taken."
    )
    station: str | None = option(None, upper_name, "NAME", "Replaces the header's marker name.")
    antenna: str | None = option(
        None, upper_name, '"TYPE RADOME"', "Replaces the header's antenna type."
    )
    antenna_height_m: float | None = option(
        None,
        number(-100, 100),
        "METRES",
        "Replaces the header's height of the antenna's reference point above the marker.",
        "antenna_height",
    )
    slant_height_m: float | None = option(
        None,
        number(0, 100),
        "METRES",
        "From the marker to a mark on the antenna's rim, in place of the antenna's height.",
        "slant_height",
    )
    antenna_radius_m: float | None = option(
        None, number(0, 1), "METRES", "How far that mark is from the axis.", "antenna_radius"
    )
    slant_offset_m: float | None = option(
        None,
        number(-1, 1),
        "METRES",
        "How far that mark is above the antenna's reference point; by default zero.",
        "slant_offset",
    )
    occupations: Path | None = option(
        None, file_path, "FILE", "A CSV table of points, with their files or times, and heights."
    )
    reference: tuple[float, float, float] | Path | None = option(
        None,
        _reference,
        "X,Y,Z|FILE",
        "Known position, or a SINEX or CSV file; adds errors and convergence to the output.",
    )
    position: tuple[float, float, float] | Path | None = option(
        None,
        _reference,
        "X,Y,Z|FILE",
        "Hold the marker here, or where a SINEX or CSV file has it, for clocks and the atmosphere.",
    )
    byproducts: tuple[str, ...] | None = option(
        None, some_of(*BYPRODUCTS), "NAME,...", f"Also write these: {', '.join(BYPRODUCTS)}."
    )
    crs: str | None = option(
        None, _crs, "CRS|utm", "Also give the result in this datum or grid, such as EPSG:25832."
    )
    crs_epoch: float | None = option(
        None, number(1980, 2200), "YEAR", "The epoch to move it to; by default the datum's own."
    )
    velocity_enu_m_per_year: tuple[float, float, float] | None = option(
        None, _velocity, "E,N,U", "The site's velocity in that datum, in metres a year.", "velocity"
    )
    geoid: Path | None = option(
        None, file_path, "FILE", "A geoid grid, GeoTIFF or GTX; adds the height above it."
    )
    events: Path | None = option(
        None,
        file_path,
        "FILE",
        "Times to give positions for: a CSV table, a DJI .MRK file, or a folder of images.",
    )
    lever_arm_m: tuple[float, float, float] | None = option(
        None,
        _lever_arm,
        "F,R,D",
        "From the antenna to the events' sensor: forward, right and down, in metres.",
        "lever_arm",
    )
    export: tuple[str, ...] | None = option(
        None, some_of(*EXPORTS), ",".join(EXPORTS), "Also write the result in these formats."
    )
    max_pdop: float = option(
        20.0, number(1, 1000), "NUMBER", "Epochs with weaker geometry are not solved."
    )
    max_gap_s: float = option(
        120.0,
        duration_s,
        "SECONDS",
        "A longer gap in a satellite's data starts a new ambiguity, except in a track's outage.",
    )
    code_sigma_m: float = option(
        0.3,
        number(1e-3, 100),
        "METRES",
        "Noise of one code observation at the zenith, to start from.",
    )
    phase_sigma_m: float = option(
        0.003,
        number(1e-4, 1),
        "METRES",
        "Noise of one phase observation at the zenith, to start from.",
    )
    noise: str = option(
        "adaptive",
        one_of("adaptive", "stated"),
        "adaptive|stated",
        "Whether the noise is learnt from the residuals, or taken as stated and white.",
    )
    weighting: str = option(
        "elevation",
        one_of("elevation", "equal", "thesis"),
        "elevation|equal|thesis",
        "Whether the noise grows toward the horizon; thesis is Karlitepe's rule for that.",
    )
    troposphere: str = option(
        "on", one_of("on", "off"), "on|off", "Off is only for data simulated without one."
    )
    ionosphere: str = option(
        "auto",
        one_of("auto", "free", "klobuchar", "ionex", "off"),
        "auto|free|klobuchar|ionex|off",
        "The model for one frequency, or free for two in mode code; auto is the best at hand.",
    )
    outlier_sigmas: float = option(
        4.0, number(2, 1e6), "NUMBER", "A larger standardised residual rejects its observation."
    )
    wet_delay_walk_m: float = option(
        0.007, number(0, 1), "METRES", "Random walk of the wet zenith delay over one hour."
    )
    gradient_walk_m: float = option(
        0.0005, number(0, 0.1), "METRES", "Random walk of the delay's gradients over one hour."
    )
    fix_probability: float = option(
        0.999,
        number(0.5, 1),
        "NUMBER",
        "Integers are taken only if they are at least this likely to be right.",
    )

    @property
    def wants_local(self) -> bool:
        return bool(self.crs or self.crs_epoch or self.velocity_enu_m_per_year or self.geoid)

    @property
    def height_m(self) -> float | None:
        """Of the antenna's reference point, however it is given."""
        if self.slant_height_m is None:
            return self.antenna_height_m
        return height_from_slant_m(self.slant_height_m, self.antenna_radius_m, self.slant_offset_m)

    def asks_for(self, *byproducts: str) -> bool:
        """For any of them."""
        return any(name in byproducts for name in self.byproducts or ())


OPTIONS = options_of(Settings)


def make_settings(values: Mapping[str, object]) -> Settings:
    settings = Settings(**parse_options(OPTIONS, values))
    if settings.start_ns and settings.end_ns and settings.end_ns < settings.start_ns:
        raise SettingsError(f"end {iso(settings.end_ns)} is before start {iso(settings.start_ns)}")
    if settings.events and settings.mode == "static":
        raise SettingsError("events need a track; add --mode kinematic, and --smooth for a file")
    _check_slant(settings)
    _check_byproducts(settings)
    return settings


def _check_byproducts(settings: Settings) -> None:
    if settings.position and (settings.mode != "static" or settings.occupations):
        raise SettingsError("position holds one marker; it needs mode static and no occupations")
    if settings.mode == "code" and settings.asks_for("water_vapour", "tec", "residuals", "arcs"):
        raise SettingsError("mode code has only the byproducts clock and observations")
    if settings.troposphere == "off" and settings.asks_for("water_vapour"):
        raise SettingsError("water_vapour needs the troposphere to be on")
    if settings.frequencies == "1" and settings.asks_for("tec"):
        raise SettingsError("tec needs two frequencies")


def _check_slant(settings: Settings) -> None:
    if settings.slant_height_m is None:
        if (settings.antenna_radius_m, settings.slant_offset_m) != (None, None):
            raise SettingsError("antenna_radius and slant_offset serve only with slant_height")
        return
    if settings.antenna_height_m is not None:
        raise SettingsError("give either antenna_height or slant_height")
    try:
        height_from_slant_m(settings.slant_height_m, settings.antenna_radius_m, None)
    except ValueError as error:
        raise SettingsError(f"{error} (slant_height, antenna_radius)") from None
