"""What the readers of position time series give: a station's days."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pyppp.base.arrays import Bools, Floats, Records
from pyppp.base.errors import FileError, Notice
from pyppp.base.stations import station_name
from pyppp.formats.source import Source, finite

DAY = np.dtype(
    [
        ("day", "i4"),  # since 1970
        ("ecef_m", "f8", 3),
        ("sigma_enu_m", "f4", 3),
        ("correlations", "f4", 3),  # east-north, east-up, north-up
        ("antenna_height_m", "f4"),
    ]
)
_FIRST_DAY, _LAST_DAY = 3652, 40_177  # 1980 and 2080, as far as years of two digits go


class Setup(NamedTuple):
    """What many days share. Blank is unknown."""

    station: str
    frame: str = ""
    antenna: str = ""
    receiver: str = ""
    unusable: str = ""  # why these days have no position


class Days(NamedTuple):
    setup: Setup
    records: Records  # of the type DAY


def series_name(marker: str) -> str:
    """One word, as a column of tenv3 and a file's name need."""
    return station_name(marker).replace(" ", "_")


def blank_days(day: Floats) -> Records:
    records = np.zeros(len(day), DAY)
    records["day"] = np.clip(np.nan_to_num(np.floor(day)), 0, _LAST_DAY)
    records["antenna_height_m"] = np.nan
    return records


def are_sound(records: Records) -> Bools:
    radius_m = np.linalg.norm(records["ecef_m"], axis=1)
    on_earth = (radius_m > 6.3e6) & (radius_m < 6.5e6)
    has_sigmas = ((records["sigma_enu_m"] >= 0) & (records["sigma_enu_m"] < np.inf)).all(axis=1)
    is_dated = (records["day"] >= _FIRST_DAY) & (records["day"] < _LAST_DAY)
    return np.asarray(on_earth & has_sigmas & is_dated)


def numbers(cells: Sequence[str]) -> Floats:
    """NaN for what is no number."""
    try:
        return np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return np.array([finite(cell) for cell in cells], float)


def read_lines(
    source: Source,
    lines: dict[int, str],
    columns: Sequence[int],
    convert: Callable[[Floats], Records],
) -> tuple[list[str], Records, list[Notice]]:
    """The sound ones of lines by their numbers: their first words, and their days.

    `convert` is given the numbers in `columns`.
    """
    rows = [line.split() for line in lines.values()]
    width = max(int(np.median([len(row) for row in rows] or [0])), max(columns) + 1)
    rows = [row if len(row) == width else ["nan"] * width for row in rows]
    values = np.column_stack([numbers([row[k] for row in rows]) for k in columns])
    with np.errstate(all="ignore"):
        records = convert(np.nan_to_num(values))
        sound = are_sound(records) & np.isfinite(values).all(axis=1)
    if not sound.any():
        raise FileError(source.path, "no line holds a day's position", next(iter(lines), None))
    bad = [(n, "not a day's position") for n, good in zip(lines, sound, strict=True) if not good]
    words = [row[0] for row, good in zip(rows, sound, strict=True) if good]
    return words, records[sound], source.truncation() + source.dropped(bad)
