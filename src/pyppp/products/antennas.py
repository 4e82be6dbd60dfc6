"""Antenna calibrations from several ANTEX files: the wanted family's newest release first."""

import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from pyppp import _core
from pyppp.base.errors import Notice
from pyppp.base.gnss import FREQUENCY_HZ, is_beidou2, system_of
from pyppp.base.gpstime import GPS_START_NS, WEEK_NS, Span
from pyppp.formats.antex import AntennaEntry, Antex, Calibration
from pyppp.products.catalogue import Entry
from pyppp.products.lines import antenna_family

# igs20.atx's list of changes: "Adjusted BeiDou-3 and QZSS scale". The offsets moved by decimetres.
_RESCALED_IN_WEEK = 2405


class BandCentre(NamedTuple):
    """An antenna's phase centre on one band."""

    core: _core.PhaseCentre
    garbled: bool  # its variations by azimuth are lost
    exact: bool  # of the very frequency


class Antenna(NamedTuple):
    name: str
    vehicle: str
    calibrations: dict[str, Calibration]
    family: str  # blank for a file that names none
    week: int  # of the release; zero likewise
    path: Path
    file_notices: list[Notice]
    centres: dict[tuple[str, int], BandCentre]  # those made so far

    def centre(self, system: str, band: int) -> BandCentre:
        if (system, band) not in self.centres:
            calibration, exact = self.calibration(system, band)
            core, garbled = phase_centre(calibration, receiver=not self.vehicle)
            self.centres[system, band] = BandCentre(core, garbled, exact)
        return self.centres[system, band]

    def calibration(self, system: str, band: int) -> tuple[Calibration, bool]:
        """The band's own or else the nearest frequency's, and whether it is the very frequency."""
        if exact := self.calibrations.get(f"{system}{band:02d}"):
            return exact, True

        def distance_hz(code: str) -> float:
            return abs(_frequency_hz(code) - FREQUENCY_HZ[system][band])

        nearest = min(self.calibrations, key=distance_hz)
        return self.calibrations[nearest], distance_hz(nearest) == 0


def phase_centre(calibration: Calibration, receiver: bool) -> tuple[_core.PhaseCentre, bool]:
    """The core's form, and whether the variations by azimuth were lost to a bad value."""
    first_m, second_m, third_m = calibration.offset_m
    has_rows = bool(calibration.azimuth_rows) and not calibration.azimuth_rows.isspace()
    table_m = calibration.by_azimuth_m() if has_rows else None
    centre = _core.PhaseCentre(
        (second_m, first_m, third_m) if receiver else calibration.offset_m,
        calibration.first_rad,
        calibration.step_rad,
        calibration.variations_m if table_m is None else table_m,
    )
    return centre, has_rows and table_m is None


@lru_cache(256)  # it is asked for each satellite
def release_week(antenna_model: str) -> int:
    """Such as 2335, from "IGS20_2335.ATX"; zero if none is named."""
    week = re.search(r"_(\d+)", antenna_model)
    return int(week[1]) if week else 0


def is_rescaled(satellite: int, family: str, week: int, other_week: int) -> bool:
    """Whether two releases of a family give the satellite different offsets."""
    affected = family == "IGS20" and system_of(satellite) in "CJ" and not is_beidou2(satellite)
    return affected and 0 < min(week, other_week) < _RESCALED_IN_WEEK <= max(week, other_week)


