"""What stands in for the header that a log lacks: its name, and some of its messages."""

import re
import struct
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from pyppp.base.gpstime import DAY_NS, from_datetime
from pyppp.formats.log_frames import NMEA, RECEIVER_SETUP, RTCM, Frames
from pyppp.formats.observation_header import ObservationHeader, antenna_name
from pyppp.formats.rtcm.decoder import decode
from pyppp.formats.rtcm.ephemerides import LAYOUTS, dates_of
from pyppp.formats.rtcm.messages import StationMessage
from pyppp.formats.source import printable

DESCRIPTIONS = (RECEIVER_SETUP, *(RTCM + n for n in (1006, 1007, 1008, 1033)))

# The IGS's names, which many receivers use too: ESBC00DNK_R_20201770000 and esbc177a.20_.
# A recording may have the name of its mount point, ESBC00DNK0.
_LONG_NAME = r"(?i)([a-z\d]{4})\d\d[a-z]{3}\d?(?:_[rsu]_(\d{7})\d{4})?(?![a-z\d])"
_SHORT_NAME = r"(?i)(?!\d{4})([a-z\d]{4})([0-3]\d\d)[a-x0](?:\d\d)?(?![a-z\d])(?:\.(\d\d))?"
_CALENDAR_DATE = r"(?<!\d)(20\d\d)[-_.]?([01]\d)[-_.]?([0-3]\d)"
_NMEA_DATE = rb"\w\wRMC,[\d.]+,A,(?:[^,]*,){6}(\d{6}),"
_DATES_ASKED = 15  # empirical: a few ephemerides may be stale
_SETUP = struct.Struct("<148x20s20s20s20s20s3f")


def marker_in_name(path: Path) -> str:
    match = re.match(_LONG_NAME, path.name) or re.match(_SHORT_NAME, path.name)
    return match[1] if match else printable(path.name.lstrip(".").partition(".")[0])


def date_in_name_ns(path: Path) -> int | None:
    """Noon of that day."""
    if (match := re.match(_LONG_NAME, path.name)) and match[2]:
        return _noon_ns(match[2], "%Y%j")
    if (match := re.match(_SHORT_NAME, path.name)) and match[3]:
        return _noon_ns(match[3] + match[2], "%y%j")
    found = re.search(_CALENDAR_DATE, path.name)
    return _noon_ns("".join(found.groups()), "%Y%m%d") if found else None


def date_in_messages_ns(frames: Frames) -> int | None:
    """Within hours of the first frames, by their ephemerides or else by NMEA's RMC."""
    with_week = [RTCM + number for number in LAYOUTS if number != 1020]  # GLONASS has none
    places = frames.places(with_week)[:_DATES_ASKED]
    if dates_ns := sorted(dates_of(_decoded(frames.payload(place)[1]) for place in places)):
        return dates_ns[len(dates_ns) // 2]
    found = (re.match(_NMEA_DATE, sentence) for _, sentence in frames.payloads([NMEA]))
    return next((_noon_ns(match[1].decode(), "%d%m%y") for match in found if match), None)


def described(header: ObservationHeader, message: int, payload: bytes) -> ObservationHeader:
    """After one of the DESCRIPTIONS."""
    if message == RECEIVER_SETUP:
        return _after_receiver_setup(header, payload)
    if not isinstance(station := _decoded(payload), StationMessage):
        return header
    receiver = printable(station.receiver or header.receiver)
    return header._replace(
        antenna_setup=station.applied_to(header.antenna_setup), receiver=receiver
    )


def _after_receiver_setup(header: ObservationHeader, payload: bytes) -> ObservationHeader:
    if len(payload) < _SETUP.size:
        return header
    *texts, up_m, east_m, north_m = _SETUP.unpack_from(payload)
    receiver_serial, receiver, firmware, serial, antenna = (
        printable(text.partition(b"\0")[0].decode("latin-1").strip()) for text in texts
    )
    setup = replace(header.antenna_setup, antenna=antenna_name(antenna), serial=serial)
    if all(abs(length_m) <= 1000 for length_m in (up_m, east_m, north_m)):
        eccentricity_m = round(east_m, 4), round(north_m, 4), round(up_m, 4)
        setup = replace(setup, eccentricity_enu_m=eccentricity_m, height_given=True)
    return header._replace(
        receiver=receiver,
        receiver_serial=receiver_serial,
        firmware=firmware,
        antenna_setup=setup,
    )


def _decoded(payload: bytes) -> object:
    with suppress(ValueError):
        return decode(payload)
    return None


def _noon_ns(text: str, form: str) -> int | None:
    with suppress(ValueError):
        if 1980 < (date := datetime.strptime(text, form)).year < 2100:
            return from_datetime(date) + DAY_NS // 2
    return None
