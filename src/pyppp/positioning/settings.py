"""Every setting, declared once. The flags, the configuration keys and the docs come from here."""

from __future__ import annotations

import difflib
import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from pyppp.errors import SettingsError
from pyppp.gnss import SOLVED_SYSTEMS
from pyppp.gpstime import from_datetime, iso

Parser = Callable[[Any], Any]  # raises ValueError with what is expected

_SECONDS_PER_UNIT = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


class Option(NamedTuple):
    key: str  # in Python and TOML; the flag has hyphens
    attribute: str
    default: Any
    parse: Parser
    metavar: str
    help: str


def _option(default: Any, parse: Parser, metavar: str, text: str, key: str = "") -> Any:
    return field(default=default, metadata={"declared": (key, parse, metavar, text)})


def _one_of(*choices: str) -> Parser:
    def parse(value: object) -> str:
        if str(value).lower() not in choices:
            raise ValueError(f"one of {', '.join(choices)}")
        return str(value).lower()

    return parse


def _number(low: float, high: float) -> Parser:
    def parse(value: object) -> float:
        try:
            number = float(str(value))
        except ValueError:
            number = math.nan
        if not low <= number <= high:
            raise ValueError(f"a number from {low:g} to {high:g}")
        return number

    return parse


def _duration_s(value: object) -> float:
    text = f"{value.total_seconds()}" if isinstance(value, timedelta) else str(value)
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+) *([a-z]*)", text.strip().lower())
    seconds = float(match[1]) * _SECONDS_PER_UNIT.get(match[2], 0) if match else 0.0
    if not 1e-3 <= seconds <= 1e9:
        raise ValueError("a positive duration such as 30s, 15min or 2h")
    return seconds


def _time_ns(value: object) -> int:
    expected = ValueError("a GPS time such as 2020-06-25T06:00:00, with no time zone")
    try:
        label = datetime.fromisoformat(value.isoformat() if isinstance(value, date) else str(value))
    except ValueError:
        raise expected from None
    if label.tzinfo or not 1980 <= label.year < 2200:
        raise expected
    return from_datetime(label)


def _systems(value: object) -> str:
    text = "".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    letters = set(text.upper()) - set(", +")
    if not letters or not letters <= set(SOLVED_SYSTEMS):
        raise ValueError("letters from G (GPS), R (GLONASS), E (Galileo) and C (BeiDou)")
    return "".join(system for system in SOLVED_SYSTEMS if system in letters)


def _name(value: object) -> str:
    if not isinstance(value, str) or not value.strip() or not value.isprintable():
        raise ValueError("a name")
    return value.strip().upper()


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


@dataclass(frozen=True)
class Settings:
    mode: str = _option(
        "static",
        _one_of("static", "kinematic"),
        "static|kinematic",
        "One position for a window, or one for each epoch.",
    )
    ar: str = _option(
        "auto",
        _one_of("auto", "off", "round"),
        "auto|off|round",
        "Ambiguity resolution; auto is the best that the products allow.",
    )
    systems: str | None = _option(
        None, _systems, "GREC", "Systems to use; by default all that the data and products share."
    )
    start_ns: int | None = _option(None, _time_ns, "TIME", "First epoch, in GPS time.", "start")
    end_ns: int | None = _option(None, _time_ns, "TIME", "Last epoch, in GPS time.", "end")
    interval_s: float | None = _option(
        None, _duration_s, "SECONDS", "Use only the epochs at multiples of this.", "interval"
    )
    restart_every_s: float | None = _option(
        None,
        _duration_s,
        "DURATION",
        "Solve independent windows of this length, such as 1h.",
        "restart_every",
    )
    mask_deg: float = _option(
        10.0, _number(0, 89), "DEGREES", "Lowest elevation that is used.", "mask"
    )
    centre: str | None = _option(
        None, _name, "NAME", "Analysis centre; by default the best consistent set is taken."
    )
    station: str | None = _option(None, _name, "NAME", "Replaces the header's marker name.")
    antenna: str | None = _option(
        None, _name, '"TYPE RADOME"', "Replaces the header's antenna type."
    )
    antenna_height_m: float | None = _option(
        None,
        _number(-100, 100),
        "METRES",
        "Replaces the header's height of the antenna's reference point above the marker.",
        "antenna_height",
    )
    reference: tuple[float, float, float] | Path | None = _option(
        None,
        _reference,
        "X,Y,Z|FILE",
        "Known position, or a SINEX or CSV file; adds errors and convergence to the output.",
    )
    max_pdop: float = _option(
        20.0, _number(1, 1000), "NUMBER", "Epochs with weaker geometry are not solved."
    )
    max_gap_s: float = _option(
        120.0, _duration_s, "SECONDS", "A longer gap in a satellite's data starts a new ambiguity."
    )
    code_sigma_m: float = _option(
        0.3, _number(1e-3, 100), "METRES", "Noise of one code observation at the zenith."
    )
    phase_sigma_m: float = _option(
        0.003, _number(1e-4, 1), "METRES", "Noise of one phase observation at the zenith."
    )
    outlier_sigmas: float = _option(
        4.0, _number(2, 1e6), "NUMBER", "A larger standardised residual rejects its observation."
    )
    wet_delay_walk_m: float = _option(
        0.006, _number(0, 1), "METRES", "Random walk of the wet zenith delay over one hour."
    )
    gradient_walk_m: float = _option(
        0.0003, _number(0, 0.1), "METRES", "Random walk of the delay's gradients over one hour."
    )
    fix_probability: float = _option(
        0.999,
        _number(0.5, 1),
        "NUMBER",
        "An ambiguity is rounded only if that is at least this likely to be right.",
    )

    def as_config(self) -> dict[str, Any]:
        """By key, in the form that a configuration file takes."""

        def plain(option: Option) -> object:
            value = getattr(self, option.attribute)
            if value is not None and option.parse is _time_ns:
                return iso(value)
            if isinstance(value, tuple):
                return list(value)
            return str(value) if isinstance(value, Path) else value

        return {option.key: plain(option) for option in OPTIONS.values()}


def _declared_options() -> dict[str, Option]:
    options = {}
    for declared in fields(Settings):
        key, *rest = declared.metadata["declared"]
        key = key or declared.name
        options[key] = Option(key, declared.name, declared.default, *rest)
    return options


OPTIONS = _declared_options()


def unknown_key(key: str, known: list[str]) -> str:
    nearest = difflib.get_close_matches(key, known, n=1, cutoff=0)[0]
    return f"unknown setting {key!r}; the nearest known one is {nearest!r}"


def parse_setting(key: str, value: object) -> Any:
    if key not in OPTIONS:
        raise SettingsError(unknown_key(key, list(OPTIONS)))
    try:
        return OPTIONS[key].parse(value)
    except ValueError as error:
        raise SettingsError(f"{key} must be {error}, not {value!r}") from None


def make_settings(values: Mapping[str, object]) -> Settings:
    """From keys and unchecked values. None stands for the default."""
    parsed = {
        key: parse_setting(key, value)
        for key, value in values.items()
        if value is not None or key not in OPTIONS
    }
    settings = Settings(**{OPTIONS[key].attribute: value for key, value in parsed.items()})
    if settings.start_ns and settings.end_ns and settings.end_ns < settings.start_ns:
        raise SettingsError(f"end {iso(settings.end_ns)} is before start {iso(settings.start_ns)}")
    return settings
