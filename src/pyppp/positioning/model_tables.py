"""Gives one station's model a day's tables, and notes what was applied and what fell short."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Floats, Ints
from pyppp.base.diagnostics import Diagnostics
from pyppp.base.errors import FileError
from pyppp.base.gpstime import iso
from pyppp.formats.kinds import Kind
from pyppp.products.attitude import DayAttitudes
from pyppp.products.site_motion import LOADING_REACH_M, LOADING_REMEDY, OceanLoading
from pyppp.products.tables import DayTables


class ModelTables:
    def __init__(
        self,
        model: _core.ObservationModel,
        tables: DayTables,
        attitudes: DayAttitudes,
        station: str,
        troposphere: bool,
        diagnostics: Diagnostics,
    ) -> None:
        self._tables, self._diagnostics = tables, diagnostics
        self._troposphere = troposphere
        self._gaps = (
            tables.troposphere.weather_gaps()
            if troposphere and tables.troposphere.weather_paths
            else []
        )
        find_record = partial(_loading_record, tables.loading, station, diagnostics)
        model.set_tables(
            tables.troposphere.climate_grid(partial(_warn_of_node, diagnostics))
            if troposphere
            else None,
            tables.troposphere.weather_grid() if troposphere else None,
            tables.wobble.rad,
            attitudes.table,
            _core.OceanLoading(*tables.span, find_record) if tables.loading.paths else None,
        )
        self._note_troposphere()
        diagnostics.use_model("solid_tide", "IERS 2010")
        diagnostics.use_model("pole_tide", tables.wobble.model)
        if tables.wobble.path:
            diagnostics.use_file(tables.wobble.path, Kind.ERP.value, "")
        if not tables.loading.paths:
            diagnostics.use_model("ocean_loading", "none")
        for entry in attitudes.files:
            diagnostics.use_file(entry.path, entry.kind.value, str(entry.line))
        diagnostics.add([*tables.wobble.notices, *tables.loading.notices, *attitudes.notices])

    def check_cover(self, time_ns: Ints) -> None:
        for gap in self._gaps:
            if np.any((time_ns > gap.start_ns) & (time_ns < gap.end_ns)):
                self._note_fallback(mapping=True)
                self._diagnostics.warn_of(
                    [iso(ns) for ns in gap if ns not in self._tables.troposphere.weather_paths],
                    "model_fallback",
                    "the troposphere fades from VMF1 to its fallback where grids are missing;"
                    " add those of",
                )

    def _note_troposphere(self) -> None:
        grids, diagnostics = self._tables.troposphere, self._diagnostics
        if not self._troposphere:
            diagnostics.use_model("troposphere", "none")
            return
        diagnostics.add(grids.notices)
        for path in grids.weather_paths.values():
            diagnostics.use_file(path, Kind.VMF_GRID.value, "VMF1")
            diagnostics.use_model("mapping", "VMF1 grid")
        if grids.orography:
            diagnostics.use_file(grids.orography, Kind.OROGRAPHY.value, "")
            diagnostics.use_model("troposphere", "VMF1 grid")
        else:
            self._note_fallback(mapping=not grids.weather_paths)

    def _note_fallback(self, mapping: bool) -> None:
        climate, diagnostics = self._tables.troposphere.climate, self._diagnostics
        diagnostics.use_model("troposphere", climate.model if climate else "standard atmosphere")
        if climate:
            diagnostics.use_file(climate.source.path, Kind.GPT.value, climate.model)
        if mapping:
            vienna = climate and climate.model != "GPT3"
            diagnostics.use_model(
                "mapping", f"VMF1 from {climate.model}" if climate and vienna else "Niell"
            )


def _loading_record(
    loading: OceanLoading, station: str, diagnostics: Diagnostics, ecef_m: Sequence[float]
) -> Floats | None:
    site, notices = loading.find(station, np.array(ecef_m))
    diagnostics.add(notices)
    if site is None:
        diagnostics.use_model("ocean_loading", "none")
        diagnostics.warn(
            "model_fallback",
            f"no record in {', '.join(map(str, loading.paths))} lies within"
            f" {LOADING_REACH_M / 1e3:g} km of the receiver, so ocean loading is left out; near"
            f" a coast that is centimetres within a day; {LOADING_REMEDY}",
        )
        return None
    diagnostics.use_model("ocean_loading", site.description)
    diagnostics.use_file(site.path, site.kind.value, site.model)
    return site.record


def _warn_of_node(diagnostics: Diagnostics, error: FileError) -> None:
    diagnostics.warn("model_fallback", f"{error}; a standard atmosphere with Niell is used there")
    diagnostics.use_model("troposphere", "standard atmosphere")
    diagnostics.use_model("mapping", "Niell")
