"""Gives the observation model its antennas, and says which satellites can be used and fixed."""

from __future__ import annotations

from typing import NamedTuple

from pyppp import _core
from pyppp.arrays import Floats, Ints, Records
from pyppp.formats.antex import Calibration
from pyppp.formats.kinds import Kind
from pyppp.formats.observation_header import Mounting
from pyppp.geodesy import geodetic
from pyppp.gnss import PRN_LIMIT, SYSTEM_NAMES, Bands, system_of
from pyppp.positioning.journal import Journal
from pyppp.products.antennas import Antenna
from pyppp.products.library import DayProducts
from pyppp.products.lines import antenna_family

_UNCALIBRATED = _core.PhaseCentre((0.0, 0.0, 0.0), 0.0, 1.0, [])
_FIRST_BEIDOU3_PRN = 19


class Spacecraft(NamedTuple):
    antenna: Antenna | None
    beidou2: bool  # counts as a system of its own
    fixable: bool


class Links:
    """The model for one mounting on one day."""

    def __init__(
        self, products: DayProducts, mounting: Mounting, journal: Journal, troposphere: bool = True
    ) -> None:
        self.model = _core.ObservationModel(mounting.eccentricity_enu_m, troposphere)
        self._products, self._journal = products, journal
        self._antenna_height_m = mounting.eccentricity_enu_m[2]
        self._numbers: dict[tuple[int, Bands, float], int] = {}
        self._receiver = self._find_receiver(mounting)

    def spacecraft(self, satellites: list[int]) -> dict[int, Spacecraft]:
        """Those of the satellites that can be used."""
        ephemeris, journal = self._products.ephemeris, self._journal
        lacking = set(satellites) - ephemeris.satellites
        journal.warn_of(lacking, "observations_rejected", "left out for lack of an orbit or clock")
        antennas = {
            satellite: self._products.antennas.satellite(satellite)
            for satellite in satellites
            if satellite not in lacking and satellite not in ephemeris.geostationary
        }
        if any(antennas.values()):
            uncalibrated = [satellite for satellite, antenna in antennas.items() if not antenna]
            message = "left out, since the ANTEX files lack their antennas on this day"
            journal.warn_of(uncalibrated, "antenna_missing", message)
            antennas = {satellite: antenna for satellite, antenna in antennas.items() if antenna}
        elif antennas:
            journal.warn(
                "antenna_missing",
                "no ANTEX file holds the satellites' antennas, so the position may be wrong by"
                " decimetres and ambiguities stay float; add the ANTEX file of"
                f" {self._products.antennas.family} to the products",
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
        key = (satellite, bands, frequency_hz[0])
        if key not in self._numbers:
            system = system_of(satellite)
            self._numbers[key] = self.model.add_link(
                frequency_hz,
                [_satellite_centre(antenna, system, band) for band in bands],
                [self._receiver_centre(system, band) for band in bands],
                self._products.biases.wide_lane_antenna_model is not None,
            )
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
    ) -> tuple[Records, Records]:
        """A Prediction and Partials per row. Calls must follow one another in time."""
        sun_m, moon_m = self._products.sun_and_moon.ecef_m(time_ns)
        return self.model.predict(
            rows, marker_ecef_m, sun_m, moon_m, link, receiver_clock_m, orbit, clock
        )

    def zenith_delay_m(self, time_ns: Ints, marker_ecef_m: Floats) -> Floats:
        """Per epoch, the model's total delay at the antenna."""
        latitude_rad, _, height_m = geodetic(marker_ecef_m)
        return _core.zenith_delay_m(latitude_rad, height_m + self._antenna_height_m)

    def _spacecraft(self, satellite: int, antenna: Antenna | None) -> Spacecraft:
        system = system_of(satellite)
        if antenna is None:
            return Spacecraft(
                None, system == "C" and satellite % PRN_LIMIT < _FIRST_BEIDOU3_PRN, False
            )
        self._use(antenna)
        # Another family's offsets shift every narrow lane by an amount of its own.
        stated = antenna_family(self._products.biases.wide_lane_antenna_model or "")
        wanted = stated or self._products.antennas.family
        foreign = antenna.family not in ("", wanted)
        if foreign:
            self._journal.warn_of(
                [satellite],
                "antenna_family",
                f"the products need {wanted} antennas, but these satellites have only"
                f" {antenna.family} ones, which may be of older spacecraft, and stay float",
            )
        # BeiDou-2's codes have a bias that varies with elevation, and spoils the wide lane.
        beidou2 = antenna.name.startswith("BEIDOU-2")
        return Spacecraft(antenna, beidou2, not (foreign or beidou2 or system == "R"))

    def _find_receiver(self, mounting: Mounting) -> Antenna | None:
        antennas, name = self._products.antennas, mounting.antenna
        found = antennas.receiver(name, mounting.serial) if name else None
        if found is None:
            lack = (
                f"no ANTEX file holds the antenna '{name}'" if name else "no antenna type is given"
            )
            self._journal.warn(
                "antenna_missing",
                f"{lack}, so the height may be wrong by a decimetre; name the antenna with"
                " --antenna, or add an ANTEX file that holds it",
            )
            return None
        self._use(found)
        if found.name != name:
            self._journal.warn(
                "antenna_missing",
                f"no ANTEX file holds the antenna '{name}'; '{found.name}' is used, and the"
                " radome's effect of up to some centimetres remains",
            )
        if found.family not in ("", antennas.family):
            self._journal.warn(
                "antenna_family",
                f"the products need {antennas.family} antennas, but '{found.name}' is only in"
                f" {found.family} ({found.path}); the position may shift by some millimetres",
            )
        return found

    def _receiver_centre(self, system: str, band: int) -> _core.PhaseCentre:
        if self._receiver is None:
            return _UNCALIBRATED
        calibration, exact = self._receiver.calibration(system, band)
        if not exact:
            self._journal.warn_of(
                [f"{SYSTEM_NAMES[system]} band {band}"],
                "antenna_frequency_missing",
                f"the nearest calibrated frequency of '{self._receiver.name}' stands in for",
            )
        return receiver_centre(calibration)

    def _use(self, antenna: Antenna) -> None:
        self._journal.use_file(antenna.path, Kind.ANTEX.value, antenna.family)
        self._journal.add(antenna.file_notices)


def receiver_centre(calibration: Calibration) -> _core.PhaseCentre:
    north_m, east_m, up_m = calibration.offset_m
    return _core.PhaseCentre(*calibration._replace(offset_m=(east_m, north_m, up_m)))


def _satellite_centre(antenna: Antenna | None, system: str, band: int) -> _core.PhaseCentre:
    return _core.PhaseCentre(*antenna.calibration(system, band)[0]) if antenna else _UNCALIBRATED
