"""Gives the observation model its antennas, and says which satellites can be used and fixed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Floats, Ints, Records
from pyppp.base.diagnostics import Diagnostics
from pyppp.base.gnss import BAND_PAIRS, FREQUENCY_HZ, PRN_LIMIT, SYSTEM_NAMES, Bands, system_of
from pyppp.formats.kinds import Kind
from pyppp.formats.observation_header import AntennaSetup
from pyppp.positioning.model_tables import ModelTables
from pyppp.products.antennas import Antenna
from pyppp.products.attitude import DayAttitudes, yaw_law
from pyppp.products.library import DayProducts
from pyppp.products.lines import antenna_family
from pyppp.products.tables import DayTables

_UNCALIBRATED = _core.PhaseCentre((0.0, 0.0, 0.0), 0.0, 1.0, [])
_FIRST_BEIDOU3_PRN = 19


class Spacecraft(NamedTuple):
    antenna: Antenna | None
    beidou2: bool  # counts as a system of its own
    fixable: bool


class Streamed(NamedTuple):
    """Stands for a day's products where orbits, clocks and biases come from a stream."""

    tables: DayTables
    antenna_orbits: bool  # of the ionosphere-free phase centre, not of the centre of mass
    offsets_in_wide_lane: bool


class StationModel:
    """The model for one antenna setup."""

    def __init__(
        self,
        products: DayProducts | Streamed,
        antenna_setup: AntennaSetup,
        diagnostics: Diagnostics,
        troposphere: bool = True,
        station: str = "",
    ) -> None:
        self.model = _core.ObservationModel(antenna_setup.eccentricity_enu_m, troposphere)
        self._antenna_setup, self._diagnostics = antenna_setup, diagnostics
        self._troposphere, self._station = troposphere, station
        self._numbers: dict[tuple[object, ...], int] = {}
        self.next_day(products)

    def next_day(self, products: DayProducts | Streamed) -> None:
        """Goes on with another day's products. Wind-up continues, and old numbers stay valid."""
        self._tables = products.tables
        if isinstance(products, Streamed):
            self._ephemeris, self._attitudes = None, DayAttitudes()
            self._antenna_orbits = products.antenna_orbits
            self._wide_lane_model = "" if products.offsets_in_wide_lane else None
        else:
            self._ephemeris, self._attitudes = products.ephemeris, products.attitudes
            self._antenna_orbits = False
            self._wide_lane_model = products.biases.wide_lane_antenna_model
        self._receiver = self._find_receiver(self._antenna_setup)
        self._model_tables = ModelTables(
            self.model,
            self._tables,
            self._attitudes,
            self._station,
            self._troposphere,
            self._diagnostics,
        )

    def spacecraft(self, satellites: list[int]) -> dict[int, Spacecraft]:
        """Those of the satellites that can be used."""
        diagnostics = self._diagnostics
        if ephemeris := self._ephemeris:
            lacking = set(satellites) - ephemeris.satellites
            message = "left out for lack of an orbit or clock"
            diagnostics.warn_of(lacking, "observations_rejected", message)
            unusable = lacking | ephemeris.geostationary
            satellites = [satellite for satellite in satellites if satellite not in unusable]
        antennas = {number: self._tables.antennas.satellite(number) for number in satellites}
        if any(antennas.values()) and not self._antenna_orbits:
            uncalibrated = [satellite for satellite, antenna in antennas.items() if not antenna]
            message = "left out, since the ANTEX files lack their antennas on this day"
            diagnostics.warn_of(uncalibrated, "antenna_missing", message)
            antennas = {satellite: antenna for satellite, antenna in antennas.items() if antenna}
        elif antennas and not self._antenna_orbits:
            diagnostics.warn(
                "antenna_missing",
                "no ANTEX file holds the satellites' antennas, so the position may be wrong by"
                " decimetres and ambiguities stay float; add the ANTEX file of"
                f" {self._tables.antennas.family} to the products",
            )
        return {satellite: self._spacecraft(satellite, a) for satellite, a in antennas.items()}

    def number(
        self,
        satellite: int,
        antenna: Antenna | None,
        bands: Bands,
        frequency_hz: tuple[float, float],
    ) -> int:
        """The model's number for a satellite on two frequencies."""
        in_wide_lane = self._wide_lane_model is not None
        antennas = [(a.path, a.name, a.vehicle) if a else None for a in (antenna, self._receiver)]
        key = (satellite, bands, frequency_hz[0], in_wide_lane, self._antenna_orbits, *antennas)
        if key not in self._numbers:
            system = system_of(satellite)
            self._numbers[key] = self.model.add_link(
                frequency_hz,
                [self._centre(antenna, system, band) for band in bands],
                [self._receiver_centre(system, band) for band in bands],
                in_wide_lane,
                yaw_law(antenna.name, antenna.vehicle) if antenna else None,
                _clock_centre_m(antenna, system) if antenna and self._antenna_orbits else (0, 0, 0),
            )
            listed = satellite in self._attitudes.satellites
            modelled = "yaw models" if antenna else "nominal yaw"
            self._diagnostics.use_model("attitude", "ORBEX" if listed else modelled)
        return self._numbers[key]

    def predict(
        self,
        rows: _core.Rows,
        time_ns: Ints,
        marker_ecef_m: Floats,
        link: Ints,
        receiver_clock_m: Floats,
        orbit: Records,
        clock: Records,
        yaw_rad: Floats | None = None,
    ) -> tuple[Records, Records]:
        """A Prediction and Partials per row. Calls must follow one another in time.

        A row's `yaw_rad`, unless NaN, replaces the model's. It is zero with x forward.
        """
        sun_m, moon_m = self._tables.sun_and_moon.ecef_m(time_ns)
        self._model_tables.check_cover(time_ns)
        loading_m = self._model_tables.loading_enu_m(time_ns, marker_ecef_m)
        states = link, receiver_clock_m, orbit, clock
        return self.model.predict(rows, marker_ecef_m, sun_m, moon_m, *states, loading_m, yaw_rad)

    def zenith_delay_m(self, time_ns: Ints, marker_ecef_m: Floats) -> Floats:
        """Per epoch, the model's total delay at the antenna."""
        return self.model.zenith_delays(time_ns, marker_ecef_m)[0]

    def wet_delay_sigma_m(self, time_ns: int, marker_ecef_m: Floats) -> float:
        """How far the real total zenith delay is likely to be from the model's."""
        return float(self.model.zenith_delays(np.array([time_ns]), marker_ecef_m)[1][0])

    def _spacecraft(self, satellite: int, antenna: Antenna | None) -> Spacecraft:
        system = system_of(satellite)
        if antenna is None:
            beidou2 = system == "C" and satellite % PRN_LIMIT < _FIRST_BEIDOU3_PRN
            return Spacecraft(None, beidou2, self._antenna_orbits and not beidou2 and system != "R")
        self._use(antenna)
        # Another family's offsets shift every narrow lane by an amount of its own.
        wanted = antenna_family(self._wide_lane_model or "") or self._tables.antennas.family
        foreign = antenna.family not in ("", wanted) and not self._antenna_orbits
        if foreign:
            self._diagnostics.warn_of(
                [satellite],
                "antenna_family",
                f"the products need {wanted} antennas, but these satellites have only"
                f" {antenna.family} ones, which may be of older spacecraft, and stay float",
            )
        # BeiDou-2's codes have a bias that varies with elevation, and spoils the wide lane.
        beidou2 = antenna.name.startswith("BEIDOU-2")
        return Spacecraft(antenna, beidou2, not (foreign or beidou2 or system == "R"))

    def _find_receiver(self, antenna_setup: AntennaSetup) -> Antenna | None:
        antennas, name = self._tables.antennas, antenna_setup.antenna
        found = antennas.receiver(name, antenna_setup.serial) if name else None
        if found is None:
            lack = (
                f"no ANTEX file holds the antenna '{name}'" if name else "no antenna type is given"
            )
            self._diagnostics.warn(
                "antenna_missing",
                f"{lack}, so the height may be wrong by a decimetre; name the antenna with"
                " --antenna, or add an ANTEX file that holds it",
            )
            return None
        self._use(found)
        if found.name != name:
            self._diagnostics.warn(
                "antenna_missing",
                f"no ANTEX file holds the antenna '{name}'; '{found.name}' is used, and the"
                " radome's effect of up to some centimetres remains",
            )
        if found.family not in ("", antennas.family):
            self._diagnostics.warn(
                "antenna_family",
                f"the products need {antennas.family} antennas, but '{found.name}' is only in"
                f" {found.family} ({found.path}); the position may shift by some millimetres",
            )
        return found

    def _receiver_centre(self, system: str, band: int) -> _core.PhaseCentre:
        if self._receiver is None:
            return _UNCALIBRATED
        if not self._receiver.centre(system, band).exact:
            self._diagnostics.warn_of(
                [f"{SYSTEM_NAMES[system]} band {band}"],
                "antenna_frequency_missing",
                f"the nearest calibrated frequency of '{self._receiver.name}' stands in for",
            )
        return self._centre(self._receiver, system, band)

    def _centre(self, antenna: Antenna | None, system: str, band: int) -> _core.PhaseCentre:
        if antenna is None:
            return _UNCALIBRATED
        centre, garbled, _ = antenna.centre(system, band)
        if garbled:
            message = f"{antenna.path}: the mean over azimuths stands in for a garbled table of"
            self._diagnostics.warn_of([antenna.vehicle or antenna.name], "records_dropped", message)
        return centre

    def _use(self, antenna: Antenna) -> None:
        self._diagnostics.use_file(antenna.path, Kind.ANTEX.value, antenna.family)
        self._diagnostics.use_model("antennas", antenna.family or "ANTEX")
        self._diagnostics.add(antenna.file_notices)


def _clock_centre_m(antenna: Antenna, system: str) -> list[float]:
    """The ionosphere-free offset on the bands that the clocks refer to."""
    bands = BAND_PAIRS[system][0]
    first, second = (FREQUENCY_HZ[system][band] ** 2 for band in bands)
    offsets_m = (antenna.calibration(system, band)[0].offset_m for band in bands)
    return [(first * a - second * b) / (first - second) for a, b in zip(*offsets_m, strict=True)]
