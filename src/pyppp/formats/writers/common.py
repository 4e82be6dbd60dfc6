"""Header lines, times and file names."""

from pyppp import __version__
from pyppp.base.gpstime import DAY_NS, SECOND_NS, to_datetime


def record(content: str, label: str) -> str:
    return f"{content:<60.60}{label}\n"


def program_record(agency: str, made_ns: int) -> str:
    made = f"{to_datetime(made_ns):%Y%m%d %H%M%S} UTC"
    return record(f"{'pyppp ' + __version__:<20}{agency:<20}{made}", "PGM / RUN BY / DATE")


def calendar(time_ns: int) -> tuple[int, int, int, int, int, float]:
    label = to_datetime(time_ns)
    second = label.second + time_ns % SECOND_NS / SECOND_NS
    return label.year, label.month, label.day, label.hour, label.minute, second


def sinex_time(time_ns: int) -> str:
    return f"{to_datetime(time_ns):%Y:%j}:{time_ns % DAY_NS // SECOND_NS:05d}"


def long_name(source: str, day_ns: int, step_ns: int, ending: str) -> str:
    """An IGS long name for a day's file. A step of zero is "unspecified"."""
    units = [("H", 3600), ("M", 60), ("S", 1)]
    counts = ((step_ns / (length_s * SECOND_NS), unit) for unit, length_s in units)
    sampling = next((f"{n:02.0f}{unit}" for n, unit in counts if n in range(1, 100)), "00U")
    return f"{source}_{to_datetime(day_ns):%Y%j}0000_01D_{sampling}_{ending}"
