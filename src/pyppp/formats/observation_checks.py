"""What an observation file says that must not pass in silence."""

from collections.abc import Iterator

from pyppp import _core
from pyppp.base.errors import FileError, Notice
from pyppp.base.gnss import SYSTEM_NAMES, SYSTEMS
from pyppp.formats.observation_header import ObservationHeader
from pyppp.formats.rinex_header import HeaderRecord
from pyppp.formats.source import Source, finite


def check_records(source: Source, records: list[HeaderRecord]) -> Iterator[Notice]:
    """Of header records that bear on the position, and are not applied."""
    told = set()
    for line, label, text in records:
        if label not in told and (consequence := _consequence(label, text.replace(",", "."))):
            told.add(label)
            yield Notice("header_suspect", f"{source.path}:{line}: {label} {consequence}")


def check_types(
    source: Source, header: ObservationHeader, decoder: _core.ObservationDecoder
) -> Iterator[Notice]:
    """Holds the lists of types against the records that follow them."""
    fields = decoder.most_fields
    if header.major_version < 3:
        fields = [max(fields)] * len(SYSTEMS)
    # In RINEX 2, a wrong number of types can be a wrong number of lines in each epoch.
    out_of_step = header.major_version < 3 and 2 * decoder.damage.count > decoder.epoch_count
    for system, present, filled in zip(SYSTEMS, decoder.has_system, fields, strict=True):
        if present and system not in header.types:
            message = f"the header lists no types for {SYSTEM_NAMES[system]} ({system})"
            yield Notice("header_suspect", f"{source.path}: {message}; its records are left out")
        if system not in header.miscounts or not (present or out_of_step):
            continue
        (line, count), listed = header.miscounts[system], len(header.types[system])
        cause = f"{count} observation types are announced and {listed} listed"
        agree = filled == listed or (filled < listed and not 0 < count < listed)
        # Compression goes by the number.
        if header.compact or out_of_step or not agree:
            cause += ", and the records do not agree with the list; correct the header"
            raise FileError(source.path, cause, line)
        cause += "; the records agree with the list, which is used"
        yield Notice("header_suspect", f"{source.path}:{line}: {cause}")


def _consequence(label: str, text: str) -> str:
    match label:
        case "SYS / DCBS APPLIED" | "SYS / PCVS APPLIED" if _names_a_program(text):
            return "says that corrections are in the data already; they may now count twice"
        case "ANTENNA: ZERODIR AZI" if abs(((finite(text) or 0.0) + 180) % 360 - 180) > 5:
            return "turns the antenna from north, which is not applied; it may cost millimetres"
        case "ANTENNA: DELTA X/Y/Z" if any(map(finite, text.split())):
            return "is not applied, so the position is not that of the vehicle's origin"
        case "ANTENNA: PHASECENTER" if any(map(finite, text[5:].split())):
            return "is not applied; the antenna's offsets come from ANTEX alone"
        case "ANTENNA: B.SIGHT XYZ" | "ANTENNA: ZERODIR XYZ" if any(map(finite, text.split())):
            return "is not applied; the antenna is taken to be level and to face north"
        case "WAVELENGTH FACT L1/2" if "2" in text[:12].split():
            return "declares ambiguities of half a cycle; solve with --ar off"
    return ""


def _names_a_program(text: str) -> bool:
    return text[1:].strip().upper() not in ("", "NONE", "N/A", "NO")
