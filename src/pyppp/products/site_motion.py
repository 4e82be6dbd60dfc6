"""What moves a site besides the solid tide: the wobble of the pole, and the ocean's load."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyppp.base.arrays import Floats
from pyppp.base.errors import FileError, Notice
from pyppp.base.geodesy import geodetic
from pyppp.base.gpstime import DAY_NS, Span, from_day_of_year, iso_date
from pyppp.formats import source as sources
from pyppp.formats.kinds import Kind
from pyppp.products.catalogue import Entry
from pyppp.products.table_cache import TableCache

if TYPE_CHECKING:
    from pyppp.formats.blq import Blq
    from pyppp.products.tide_loading import TideLoading

LOADING_REACH_M = 10_000.0  # empirical
LOADING_REMEDY = (
    "add the tide's coefficients (fes2004_Cnm-Snm.dat, which --fetch gets) or a BLQ record"
)
_MEAN_RADIUS_M = 6_371_000.0
_LONGEST_POLE_GAP_NS = 8 * DAY_NS
_RAD_PER_MAS = math.radians(1 / 3.6e6)
_FAMILIES_OF_THE_2010_POLE = ("IGS05", "IGS08", "IGS14")


class Wobble(NamedTuple):
    """Of the pole about its mean, at noon. Within a day the tide changes by under 0.1 mm."""

    rad: tuple[float, float] = (0.0, 0.0)  # x, and y negated
    model: str = "none"
    path: Path | None = None
    notices: tuple[Notice, ...] = ()


def wobble_of_day(entries: list[Entry], day: Span, family: str) -> Wobble:
    given = [entry for entry in entries if entry.kind is Kind.ERP]
    noon_ns = (day.start_ns + day.end_ns) // 2
    notices: list[Notice] = []
    for entry in (entry for entry in given if entry.span.overlap_ns(day)):
        from pyppp.formats.erp import read_pole

        try:
            pole = read_pole(sources.read(entry.path), day)
        except FileError as error:
            notices.append(Notice("file_unreadable", f"{error}; it is passed over"))
            continue
        notices += pole.notices
        before, after = pole.time_ns[pole.time_ns <= noon_ns], pole.time_ns[pole.time_ns > noon_ns]
        between = len(before) and len(after) and after[0] - before[-1] <= _LONGEST_POLE_GAP_NS
        if between or np.any((pole.time_ns >= day.start_ns) & (pole.time_ns < day.end_ns)):
            x_rad, y_rad = (float(np.interp(noon_ns, pole.time_ns, v)) for v in pole.xy_rad.T)
            model, mean_x_rad, mean_y_rad = mean_pole(noon_ns, family)
            wobble_rad = x_rad - mean_x_rad, mean_y_rad - y_rad
            return Wobble(wobble_rad, model, entry.path, tuple(notices))
    if given:
        nearest = min(given, key=lambda entry: abs(entry.span.start_ns - day.start_ns))
        message = (
            f"no ERP file covers {iso_date(day.start_ns)} (the nearest is {nearest.path}), so the"
            " pole tide is left out, which moves the height by up to a centimetre"
        )
        notices.append(Notice("model_fallback", message))
    return Wobble(notices=tuple(notices))


def mean_pole(time_ns: int, family: str) -> tuple[str, float, float]:
    """The one that the frame was made with: they differ by millimetres of height.

    The IERS Conventions 2010 give the first in table 7.7, and the secular pole in their update.
    """
    years = (time_ns - from_day_of_year(2000, 1)) / DAY_NS / 365.25
    name = "IERS 2010, mean pole of 2010"
    if family not in _FAMILIES_OF_THE_2010_POLE:
        name, x_mas, y_mas = "IERS 2010, secular pole", [55.0, 1.677], [320.5, 3.460]
    elif years >= 10.0:
        x_mas, y_mas = [23.513, 7.6141], [358.891, -0.6287]
    else:
        x_mas, y_mas = [55.974, 1.8243, 0.18413, 0.007024], [346.346, 1.7896, -0.10729, -0.000908]
    x_rad, y_rad = (
        _RAD_PER_MAS * sum(c * years**power for power, c in enumerate(terms))
        for terms in (x_mas, y_mas)
    )
    return name, x_rad, y_rad


class LoadingSite(NamedTuple):
    record: Floats
    description: str  # for `models` in the summary
    path: Path
    kind: Kind
    model: str  # of the ocean's tides


class OceanLoading:
    """The BLQ files and the tides' coefficients that were given."""

    def __init__(self, entries: list[Entry], table_cache: TableCache) -> None:
        blq_paths = [entry.path for entry in entries if entry.kind is Kind.BLQ]
        self._tide_paths = [entry.path for entry in entries if entry.kind is Kind.OCEAN_TIDE]
        self.paths, self._table_cache = blq_paths + self._tide_paths, table_cache
        self.notices: list[Notice] = []
        self._tables: list[Blq] = []
        for path in blq_paths:
            from pyppp.formats.blq import read_blq

            try:
                table = table_cache.get(path, read_blq)
                if table.with_geocentre:
                    cause = "it includes the geocentre's motion (CMC: YES), unlike GNSS orbits"
                    raise FileError(path, cause)
                self._tables.append(table)
            except FileError as error:
                self.notices.append(Notice("model_fallback", f"{error}; it is not used"))

    def find(self, station: str, ecef_m: Floats) -> tuple[LoadingSite | None, list[Notice]]:
        """A BLQ record, or else one from the coefficients, which are read only then."""
        latitude_rad, longitude_rad, _ = map(float, geodetic(ecef_m))
        notices: list[Notice] = []
        site = self._recorded(station, latitude_rad, longitude_rad, notices)
        return site or self._computed(latitude_rad, longitude_rad, notices), notices

    def _computed(
        self, latitude_rad: float, longitude_rad: float, notices: list[Notice]
    ) -> LoadingSite | None:
        for path in self._tide_paths:
            try:
                tide = self._table_cache.get(path, _read_tide)
            except FileError as error:
                notices.append(Notice("model_fallback", f"{error}; it is not used"))
                continue
            # To some 600 m, so that the noise of a first code position leaves no trace.
            record = tide.record(round(latitude_rad, 4), round(longitude_rad, 4))
            description = f"{tide.model}, from its coefficients"
            return LoadingSite(record, description, path, Kind.OCEAN_TIDE, tide.model)
        return None

    def _recorded(
        self, station: str, latitude_rad: float, longitude_rad: float, notices: list[Notice]
    ) -> LoadingSite | None:
        """Of the records within reach the station's own, else the nearest."""
        short_name = station[:4].upper()
        near: list[tuple[bool, float, int, Blq]] = []
        for table in self._tables:
            apart_rad = np.abs(table.latitude_rad - latitude_rad)
            rows = np.flatnonzero(apart_rad <= LOADING_REACH_M / _MEAN_RADIUS_M)
            north = np.sin((table.latitude_rad[rows] - latitude_rad) / 2)
            east = np.sin((table.longitude_rad[rows] - longitude_rad) / 2)
            shrink = np.cos(latitude_rad) * np.cos(table.latitude_rad[rows])
            chord_m = 2 * _MEAN_RADIUS_M * np.sqrt(north**2 + np.abs(shrink) * east**2)
            for row, distance_m in zip(rows.tolist(), chord_m.tolist(), strict=True):
                if distance_m <= LOADING_REACH_M:
                    offset = table.offsets[row]
                    other = table.name(offset)[:4].upper() != short_name
                    near.append((other, distance_m, offset, table))
            if (unplaced := table.without_position(station)) is not None:
                near.append((False, 0.0, unplaced, table))
        for other, _, offset, table in sorted(near, key=lambda found: found[:2]):
            try:
                record = table.record(offset)
            except FileError as error:
                notices.append(Notice("records_dropped", f"{error}; it is left out"))
                continue
            name = f"{table.model or 'BLQ'}, record {table.name(offset)}{' (the nearest)' * other}"
            return LoadingSite(record, name, table.source.path, Kind.BLQ, table.model)
        return None


def _read_tide(source: sources.Source) -> "TideLoading":
    from pyppp.products.tide_loading import TideLoading

    return TideLoading(source)
