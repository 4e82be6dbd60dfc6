"""Declares an option once, as a dataclass field; flags, TOML keys and docs are derived from it."""

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import field, fields
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from pyppp.base.errors import SettingsError
from pyppp.base.gnss import SOLVED_SYSTEMS, SYSTEM_NAMES, SYSTEMS
from pyppp.base.gpstime import from_datetime, iso

Parser = Callable[[Any], Any]  # raises ValueError with what is expected

_SECONDS_PER_UNIT = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


class Option(NamedTuple):
    key: str  # in Python and TOML; the flag has hyphens
    attribute: str
    default: Any
    parse: Parser
    metavar: str
    help: str

    @property
    def adds_up(self) -> bool:
        """Whether its flag may be repeated, and each adds to the list."""
        return self.parse is satellite_list or self.metavar.endswith("SOURCE...")


def option(default: Any, parse: Parser, metavar: str, text: str, key: str = "") -> Any:
    return field(default=default, metadata={"declared": (key, parse, metavar, text)})


def choice(default: str | None, names: str, text: str) -> Any:
    """An option that takes one of `names`, which are written like "on|off"."""
    return option(default, one_of(*names.split("|")), names, text)


def flag(default: bool, text: str) -> Any:
    return option(default, switch, "true|false", text)


def one_of(*choices: str) -> Parser:
    def parse(value: object) -> str:
        if str(value).lower() not in choices:
            raise ValueError(f"one of {', '.join(choices)}")
        return str(value).lower()

    return parse


def some_of(*choices: str) -> Parser:
    def parse(value: object) -> tuple[str, ...]:
        text = ",".join(map(str, value)) if isinstance(value, list | tuple | set) else str(value)
        names = set(text.lower().replace("-", "_").replace(",", " ").split())
        if not names <= set(choices):
            raise ValueError(f"a list of {', '.join(choices)}")
        return tuple(name for name in choices if name in names)

    return parse


def number(low: float, high: float) -> Parser:
    def parse(value: object) -> float:
        try:
            parsed = float(str(value))
        except ValueError:
            parsed = math.nan
        if not low <= parsed <= high:
            raise ValueError(f"a number from {low:g} to {high:g}")
        return parsed

    return parse


def duration_s(value: object) -> float:
    text = f"{value.total_seconds()}" if isinstance(value, timedelta) else str(value)
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+) *([a-z]*)", text.strip().lower())
    seconds = float(match[1]) * _SECONDS_PER_UNIT.get(match[2], 0) if match else 0.0
    if not 1e-3 <= seconds <= 1e9:
        raise ValueError("a positive duration such as 30s, 15min or 2h")
    return seconds


def gps_time_ns(value: object) -> int:
    expected = ValueError("a GPS time such as 2020-06-25T06:00:00, with no time zone")
    try:
        label = datetime.fromisoformat(value.isoformat() if isinstance(value, date) else str(value))
    except ValueError:
        raise expected from None
    if label.tzinfo or not 1980 <= label.year < 2200:
        raise expected
    return from_datetime(label)


def system_letters(value: object) -> str:
    text = "".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    letters = set(text.upper()) - set(", +")
    if not letters or not letters <= set(SOLVED_SYSTEMS):
        *others, last = (f"{letter} ({SYSTEM_NAMES[letter]})" for letter in SOLVED_SYSTEMS)
        raise ValueError(f"letters from {', '.join(others)} and {last}")
    return "".join(system for system in SOLVED_SYSTEMS if system in letters)


def satellite_list(value: object) -> tuple[str, ...]:
    text = ",".join(map(str, value)) if isinstance(value, list | tuple | set) else str(value)
    names = text.upper().replace(",", " ").split()
    if not all(re.fullmatch(f"[{SYSTEMS}](0?[1-9]|[1-9][0-9])", name) for name in names):
        raise ValueError("satellites as RINEX names them, such as G05,E14")
    return tuple(sorted({f"{name[0]}{int(name[1:]):02d}" for name in names}))


def upper_name(value: object) -> str:
    if not isinstance(value, str) or not value.strip() or not value.isprintable():
        raise ValueError("a name")
    return value.strip().upper()


def whole_number(low: int, high: int) -> Parser:
    def parse(value: object) -> int:
        if not re.fullmatch(r"[0-9]{1,18}", str(value)) or not low <= int(str(value)) <= high:
            raise ValueError(f"a whole number from {low} to {high}")
        return int(str(value))

    return parse


def switch(value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError("true or false" + ", without quotes" * isinstance(value, str))
    return value


def file_path(value: object) -> Path:
    # A URL would become a folder with its password in the name.
    if not isinstance(value, str | os.PathLike) or re.match(r"\w\w+:[/\\]", str(value)):
        raise ValueError("a file")
    return Path(value)


def scheduler_address(value: object) -> str:
    """A dask cluster object stands for its address."""
    text = getattr(value, "scheduler_address", value)
    if not isinstance(text, str) or not re.fullmatch(r"(\w+://)?[\w.\-:\[\]]+:\d{1,5}", text):
        raise ValueError("an address such as tcp://host:8786")
    return text


Options = dict[str, Option]


def options_of(declaration: Any) -> Options:
    """By key, for the fields of a dataclass that `option` made."""
    options = {}
    for declared in fields(declaration):
        if "declared" in declared.metadata:
            key, *rest = declared.metadata["declared"]
            key = key or declared.name
            options[key] = Option(key, declared.name, declared.default, *rest)
    return options


def unknown_key(key: str, known: Iterable[str]) -> SettingsError:
    import difflib

    nearest = difflib.get_close_matches(key, list(known), n=1, cutoff=0)[0]
    return SettingsError(f"unknown setting {key!r}; the nearest known one is {nearest!r}")


def parse_options(options: Options, values: Mapping[str, object]) -> dict[str, Any]:
    """From keys and unchecked values to attributes and checked ones. None means the default."""
    parsed = {}
    for key, value in values.items():
        if key not in options:
            raise unknown_key(key, options)
        try:
            if value is not None:
                parsed[options[key].attribute] = options[key].parse(value)
        except ValueError as error:
            raise SettingsError(f"{key} must be {error}, not {value!r}") from None
    return parsed


def as_config(options: Options, settings: object) -> dict[str, Any]:
    """By key, in the form that a configuration file takes."""

    def plain(declared: Option) -> object:
        value = getattr(settings, declared.attribute)
        if value is not None and declared.parse is gps_time_ns:
            return iso(value)
        if isinstance(value, tuple):
            return list(value)
        return value if isinstance(value, str | int | float | None) else str(value)

    return {key: plain(declared) for key, declared in options.items()}
