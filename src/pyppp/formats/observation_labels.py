"""The labels of an observation header, and what to make of one that is not as it should be."""

import re
from collections.abc import Iterable

from pyppp.base.errors import Notice
from pyppp.formats.rinex_header import HeaderRecord, split_record
from pyppp.formats.source import Source, printable

HEIGHT = "ANTENNA: DELTA H/E/N"
_ONCE = (HEIGHT, "ANT # / TYPE", "MARKER NAME", "TIME OF FIRST OBS")
# These are used or checked in mid-file too. Where a cut label fits several, the first is meant.
_FOLLOWED = (
    *_ONCE[:3],
    "GLONASS SLOT / FRQ #",
    "# / TYPES OF OBSERV",
    "SYS / # / OBS TYPES",
    "OBS SCALE FACTOR",
    "SYS / SCALE FACTOR",
    "WAVELENGTH FACT L1/2",
    "SYS / DCBS APPLIED",
    "SYS / PCVS APPLIED",
    "ANTENNA: DELTA X/Y/Z",
    "ANTENNA: PHASECENTER",
    "ANTENNA: B.SIGHT XYZ",
    "ANTENNA: ZERODIR AZI",
    "ANTENNA: ZERODIR XYZ",
)
_AT_THE_TOP = ("TIME OF FIRST OBS", "REC # / TYPE / VERS", "APPROX POSITION XYZ", "MARKER NUMBER")
# They describe the data, or tell what is in the values already.
_HARMLESS = (
    *("COMMENT", "END OF HEADER", "PGM / RUN BY / DATE", "CRINEX PROG / DATE", "OBSERVER / AGENCY"),
    *("MARKER TYPE", "INTERVAL", "TIME OF LAST OBS", "LEAP SECONDS"),
    *("# OF SATELLITES", "PRN / # OF OBS", "SIGNAL STRENGTH UNIT", "CENTER OF MASS: XYZ"),
    *("RCV CLOCK OFFS APPL", "SYS / PHASE SHIFT", "GLONASS COD/PHS/BIS"),
    *("DOI", "LICENSE OF USE", "STATION INFORMATION"),
)
_VERSIONS = ("RINEX VERSION / TYPE", "CRINEX VERS   / TYPE")
# Some receivers repeat these at every epoch.
HARMLESS_IN_MID_FILE = _AT_THE_TOP + _HARMLESS
_KNOWN = _FOLLOWED + HARMLESS_IN_MID_FILE + _VERSIONS
_OFF_COLUMN = re.compile("|".join(map(re.escape, _FOLLOWED + _AT_THE_TOP)))
_LEAST_LETTERS, _LEAST_LIKENESS = 7, 0.85  # empirical: of a cut label, and of a misspelt one


def labelled(
    source: Source, lines: Iterable[tuple[int, bytes]]
) -> tuple[list[HeaderRecord], list[Notice]]:
    """The records under their right labels. What is guessed or not understood is named."""
    records = [split_record(line, raw, labels=_OFF_COLUMN) for line, raw in lines if raw.strip()]
    doubts, present = list[tuple[int, str]](), {record.label for record in records}
    unknown = []
    for place, (line, label, content) in enumerate(records):
        if label in _KNOWN or (content + label).rstrip().endswith(_HARMLESS + _VERSIONS):
            continue
        meant = _meant(label, [k for k in _KNOWN if k not in _ONCE or k not in present])
        if not meant:
            unknown.append((line, printable(label or content.strip())))
        elif meant not in _HARMLESS:
            records[place] = HeaderRecord(line, meant, content)
            doubts.append((line, f"the label {printable(label)!r} is read as {meant}"))
    if unknown:
        more = f", nor are {len(unknown) - 1} more" * (len(unknown) > 1)
        line, text = unknown[0]
        doubts.append((line, f"{text!r} is no known label, so its line is not used{more}"))
    for label in _ONCE[:2]:
        repeated = [record for record in records if record.label == label]
        if len({tuple(record.content.split()) for record in repeated}) > 1:
            doubts.append((repeated[-1].line, f"{label} contradicts an earlier one, and is used"))
    return records, [Notice("header_suspect", f"{source.path}:{n}: {text}") for n, text in doubts]


def _meant(label: str, candidates: list[str]) -> str | None:
    from difflib import get_close_matches

    by_letters, letters = {_letters(known): known for known in candidates}, _letters(label)
    cut = [key for key in by_letters if len(letters) >= _LEAST_LETTERS and key.startswith(letters)]
    found = cut or get_close_matches(letters, by_letters, 1, _LEAST_LIKENESS)
    return by_letters[found[0]] if found else None


def _letters(label: str) -> str:
    return re.sub("[^A-Z0-9]", "", label[:40].upper())
