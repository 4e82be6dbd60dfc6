"""A wanted file: what it must be, and every address that may hold it."""

import re
import time
from typing import NamedTuple

from pyppp.base.errors import SettingsError
from pyppp.base.gpstime import DAY_NS, iso_date
from pyppp.fetching.table import Address, Table
from pyppp.formats.kinds import Kind
from pyppp.products.catalogue import VMF_STEP_NS
from pyppp.products.lines import centre_of

_RECENT_NS = 21 * DAY_NS  # final products take up to three weeks
_PARTS = {
    "orbit": (Kind.ORBIT,),
    "clock": (Kind.CLOCK,),
    "biases": (Kind.BIAS_SINEX, Kind.JAXA_FCB, Kind.SGG_FCB),
    "erp": (Kind.ERP,),
    "attitude": (Kind.ORBEX,),
    "antex": (Kind.ANTEX,),
}
_FILES = {
    "antex": (Kind.ANTEX, "the ANTEX file"),
    "antex_release": (Kind.ANTEX, "the ANTEX file"),
    "antex_repro3": (Kind.ANTEX, "the ANTEX file"),
    "c04": (Kind.ERP, "the pole's position"),
    "dcb": (Kind.DCB, "the P1-C1 code biases"),
    "gpt2w": (Kind.GPT, "the GPT2w grid"),
    "ionex": (Kind.IONEX, "the IONEX maps"),
    "kp": (Kind.KP, "the Kp table"),
    "navigation": (Kind.NAVIGATION, "the navigation file"),
    "observations": (Kind.OBSERVATION, "the observations"),
    "orography": (Kind.OROGRAPHY, "the heights of the VMF1 grid"),
    "sinex": (Kind.SINEX, "the IGS coordinates"),
    "vmf1": (Kind.VMF_GRID, "the VMF1 grids"),
}


class RemoteFile(NamedTuple):
    what: str
    day_ns: int
    kinds: tuple[Kind, ...]
    addresses: tuple[Address, ...]
    folder: str  # in the cache
    settles_days: float | None = None

    def __str__(self) -> str:
        return f"{self.what} for {iso_date(self.day_ns)}"


def is_recent(day_ns: int) -> bool:
    return day_ns > time.time_ns() - _RECENT_NS


def series_of(table: Table, centre: str | None) -> list[str]:
    """Best first."""
    centres = {name: centre_of(entry["centre"]) for name, entry in table.series.items()}
    names = [name for name, label in centres.items() if not centre or label == centre_of(centre)]
    if not names:
        known = ", ".join(sorted(set(centres.values())))
        raise SettingsError(f"products of centre {centre} cannot be fetched; those of {known} can")
    return names


def series_title(table: Table, name: str) -> str:
    return "{centre} {latency}".format_map(table.series[name])


def series_file(table: Table, name: str, part: str, day_ns: int) -> RemoteFile:
    addresses = tuple(table.addresses(table.series[name], part, day_ns))
    what = f"the {part} of {series_title(table, name)}"
    return RemoteFile(what, day_ns, _PARTS[part], addresses, f"{name}/{iso_date(day_ns)[:4]}")


def listed_file(table: Table, key: str, time_ns: int, **fields: str) -> RemoteFile:
    entry, (kind, what) = table.files[key], _FILES[key]
    addresses = tuple(table.addresses(entry, "names", time_ns, **fields))
    day_ns = time_ns // DAY_NS * DAY_NS
    return RemoteFile(what, day_ns, (kind,), addresses, key, entry.get("settles_days"))


def vmf_files(table: Table, days_ns: list[int]) -> list[RemoteFile]:
    times_ns = {t for day in days_ns for t in range(day, day + DAY_NS + 1, VMF_STEP_NS)}
    return [listed_file(table, "vmf1", time_ns) for time_ns in sorted(times_ns)]


def station_file(table: Table, station: str, day_ns: int) -> RemoteFile:
    if not re.fullmatch(r"[A-Z0-9]{4}([0-9]{2}[A-Z]{3})?", name := station.upper()):
        raise SettingsError(f"a station is named like ESBC00DNK or ESBC, not {station!r}")
    fields = {"site": name[:4].lower()} | ({"STATION": name} if len(name) == 9 else {})
    hint = " (RINEX 3 files need the nine-character name)" * (len(name) == 4)
    remote = listed_file(table, "observations", day_ns, **fields)
    return remote._replace(what=f"the observations of {name}{hint}")
