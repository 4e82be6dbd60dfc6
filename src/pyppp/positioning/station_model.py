"""Gives the observation model its antennas, and says which satellites can be used and fixed."""

from __future__ import annotations

from functools import cache, cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Floats, Records
from pyppp.base.diagnostics import Diagnostics
from pyppp.base.gnss import (
    FREQUENCY_HZ,
    LIGHT_SPEED_MPS,
    SOLVED_SYSTEMS,
    SYSTEM_NAMES,
    is_beidou2,
    system_of,
)
from pyppp.base.signal_paths import SignalPath
from pyppp.formats.kinds import Kind
from pyppp.formats.observation_header import AntennaSetup
from pyppp.positioning.model_tables import ModelTables
from pyppp.positioning.preprocessor import Sights
from pyppp.positioning.settings import Settings
from pyppp.products.antennas import Antenna
from pyppp.products.attitude import yaw_law
from pyppp.products.corrections import Corrections
from pyppp.signals.combinations import ionosphere_free

_UNCALIBRATED = _core.PhaseCentre((0.0, 0.0, 0.0), 0.0, 1.0, [])


class Spacecraft(NamedTuple):
    antenna: Antenna | None
    beidou2: bool  # counts as a system of its own
    fixable: bool


class Prediction(NamedTuple):
    """As the core's ModelOutput."""

    computed_m: Floats
    variation_m: Floats
    sin_elevation: Floats
    variance_m2: Floats
    partials: Records
    zenith_delay_m: Floats  # this and the next: per epoch
    zenith_sigma_m: Floats


