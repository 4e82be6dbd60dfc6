"""The three-hourly geomagnetic index Kp, in GFZ's layout and in CelesTrak's two."""

from datetime import datetime
from typing import NamedTuple

from pyppp.base.errors import FileError
from pyppp.base.gpstime import from_datetime
from pyppp.formats.kinds import Kind, kind_of, wrong_kind
from pyppp.formats.source import Source, finite

_PER_DAY = 8


class DailyKp(NamedTuple):
    largest: float  # to a tenth: 3.7 is 4-, and 4.3 is 4+
    complete: bool  # else some of the day's values are still missing


def read_kp(source: Source) -> dict[int, DailyKp]:
    """By the day's start in nanoseconds. Forecasts are left out."""
    if kind_of(source) is not Kind.KP:
        raise wrong_kind(source, "a Kp file of GFZ or CelesTrak")
    lines = source.text().splitlines()
    heading = lines[0].strip().split(",")
    days = {}
    for number, line in enumerate(lines, 1):
        if line.startswith("BEGIN") and "PREDICTED" in line:
            break
        if not line[:1].isdigit():
            continue
        if heading[0] == "DATE":
            row = dict(zip(heading, line.split(","), strict=False))
            if row.get("F10.7_DATA_TYPE", "").startswith("PR"):
                continue
            date, scale = row["DATE"].split("-"), 10.0
            fields = [row.get(f"KP{n + 1}", "?") for n in range(_PER_DAY)]
        else:
            words = line.split()
            first, scale = (5, 10.0) if heading[0].startswith("DATATYPE") else (7, 1.0)
            date, fields = words[:3], words[first : first + _PER_DAY]
        try:
            day_ns, values = _day(date, fields, scale)
        except ValueError:
            cause = "this is not a date with eight values of Kp; get the file anew"
            raise FileError(source.path, cause, number) from None
        if values:
            days[day_ns] = DailyKp(round(max(values), 1), len(values) == _PER_DAY)
    return days


def _day(date: list[str], fields: list[str], scale: float) -> tuple[int, list[float]]:
    """A missing value is blank, or -1."""
    year, month, day = map(int, date)
    numbers = [finite(field) if field.strip() else -1.0 for field in fields]
    values = [number / scale for number in numbers if number is not None]
    if len(values) != _PER_DAY or max(values) > 9.0 or not 1932 <= year < 2200:
        raise ValueError
    return from_datetime(datetime(year, month, day)), [value for value in values if value >= 0]
