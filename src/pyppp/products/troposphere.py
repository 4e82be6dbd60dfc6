"""A day's troposphere grids, as vertical columns for the core to interpolate."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Floats
from pyppp.base.errors import FileError, Notice
from pyppp.base.gpstime import DAY_NS, Span, iso, iso_date
from pyppp.formats import source as sources
from pyppp.formats.kinds import Kind
from pyppp.products.catalogue import VMF_STEP_NS, Entry
from pyppp.products.table_cache import TableCache

if TYPE_CHECKING:
    from pyppp.formats.gpt import Climate, Gpt

_GRAVITY_MPS2 = 9.80665
_DRY_AIR_JPKGK = 8.3143 / 28.965e-3
_PREFERRED = ("GPT2w", "GPT3", "GPT2")  # GPT3's mapping coefficients do not fit VMF1
_USUAL_WET_DECAY = 4.0  # derived: the pressure's scale height of 8 km over the vapour's 2 km
_NO_COLUMN = (math.nan,) * 7

Column = tuple[float, ...]  # the fields of the core's TroposphereColumn


class DayTroposphere:
    """The best climate grid, and the weather grids around the day."""

    def __init__(self, entries: list[Entry], day: Span, table_cache: TableCache) -> None:
        self.notices: list[Notice] = []
        self.climate: Gpt | None = None
        self.weather_paths: dict[int, Path] = {}  # by time, in order
        self.orography: Path | None = None
        self._day = day
        self._grids: list[Floats] = []
        self._height_m: Floats | None = None
        self._choose_climate([e.path for e in entries if e.kind is Kind.GPT], table_cache)
        self._read_weather([entry for entry in entries if entry.kind is Kind.VMF_GRID])
        if self._grids:
            self._read_orography([e.path for e in entries if e.kind is Kind.OROGRAPHY], table_cache)

    def climate_grid(self, warn: Callable[[FileError], None]) -> _core.TroposphereGrid | None:
        if (gpt := self.climate) is None:
            return None
        times_ns = list(self._day)

        def node(row: int, column: int) -> list[Column]:
            latitude_rad = math.radians(90.0 - (row + 0.5) * gpt.step_deg)
            try:
                climates = [gpt.climate(row, column, time_ns) for time_ns in times_ns]
            except FileError as error:
                warn(error)
                return [_NO_COLUMN] * len(times_ns)
            return [_climate_column(c, latitude_rad, gpt.model != "GPT3") for c in climates]

        step_rad = math.radians(gpt.step_deg)
        layout = (math.pi - step_rad) / 2, step_rad, step_rad / 2, gpt.rows, gpt.columns
        return _core.TroposphereGrid(*layout, times_ns, DAY_NS, node)

    def weather_grid(self) -> _core.TroposphereGrid | None:
        if not self._grids:
            return None

        def node(row: int, column: int) -> list[Column]:
            height_m = math.nan if self._height_m is None else self._height_m[row, column]
            # The standard atmosphere's pressure carries the delays to the station's height.
            decay_pm = _GRAVITY_MPS2 / (_DRY_AIR_JPKGK * (288.15 - 0.0065 * height_m))
            return [
                (height_m, dry_m, max(wet_m, 0.0), decay_pm, _USUAL_WET_DECAY, dry_a, wet_a)
                for dry_a, wet_a, dry_m, wet_m in (grid[row, column] for grid in self._grids)
            ]

        rows, columns, _ = self._grids[0].shape
        layout = math.pi / 2, math.pi / (rows - 1), 0.0, rows, columns
        return _core.TroposphereGrid(*layout, list(self.weather_paths), VMF_STEP_NS, node)

    def weather_gaps(self) -> list[Span]:
        """Where the day lacks the grid before or the one after."""
        starts_ns = range(self._day.start_ns, self._day.end_ns, VMF_STEP_NS)
        spans = (Span(start_ns, start_ns + VMF_STEP_NS) for start_ns in starts_ns)
        return [span for span in spans if not set(span) <= self.weather_paths.keys()]

    def _warn(self, message: object) -> None:
        self.notices.append(Notice("model_fallback", str(message)))

    def _choose_climate(self, paths: list[Path], table_cache: TableCache) -> None:
        grids = []
        for path in paths:
            from pyppp.formats.gpt import read_gpt

            try:
                grids.append(table_cache.get(path, read_gpt))
            except FileError as error:
                self._warn(f"{error}; it is not used for the troposphere")
        if grids:
            self.climate = min(grids, key=lambda g: (_PREFERRED.index(g.model), g.step_deg))

    def _read_weather(self, entries: list[Entry]) -> None:
        today = [entry for entry in entries if entry.span.overlap_ns(self._day)]
        if entries and not today:
            nearest = min(entries, key=lambda e: abs(e.span.start_ns - self._day.start_ns))
            self._warn(
                f"no VMF1 grid covers {iso_date(self._day.start_ns)}: the nearest, {nearest.path},"
                f" is of {iso(nearest.span.start_ns + VMF_STEP_NS)}; the troposphere is that of"
                f" {self.climate.model if self.climate else 'a standard atmosphere with Niell'}"
            )
        for entry in sorted(today, key=lambda entry: entry.span):
            if (time_ns := entry.span.start_ns + VMF_STEP_NS) in self.weather_paths:
                continue
            from pyppp.formats.vmf import read_vmf

            try:
                grid = read_vmf(sources.read(entry.path))
                if self._grids and grid.shape != self._grids[0].shape:
                    raise FileError(entry.path, "its spacing is not that of the day's other grids")
            except FileError as error:
                self._warn(f"{error}; it is not used for the troposphere")
                continue
            self.weather_paths[time_ns] = entry.path
            self._grids.append(grid)

    def _read_orography(self, paths: list[Path], table_cache: TableCache) -> None:
        from pyppp.formats.vmf import read_orography

        for path in paths:
            try:
                height_m = table_cache.get(path, read_orography)
            except FileError as error:
                self._warn(f"{error}; it is not used for the troposphere")
                continue
            if height_m.shape == self._grids[0].shape[:2]:
                self.orography, self._height_m = path, height_m
                return
        self._warn(
            "the VMF1 grids give only the mapping functions: their zenith delays need the grid's"
            " heights; add the file orography_ell to the products"
        )


def hydrostatic_delay_m(pressure_pa: Any, latitude_rad: Any, height_m: Any) -> Any:
    """Saastamoinen's (IERS Conventions 2010, 9.11), of numbers or arrays."""
    gravity = 1.0 - 0.00266 * np.cos(2.0 * latitude_rad) - 0.28e-6 * height_m
    return 0.0022768 * (pressure_pa / 100.0) / gravity


def _climate_column(climate: "Climate", latitude_rad: float, for_vmf1: bool) -> Column:
    """The wet delay is that of Askne and Nordius (1987), Radio Science 22(3), equation 22."""
    pressure_hpa, humidity = climate.pressure_pa / 100.0, climate.specific_humidity
    vapour_hpa = humidity * pressure_hpa / (0.622 + 0.378 * humidity)
    refractivity_per_hpa = 16.522 + 377_600.0 / climate.mean_temperature_k
    wet_decay = climate.vapour_decrease + 1.0
    virtual_temperature_k = climate.temperature_k * (1.0 + 0.6077 * humidity)
    return (
        climate.height_m,
        hydrostatic_delay_m(climate.pressure_pa, latitude_rad, climate.height_m),
        1e-6 * refractivity_per_hpa * _DRY_AIR_JPKGK / (wet_decay * _GRAVITY_MPS2) * vapour_hpa,
        _GRAVITY_MPS2 / (_DRY_AIR_JPKGK * virtual_temperature_k),
        wet_decay,
        climate.hydrostatic_a if for_vmf1 else math.nan,
        climate.wet_a if for_vmf1 else math.nan,
    )