class StationModel:
    """The model for one antenna setup and one day's corrections."""

    def __init__(
        self,
        corrections: Corrections,
        antenna_setup: AntennaSetup,
        settings: Settings,
        station: str,
        diagnostics: Diagnostics,
        before: StationModel | None = None,
    ) -> None:
        """Wind-up continues from the model of the day `before`, whose numbers stay valid."""
        self._corrections, self._tables = corrections, corrections.tables
        self._settings, self._diagnostics = settings, diagnostics
        troposphere = settings.troposphere == "on"
        self.model: _core.ObservationModel = (
            before.model
            if before
            else _core.ObservationModel(antenna_setup.eccentricity_enu_m, troposphere)
        )
        self._numbers: dict[tuple[object, ...], int] = before._numbers if before else {}
        self._spacecraft: dict[int, Spacecraft | None] = {}
        self._receiver_centres: dict[tuple[str, int], _core.PhaseCentre] = {}
        self._antex_files: set[Path] = set()  # whose use has been noted
        self._receiver = self._find_receiver(antenna_setup)
        self._model_tables = ModelTables(
            self.model, self._tables, corrections.attitudes, station, troposphere, diagnostics
        )

    def spacecraft(self, satellite: int) -> Spacecraft | None:
        """None if it cannot be used."""
        if satellite not in self._spacecraft:
            self._spacecraft[satellite] = self._find_spacecraft(satellite)
        return self._spacecraft[satellite]

    def is_calibrated(self, system: str, band: int) -> bool:
        """The receiver's antenna, on that very frequency."""
        return self._receiver is not None and self._receiver.calibration(system, band)[1]

    def number(self, path: SignalPath, antenna: Antenna | None) -> int:
        """The model's number for a satellite on some bands."""
        corrections, system, bands = self._corrections, path.signals.system, path.signals.bands
        antennas = [(a.path, a.name, a.vehicle) if a else None for a in (antenna, self._receiver)]
        if (key := (path.satellite, bands, path.channel, *antennas)) not in self._numbers:
            self._numbers[key] = self.model.add_path(
                [
                    _core.PathBand(
                        *terms,
                        self._centre(antenna, system, band),
                        self._receiver_centre(system, band),
                    )
                    for band, terms in zip(bands, _band_terms(path.frequencies_hz), strict=True)
                ],
                corrections.wide_lane_antenna_model is None,
                True,
                yaw_law(antenna.name, antenna.vehicle) if antenna else None,
                orbit_point_m(antenna, system, corrections),
            )
            listed = path.satellite in corrections.attitudes.satellites
            modelled = "yaw models" if antenna else "nominal yaw"
            self._diagnostics.use_model("attitude", "ORBEX" if listed else modelled)
        return self._numbers[key]

    def predict(self, sights: Sights, yaw_rad: Floats | None = None) -> Prediction:
        """`sights.number` holds what `number` gave."""
        self._model_tables.check_cover(sights.time_ns)
        sun_m, moon_m = self._tables.sun_and_moon.ecef_m(sights.time_ns)
        predicted = self.model.predict(
            sights.rows,
            sights.values_m.shape[1],
            sights.position_ecef_m,
            sun_m,
            moon_m,
            sights.number,
            sights.receiver_clock_m,
            sights.orbit,
            sights.clock,
            yaw_rad,
        )
        return Prediction(*predicted)

    @cached_property
    def _has_satellite_antennas(self) -> bool:
        systems = self._settings.systems or SOLVED_SYSTEMS
        satellites = (s for s in self._corrections.satellites if system_of(s) in systems)
        return any(map(self._tables.antennas.satellite, satellites))

    def _find_spacecraft(self, satellite: int) -> Spacecraft | None:
        if satellite in self._corrections.geostationary:
            return None
        antenna = self._tables.antennas.satellite(satellite)
        self._diagnostics.add(self._tables.antennas.faults[satellite])
        if antenna:
            return self._calibrated(satellite, antenna)
        if self._corrections.antenna_orbits:
            beidou2 = is_beidou2(satellite)
            return Spacecraft(None, beidou2, not beidou2 and system_of(satellite) != "R")
        if self._has_satellite_antennas:
            message = "left out, since the ANTEX files lack their antennas on this day"
            self._diagnostics.warn_of([satellite], "antenna_missing", message)
            return None
        self._diagnostics.warn(
            "antenna_missing",
            "no ANTEX file holds the satellites' antennas, so the position may be wrong by"
            " decimetres and ambiguities stay float; add the ANTEX file of"
            f" {self._tables.antennas.family} to the products",
        )
        return Spacecraft(None, is_beidou2(satellite), False)

    def _calibrated(self, satellite: int, antenna: Antenna) -> Spacecraft:
        system, corrections = system_of(satellite), self._corrections
        self._use(antenna)
        # BeiDou-2's codes have a bias that varies with elevation, and biases the wide lane.
        beidou2 = antenna.name.startswith("BEIDOU-2")
        fixable = not (beidou2 or system == "R")
        # Other offsets shift each narrow lane by an amount of its own, unless all moved alike.
        if needed := corrections.needed_antex(satellite, antenna):
            fixable &= system in corrections.proven_antennas
            found = antenna.family + f"_{antenna.week}" * needed.startswith(antenna.family)
            fate = "are fixed since they gather about the integers" if fixable else "stay float"
            self._diagnostics.warn_of(
                [satellite],
                "antenna_family",
                f"the products need {needed} antennas, but these satellites have only {found} ones,"
                f" which may have other offsets or be of older spacecraft;"
                f" their ambiguities {fate}",
            )
        return Spacecraft(antenna, beidou2, fixable)

    def _find_receiver(self, antenna_setup: AntennaSetup) -> Antenna | None:
        antennas, name = self._tables.antennas, antenna_setup.antenna
        found = antennas.receiver(name, antenna_setup.serial) if name else None
        self._diagnostics.add(faults := antennas.faults.get(name, []))
        lack = f"no ANTEX file holds {'a sound entry of ' * bool(faults)}the antenna '{name}'"
        if found is None:
            lack = lack if name else "no antenna type is given"
            nearest = ", ".join(map(repr, antennas.nearest_names(name))) if name else ""
            self._diagnostics.warn(
                "antenna_missing",
                f"{lack}, so the height may be wrong by a decimetre; name the antenna with"
                " --antenna, or add an ANTEX file that holds it"
                + f"; the nearest names are {nearest}"
                * bool(nearest and not faults),
            )
            return None
        self._use(found)
        if found.name != name:
            self._diagnostics.warn(
                "antenna_missing",
                f"{lack}; '{found.name}' is used, and the"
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
        if (key := (system, band)) not in self._receiver_centres:
            if self._receiver and not self._receiver.centre(system, band).exact:
                self._diagnostics.warn_of(
                    [f"{SYSTEM_NAMES[system]} band {band}"],
                    "antenna_frequency_missing",
                    f"the nearest calibrated frequency of '{self._receiver.name}' stands in for",
                )
            self._receiver_centres[key] = self._centre(self._receiver, system, band)
        return self._receiver_centres[key]

    def _centre(self, antenna: Antenna | None, system: str, band: int) -> _core.PhaseCentre:
        if antenna is None:
            return _UNCALIBRATED
        centre, garbled, _ = antenna.centre(system, band)
        if garbled:
            message = f"{antenna.path}: the mean over azimuths stands in for a garbled table of"
            self._diagnostics.warn_of([antenna.vehicle or antenna.name], "records_dropped", message)
        return centre

    def _use(self, antenna: Antenna) -> None:
        if antenna.path in self._antex_files:
            return
        self._antex_files.add(antenna.path)
        self._diagnostics.use_file(antenna.path, Kind.ANTEX.value, antenna.family)
        self._diagnostics.use_model("antennas", antenna.family or "ANTEX")
        self._diagnostics.add(antenna.file_notices)


@cache
def _band_terms(frequencies_hz: tuple[float, ...]) -> list[tuple[float, float]]:
    """Each band's wavelength in metres, and its factor in the ionosphere-free combination."""
    factors = np.eye(len(frequencies_hz))[0]
    if len(frequencies_hz) > 1:
        factors[:2] = ionosphere_free(*frequencies_hz[:2])
    return [(LIGHT_SPEED_MPS / hz, float(k)) for hz, k in zip(frequencies_hz, factors, strict=True)]


def orbit_point_m(antenna: Antenna | None, system: str, corrections: Corrections) -> list[float]:
    """The point that the orbits are of, from the centre of mass in the satellite's axes."""
    if not (antenna and corrections.antenna_orbits):
        return [0.0, 0.0, 0.0]
    if corrections.first_band_orbits:
        return [*antenna.calibration(system, corrections.clock_bands(system)[0])[0].offset_m]
    return clock_centre_m(antenna, system, corrections)


def clock_centre_m(antenna: Antenna, system: str, corrections: Corrections) -> list[float]:
    """The ionosphere-free offset on the bands that the clocks refer to."""
    bands = corrections.clock_bands(system)
    offsets_m = np.array([antenna.calibration(system, band)[0].offset_m for band in bands])
    return [*ionosphere_free(*(FREQUENCY_HZ[system][band] for band in bands)) @ offsets_m]
