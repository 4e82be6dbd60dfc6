"""The header of a RINEX 2, 3 or 4 observation file, with its types under RINEX 3 names."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple, Self

from pyppp.base.errors import FileError
from pyppp.base.gnss import SYSTEMS
from pyppp.formats.rinex_header import HeaderRecord, as_written, numbers, time_scale
from pyppp.formats.source import Source, finite, printable

MAX_TYPES = 255
_STARTS_MOVING = 2  # an epoch flag

SOURCE_KEYS = {
    "occupation": "point",
    "domes": "domes",
    "receiver": "receiver",
    "antenna": "antenna",
    "eccentricity_enu_m": "antenna_height",
}

_TIME_SCALE_OF_SYSTEM = {"R": "GLO", "E": "GAL", "C": "BDT", "J": "QZS", "I": "IRN"}

# RINEX 2 does not say how a signal was tracked. These are the usual ways; the rest become X.
_RINEX2_NAMES = {
    "G": {"C1": "C1C", "P1": "C1W", "L1": "L1C", "P2": "C2W", "L2": "L2W"},
    "R": {"C1": "C1C", "P1": "C1P", "L1": "L1C", "C2": "C2C", "P2": "C2P", "L2": "L2P"},
    "C": {"C1": "C2I", "L1": "L2I"} | {f"{t}{b}": f"{t}{b}I" for t in "CL" for b in "267"},
}


class Occupation(NamedTuple):
    """What the events of a file have said of where the antenna is."""

    number: int = 0  # zero for the header's marker
    marker: str = ""
    moving: bool = False


@dataclass(frozen=True)
class AntennaSetup:
    """The antenna, and where its reference point is from the marker."""

    antenna: str = ""  # 16 columns of type and 4 of radome, as in ANTEX
    serial: str = ""
    eccentricity_enu_m: tuple[float, float, float] = (0.0, 0.0, 0.0)
    height_given: bool = field(default=True, compare=False)
    occupation: Occupation = Occupation()
    # These only describe a result. The receiver's type, serial and firmware replace the header's.
    receiver: tuple[str, ...] = field(default=(), compare=False)
    domes: str = field(default="", compare=False)
    sources: tuple[tuple[str, str], ...] = field(default=(), compare=False)  # by SOURCE_KEYS

    def told(self, source: object, **values: Any) -> Self:
        """With these values, and a note of where they come from."""
        notes = {SOURCE_KEYS[name]: str(source) for name in values if name in SOURCE_KEYS}
        return replace(self, **values, sources=tuple((dict(self.sources) | notes).items()))

    def with_height(self, source: object, height_m: float) -> Self:
        enu_m = *self.eccentricity_enu_m[:2], height_m
        return self.told(source, eccentricity_enu_m=enu_m, height_given=True)


class ObservationHeader(NamedTuple):
    version: str = ""
    compact: bool = False
    marker: str = ""
    marker_number: str = ""
    receiver: str = ""
    receiver_serial: str = ""
    firmware: str = ""
    antenna_setup: AntennaSetup = AntennaSetup(height_given=False)
    approximate_ecef_m: tuple[float, ...] = ()
    time_scale: str = "GPS"
    types: Mapping[str, list[str]] = {}
    scale_factors: Mapping[tuple[str, str], float] = {}  # type "" means all
    glonass_channels: Mapping[int, int] = {}  # by PRN
    # By system, where a list of types is not as long as it says: the line, and what it says.
    miscounts: Mapping[str, tuple[int, int]] = {}

    @property
    def major_version(self) -> int:
        return int(float(self.version))


def antenna_name(text: str) -> str:
    """ANTEX's 20 columns, however type and radome were spaced. No radome means NONE."""
    text = printable(text).upper().strip()
    if not text:
        return ""
    model, _, radome = text.rpartition(" ")
    if len(text) == 20 and text[15] != " " and len(radome) != 4:
        model, radome = text[:16], text[16:]
    elif not model or len(radome) != 4:
        model, radome = text, "NONE"
    return f"{model.strip():<16}{radome}"


def domes_number(text: str) -> str:
    """The IERS's number of a monument, if the text holds one."""
    found = re.search(r"\b\d{5}[MS]\d{3}\b", text.upper())
    return found[0] if found else ""


def apply_records(
    header: ObservationHeader, records: list[HeaderRecord], source: Source
) -> ObservationHeader:
    """The header after these records, from the top of a file or from an event in it."""
    for record in records:
        header = _apply_record(header, record, source)
    if not header.version:
        raise FileError(source.path, "the header has no RINEX VERSION / TYPE")
    declared, miscounts = _types(records, float(header.version), source)
    miscounts |= {system: at for system, at in header.miscounts.items() if system not in declared}
    types = {**header.types, **declared}
    if not any(types.values()):
        raise FileError(source.path, "the header declares no observation types")
    factors = {**header.scale_factors, **_scale_factors(records, float(header.version), source)}
    return header._replace(types=types, miscounts=miscounts, scale_factors=factors)


