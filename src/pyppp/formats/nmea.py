"""NMEA 0183 GGA sentences."""

from functools import reduce
from operator import xor

from pyppp.base.gpstime import DAY_NS

_QUALITY = {"fixed": 4, "float": 5}


def gga(
    utc_ns: int,
    latitude_deg: float,
    longitude_deg: float,
    height_m: float,
    status: str,
    satellites: int,
    dilution: float,
    age_s: float,
) -> str:
    """There is no geoid here: the altitude is above the ellipsoid, and the separation is zero."""
    minutes, hundredths = divmod((utc_ns + 5_000_000) % DAY_NS // 10_000_000, 6000)
    body = (
        f"GNGGA,{minutes // 60:02d}{minutes % 60:02d}{hundredths / 100:05.2f},"
        f"{_angle(latitude_deg, 2, 'NS')},{_angle(longitude_deg, 3, 'EW')},{_QUALITY[status]},"
        f"{satellites:02d},{dilution:.1f},{height_m:.3f},M,0.0,M,{age_s:.0f},"
    )
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def _angle(value_deg: float, digits: int, sides: str) -> str:
    degrees, rest = divmod(round(abs(value_deg) * 60e7), 600_000_000)
    return f"{degrees:0{digits}d}{rest / 1e7:010.7f},{sides[value_deg < 0]}"
