"""What may serve as a station's name, and as its place."""

import math
import re
import unicodedata

Triple = tuple[float, float, float]


def station_name(marker: str) -> str:
    """The four characters of a nine-character IGS name; any other name as it is, in capitals.

    What could steer a path, split a CSV row or start a formula becomes an underscore.
    """
    name = unicodedata.normalize("NFC", marker.replace("\0", " ").strip()).upper()
    name = re.sub(r"^\W|[^\w .-]|\.$", "_", name)
    return name[:4] if re.fullmatch(r"\w{4}\d\d[A-Z]{3}", name) else name


def site_code(station: str) -> str:
    """In the characters that SINEX's codes have."""
    return re.sub(r"[^A-Z0-9-]", "_", station.upper())


def site_text(text: str, width: int) -> str:
    """Printable ASCII, so that a character is a column of SINEX."""
    return re.sub(r"[^ -~]", "?", text)[:width].rstrip()


def is_on_earth(position_ecef_m: Triple) -> bool:
    return 6.3e6 < math.hypot(*position_ecef_m) < 6.5e6
