"""A file's kind, told from its first bytes and never from its name."""

import re
from enum import StrEnum

from pyppp.base.errors import FileError
from pyppp.formats.log_frames import is_log
from pyppp.formats.source import Source


class Kind(StrEnum):
    OBSERVATION = "observation"
    LOG = "log"  # a receiver's own, or a recorded stream
    ORBIT = "orbit"
    CLOCK = "clock"
    ANTEX = "antex"
    BIAS_SINEX = "bias_sinex"
    DCB = "dcb"
    WSB = "wsb"
    SGG_FCB = "sgg_fcb"
    JAXA_FCB = "jaxa_fcb"
    SINEX = "sinex"
    SITE_LOG = "site_log"
    COORDINATES = "coordinates"
    NAVIGATION = "navigation"
    IONEX = "ionex"
    ATMOSPHERE = "atmosphere"
    ORBEX = "orbex"
    ERP = "erp"
    BLQ = "blq"
    OCEAN_TIDE = "ocean_tide"
    GPT = "gpt"
    VMF_GRID = "vmf_grid"
    OROGRAPHY = "orography"
    KP = "kp"
    METEOROLOGY = "meteorology"
    # Recognised, so that they can lie among the products, but not read.
    SINEX_TRO = "sinex_tro"
    UPD = "upd"
    # Not GNSS data.
    HTML = "html"
    EMPTY = "empty"
    UNKNOWN = "unknown"


_RINEX_LABEL = "RINEX VERSION / TYPE"
_GNSS_SUFFIX = (
    r"(?i)\.(sp3\w?|eph(_\w)?|clk(_\w+)?|bia|bsx|dcb|fcb|wsb|atx|snx|erp|obx|inx|blq|rnx|crx"
    r"|\d\d[a-z])(\.(gz|z|bz2|zip))?$"
)
_PRODUCT_SUFFIX = (
    r"(?i)\.(sp3\w?|clk(_\w+)?|bia|bsx|dcb|fcb|wsb|atx|erp|obx|inx|blq)(\.(gz|z|bz2|zip))?$"
)
_RINEX_KINDS = {"O": Kind.OBSERVATION, "C": Kind.CLOCK, "M": Kind.METEOROLOGY}
_DATE_TIME = r"\d{4}/ ?\d+/ ?\d+ +\d+:\d+:[\d.]+ +"
_MARKS = (
    (Kind.ORBIT, r"\A\s*#[a-z ][PV ] ?\d{3,4} .*\n##"),
    (Kind.ANTEX, r"\A.*ANTEX VERSION / SYST"),
    (Kind.BIAS_SINEX, r"\A%=BIA"),
    (Kind.SINEX, r"\A%=SNX"),
    (Kind.SINEX_TRO, r"\A%=TRO"),
    (Kind.ORBEX, r"\A%=ORBEX"),
    (Kind.IONEX, r"\A.*IONEX VERSION / TYPE"),
    (Kind.ATMOSPHERE, r"\A\s*PYPPP ATMOSPHERE"),
    (Kind.SGG_FCB, r"\A.*FCB DATA.*VERSION / TYPE"),
    (Kind.HTML, r"(?is)\A\s*(<(\?xml|!--).*?)?<(!doctype html|html|head|body|title|meta|h1)\b"),
    (Kind.SITE_LOG, r"(?i)\A(.*\n){0,9}.{0,40}Site Information Form\b"),
    (Kind.UPD, r"\A% UPD generated"),
    (Kind.DCB, r"^DIFFERENTIAL \(\w\w-\w\w\) CODE BIASES"),
    (Kind.WSB, r"(?i)^#.*wide.?lane.*bias"),
    (Kind.JAXA_FCB, rf"^ *{_DATE_TIME}{_DATE_TIME}[A-Z]\d\d "),
    (Kind.COORDINATES, r"(?i)^(?=.*\bstation\b)(?=.*\bx_m\b)(?=.*\by_m\b).*\bz_m\b"),
    (Kind.BLQ, r"\A\s*\$\$"),
    (Kind.OCEAN_TIDE, r"^ *Doodson +Darw +[ln] +m +DelC\+ +DelS\+ +DelC- +DelS-\s*$"),
    (Kind.ERP, r"(?i)\A\s*version 2|EARTH ORIENTATION PARAMETER|\AMJD;Year;Month;Day"),
    (Kind.GPT, r"\A% +lat +lon"),
    (Kind.VMF_GRID, r"\A! Version:"),
    (Kind.OROGRAPHY, r"\A +90\.0+ +-90\.0+ +0\.0+ +360\.0+ +[\d.]+ +[\d.]+\s*$"),
    (Kind.KP, r"(?i)\A#.*geomagnetic planetary three-hour index Kp|^#.*\bKp1 +Kp2\b"),
    (Kind.KP, r"\A\d{4} \d\d \d\d +\d+ +\d+\.5 +\d{4} +\d+ +-?\d\.\d{3} "),
    (Kind.KP, r"\ADATATYPE CssiSpaceWeather|\ADATE,BSRN,ND,KP1,"),
)


def kind_of(source: Source) -> Kind:
    head = source.data[:4096].decode("latin-1")
    if not head.strip():
        return Kind.EMPTY
    first = next(line for line in head.split("\n") if line.strip())
    if _RINEX_LABEL in first:
        letter = first[20:40].strip()[:1].upper()
        return _RINEX_KINDS.get(letter, Kind.NAVIGATION)
    if "CRINEX VERS" in first:
        return Kind.OBSERVATION
    if is_log(source.data):
        return Kind.LOG
    return next((kind for kind, mark in _MARKS if re.search(mark, head, re.M)), Kind.UNKNOWN)


def is_failed_download(source: Source) -> bool:
    """A web page, or nothing, under the name of a GNSS file: worth a word even in a folder."""
    named_as_gnss = bool(re.search(_GNSS_SUFFIX, source.path.name))
    return named_as_gnss and kind_of(source) in (Kind.HTML, Kind.EMPTY)


def is_ruined_product(source: Source) -> bool:
    """Content of no known format, under the name of a product."""
    return bool(re.search(_PRODUCT_SUFFIX, source.path.name)) and kind_of(source) is Kind.UNKNOWN


def has_decimal_commas(source: Source) -> bool:
    """As a locale leaves them. Judged by the end of what is read, since headers hold prose."""
    tail = source.data[-4096:]
    commas = len(re.findall(rb",\d", tail)) if b"," in tail else 0
    return commas > 3 and commas > len(re.findall(rb"\.\d", tail))


def wrong_kind(source: Source, wanted: str, remedy: str = "") -> FileError:
    """The error for a file that was named as `wanted`, such as "a product"."""
    kind = kind_of(source)
    found = {
        Kind.EMPTY: "the file is cut off at its start" if source.truncated else "the file is empty",
        Kind.HTML: "it is an HTML page, as a failed download or login leaves",
        Kind.UNKNOWN: "its content is of no known format",
    }.get(kind, f"its kind is '{kind}'")
    return FileError(source.path, f"not {wanted}: {found}" + (remedy and f"; {remedy}"))