class Antennas:
    def __init__(
        self, entries: list[Entry], family: str, day: Span, read: Callable[[Path], Antex]
    ) -> None:
        """Files are read only when the ones before them lack an antenna."""
        self.family = family
        self._entries = sorted(entries, key=self._rank)
        self._day = day
        self._read = read
        self._satellites: dict[int, Antenna | None] = {}
        # By satellite or receiver antenna: what was garbled in the files that were searched for it.
        self.faults: dict[int | str, list[Notice]] = {}
        self._receivers: dict[tuple[str, str], Antenna | None] = {}

    def __bool__(self) -> bool:
        return bool(self._entries)

    def preload(self) -> None:
        for entry in self._entries[:1]:
            self._read(entry.path)

    def satellite(self, satellite: int) -> Antenna | None:
        """The spacecraft that has the number for most of the day."""
        if satellite not in self._satellites:
            half_day_ns = (self._day.end_ns - self._day.start_ns) // 2
            faults = self.faults.setdefault(satellite, [])
            entries = (
                (file, antex, entry)
                for file, antex in self._files(self._ranked_for(satellite))
                for entry in antex.of_satellite.get(satellite, ())
                if antex.validity(entry, faults).overlap_ns(self._day) >= half_day_ns
            )
            self._satellites[satellite] = _first_calibrated(entries, faults)
        return self._satellites[satellite]

    def receiver(self, name: str, serial: str) -> Antenna | None:
        """The antenna's own calibration, else its type's, else its type's without the radome."""
        private = [entry for entry in self._entries if not antenna_family(entry.antenna_model)]
        key = name, serial if private else ""
        if key not in self._receivers:
            self._receivers[key] = self._find_receiver(name, serial, private)
        return self._receivers[key]

    def nearest_names(self, name: str) -> list[str]:
        """Of receiver antennas whose type is spelt alike, each with this radome if it has that."""
        import difflib

        known = {
            e.name
            for _, antex in self._files(self._entries)
            for e in antex.entries
            if not e.vehicle
        }
        by_type = {other[:16].strip(): other for other in sorted(known)}
        for radome in ("NONE", name[-4:]):
            by_type |= {other[:16].strip(): other for other in known if other[16:] == radome}
        return [by_type[near] for near in difflib.get_close_matches(name[:-4].strip(), by_type)]

    def _find_receiver(self, name: str, serial: str, private: list[Entry]) -> Antenna | None:
        attempts = [
            (private, name, serial),
            (self._entries, name, ""),
            (self._entries, name[:16] + "NONE", ""),
        ]
        entries = (
            (file, antex, entry)
            for files, wanted_name, wanted_serial in attempts
            for file, antex in self._files(files)
            for entry in antex.entries
            if (entry.name, entry.serial) == (wanted_name, wanted_serial)
        )
        return _first_calibrated(entries, self.faults.setdefault(name, []))

    def _files(self, entries: list[Entry]) -> Iterator[tuple[Entry, Antex]]:
        return ((entry, self._read(entry.path)) for entry in entries)

    def _ranked_for(self, satellite: int) -> list[Entry]:
        """Within a family, those with the offsets that held on the day come first."""
        week = (self._day.start_ns - GPS_START_NS) // WEEK_NS

        def rank(entry: Entry) -> tuple[int, bool]:
            weeks = week, release_week(entry.antenna_model)
            return self._rank(entry)[0], is_rescaled(satellite, self.family, *weeks)

        return sorted(self._entries, key=rank)

    def _rank(self, entry: Entry) -> tuple[int, int]:
        family = antenna_family(entry.antenna_model)
        years_off = abs(_year(family) - _year(self.family)) if family else -1
        return years_off, -release_week(entry.antenna_model)


def _first_calibrated(
    found: Iterator[tuple[Entry, Antex, AntennaEntry]], faults: list[Notice]
) -> Antenna | None:
    for file, antex, entry in found:
        if calibrations := antex.calibrations(entry, faults):
            family = antenna_family(file.antenna_model)
            name, vehicle = entry.name, entry.vehicle
            week = release_week(file.antenna_model)
            return Antenna(name, vehicle, calibrations, family, week, file.path, antex.notices, {})
    return None


def _year(family: str) -> int:
    return 19 if family == "IGSR3" else int(family[3:])


def _frequency_hz(code: str) -> float:
    band = int(code[1:]) if code[1:].isdecimal() else 0
    return FREQUENCY_HZ.get(code[0], {}).get(band, 0.0)