def after_event(
    header: ObservationHeader, before: ObservationHeader, flag: int, names_marker: bool
) -> ObservationHeader:
    """The antenna starts to move, or comes to a marker. To repeat either changes nothing."""
    number, _, was_moving = before.antenna_setup.occupation
    moving, marker = flag == _STARTS_MOVING, header.marker * names_marker
    if moving == was_moving and (moving or (names_marker and marker == before.marker)):
        return header
    occupation = Occupation(number + 1, marker, moving)
    return header._replace(antenna_setup=replace(header.antenna_setup, occupation=occupation))


def _apply_record(
    header: ObservationHeader, record: HeaderRecord, source: Source
) -> ObservationHeader:
    text, setup = record.content, header.antenna_setup
    match record.label:
        case "CRINEX VERS   / TYPE":
            return header._replace(compact=True)
        case "RINEX VERSION / TYPE":
            version = finite(text[:20].replace(",", "."))
            if version is None or not 2 <= version < 5:
                cause = f"RINEX version {text[:20].strip()!r} is not supported; 2, 3 and 4 are"
                raise FileError(source.path, cause, record.line)
            scale = _TIME_SCALE_OF_SYSTEM.get(text[40], "GPS")
            return header._replace(version=f"{version:.2f}", time_scale=scale)
        case "MARKER NAME":
            return header._replace(marker=printable(as_written(text).strip()))
        case "MARKER NUMBER":
            return header._replace(marker_number=printable(text[:20].strip()))
        case "REC # / TYPE / VERS":
            serial, name, firmware = (printable(text[at : at + 20].strip()) for at in (0, 20, 40))
            return header._replace(receiver=name, receiver_serial=serial, firmware=firmware)
        case "ANT # / TYPE":
            antenna, serial = antenna_name(text[20:44]), printable(text[:20].strip())
            return header._replace(antenna_setup=replace(setup, antenna=antenna, serial=serial))
        case "ANTENNA: DELTA H/E/N":
            up_m, east_m, north_m = numbers(source, record, 14, 3)
            given = bool(text[:14].strip()) or len(text.split()) == 3
            setup = replace(setup, eccentricity_enu_m=(east_m, north_m, up_m), height_given=given)
            return header._replace(antenna_setup=setup)
        case "APPROX POSITION XYZ":
            values = (finite(word) or 0.0 for word in text.replace(",", ".").split())
            return header._replace(approximate_ecef_m=tuple(values))
        case "TIME OF FIRST OBS" if name := text[44:].strip().upper():
            return header._replace(time_scale=time_scale(source, name))
        case "GLONASS SLOT / FRQ #":
            pairs = re.findall(r"R([ \d]\d) *([-+]?\d+)", text)
            channels = {int(prn): int(k) for prn, k in pairs if -7 <= int(k) <= 13}
            return header._replace(glonass_channels={**header.glonass_channels, **channels})
    return header


@lru_cache(1024)  # so that a year of hourly files, which keeps all its headers, shares the names
def _modern_name(system: str, name: str, version: float) -> str:
    if version < 3:
        return _RINEX2_NAMES.get(system, {}).get(name, name + "X")
    # RINEX 3.02 put BeiDou's B1I in band 1, which 3.04 gave to B1C.
    if system == "C" and name[1:2] == "1" and (version < 3.04 or name[2:] in ("I", "Q")):
        return f"{name[0]}2{name[2:]}"
    return name


def _types(
    records: list[HeaderRecord], version: float, source: Source
) -> tuple[dict[str, list[str]], dict[str, tuple[int, int]]]:
    """The lists count, not the numbers before them, which writers get wrong."""
    types: dict[str, list[str]] = {}
    counts: dict[str, tuple[int, int]] = {}
    systems = ""
    for line, label, text in records:
        if label != ("# / TYPES OF OBSERV" if version < 3 else "SYS / # / OBS TYPES"):
            continue
        if text[:6].strip():
            systems = SYSTEMS if version < 3 else text[0]
            types |= {system: [] for system in systems}
            counts |= dict.fromkeys(systems, (line, int(finite(text[1:6]) or 0)))
        for system in systems:
            names = printable(text[6:]).split()
            types[system] += [_modern_name(system, name, version) for name in names]
            if len(types[system]) > MAX_TYPES:
                cause = f"there are more observation types than the limit of {MAX_TYPES}"
                raise FileError(source.path, cause, line)
    return types, {system: at for system, at in counts.items() if at[1] != len(types[system])}


def _scale_factors(
    records: list[HeaderRecord], version: float, source: Source
) -> dict[tuple[str, str], float]:
    factors = {}
    systems, factor = "", 1.0
    for line, label, text in records:
        if label not in ("SYS / SCALE FACTOR", "OBS SCALE FACTOR"):
            continue
        if text[:6].strip():
            systems = SYSTEMS if version < 3 else text[0]
            factor = finite(text[1:6]) or 0.0
            if not 1 <= factor < 1e5:
                raise FileError(source.path, "the scale factor is not a number from 1 up", line)
        names = text[12 if version < 3 else 10 :].split()
        for system in systems:
            for name in [_modern_name(system, name, version) for name in names] or [""]:
                factors[system, name] = factor
    return factors
