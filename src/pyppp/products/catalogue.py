"""What the given files and folders hold, from their headers alone. A reader is imported when its
kind is met."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pyppp.base.errors import FileError, Notice
from pyppp.base.gpstime import ALWAYS, DAY_NS, Span
from pyppp.formats import source as sources
from pyppp.formats.antex import antex_release
from pyppp.formats.kinds import (
    Kind,
    has_decimal_commas,
    is_failed_download,
    is_ruined_product,
    kind_of,
    wrong_kind,
)
from pyppp.formats.network_label import NetworkLabel, read_network_label
from pyppp.formats.rinex_clock import read_clock_header
from pyppp.formats.sp3 import read_orbit_header
from pyppp.products.lines import (
    Line,
    antenna_family,
    centre_of,
    is_of_ppp_wizard,
    line_of_file,
    line_of_name,
)

VMF_STEP_NS = DAY_NS // 4
# Recognised, but of no use to a solution. They are listed only where they are named.
OTHER_KINDS = (Kind.COORDINATES, Kind.KP, Kind.SINEX_TRO, Kind.UPD)
SITE_KINDS = (Kind.SITE_LOG, Kind.SINEX)  # which tell a station's equipment
_NO_PRODUCTS = (Kind.OBSERVATION, Kind.LOG, Kind.HTML, Kind.EMPTY, Kind.UNKNOWN)
_INERTIAL_FRAME = r"(?i)ECI|J2000|J2K|EME|[GI]CR[FS]|INERT|TEME|TOD|MOD"
_ATTITUDE_CENTRES = ("COD", "ESA", "GFZ", "GRG", "JAX", "JPL", "MIT", "TUG", "WHU")


class Entry(NamedTuple):
    path: Path
    kind: Kind
    span: Span = ALWAYS
    line: Line = Line()
    antenna_model: str = ""  # an ANTEX file's release, or the family that a product expects
    step_ns: int = 0  # of an orbit
    wide_lanes: bool = False  # in a clock file's header
    plain: bool = False  # see DcbHeader
    network: NetworkLabel | None = None  # of a file that `pyppp fcb` wrote
    sign_unknown: bool = False  # its biases may be meant to be added
    systems: frozenset[str] = frozenset()  # of an orbit
    of_antennas: bool = False  # see OrbitHeader
    station: str = ""  # of a site log or a meteorological file
    named: bool = False  # itself, and not by its folder
    size_and_time: tuple[int, int] = (0, 0)  # when it was found
    copy: sources.PipeCopy | None = None  # which `path` is

    @property
    def given_path(self) -> Path:
        return self.copy.original if self.copy else self.path


def scan(paths: list[Path]) -> tuple[list[Entry], list[Notice]]:
    """A file that is named must be sound; one that only lies in a folder may be anything."""
    entries, notices = [], []
    for file, named in dict.fromkeys(sources.files_of(paths)):
        try:
            copy = sources.copy_if_pipe(file, _require_product) if named else None
            entries.append(entry_of(copy or file, named))
        except FileError as error:
            if named:
                raise
            notices.append(Notice("file_unreadable", f"{error}; it is passed over"))
    return distinct_entries(filter(None, entries)), notices


def distinct_entries(entries: Iterable[Entry]) -> list[Entry]:
    """Each file once. The named ones come first, and so win among equals."""
    found: dict[Path, Entry] = {}
    for entry in sorted(entries, key=lambda entry: not entry.named):
        found.setdefault(entry.path.resolve(), entry)
    return list(found.values())


def entry_of(file: Path | sources.PipeCopy, named: bool) -> Entry | None:
    path, copy = (file, None) if isinstance(file, Path) else (file.path, file)
    size_and_time = _size_and_time(path)
    try:
        entry = _entry(path, named)
    except FileError as error:
        raise FileError(copy.original if copy else path, error.cause, error.line) from error
    return entry and entry._replace(named=named, size_and_time=size_and_time, copy=copy)


def require_unchanged(entries: Iterable[Entry]) -> None:
    """The choice of products rests on the files as they were found. One may have been touched."""
    for entry in entries:
        if (now := _size_and_time(entry.path)) != entry.size_and_time:
            with suppress(FileError):
                as_read = entry._replace(named=False, size_and_time=(0, 0), copy=None)
                if now[0] == entry.size_and_time[0] and _entry(entry.path, True) == as_read:
                    continue
            what = {-1: "removed", 0: "emptied"}.get(now[0], "changed")
            cause = f"it was {what} after the products were loaded; restore it, or start anew"
            raise FileError(entry.path, cause)


def _size_and_time(path: Path) -> tuple[int, int]:
    try:
        status = path.stat()
    except OSError:
        return -1, 0
    return status.st_size, status.st_mtime_ns


def _require_product(head: sources.Source) -> None:
    if kind_of(head) in _NO_PRODUCTS:
        raise wrong_kind(head, "a product")


def _network_entry(head: sources.Source, kind: Kind, span: Span) -> Entry | None:
    label = read_network_label(head.path, head.data[:4096].decode("latin-1"))
    if label is None:
        return None
    return Entry(head.path, kind, span, Line(*label.line), label.antenna_family, network=label)


def _pole_span(head: sources.Source) -> Span:
    """The days from the first record's to the last one's."""
    from pyppp.formats.erp import read_pole

    first_ns = read_pole(sources.Source(head.path, head.data[:8192])).time_ns[:1]
    if not len(first_ns):
        raise FileError(head.path, "it holds no readable position of the pole")
    last_ns = ALWAYS.end_ns
    if len(head.data) < sources.HEAD_BYTES:
        tail = head.data if len(head.data) < 8192 else head.data[:64] + b"\n" + head.data[-4096:]
        last_ns = int(read_pole(sources.Source(head.path, tail)).time_ns.max(initial=first_ns[0]))
    return Span(int(first_ns[0]) // DAY_NS * DAY_NS, (last_ns // DAY_NS + 1) * DAY_NS)


def _site_entry(head: sources.Source, kind: Kind, named: bool) -> Entry | None:
    """In a folder a SINEX solution serves only its own days, and one of ours is a mere result."""
    from pyppp.formats.site_history import log_station, sinex_data_span

    if kind is Kind.SITE_LOG:
        return Entry(head.path, kind, station=log_station(head))
    if named:
        return Entry(head.path, kind)
    serves = b"\n+SITE/" in head.data and not re.search(rb"\n SOFTWARE +pyppp ", head.data[:4096])
    return Entry(head.path, kind, sinex_data_span(head)) if serves else None


def _meteorology_entry(head: sources.Source, named: bool) -> Entry:
    """The header does not say where the file ends. In a folder, it is taken to last a day."""
    from pyppp.formats.rinex_met import read_met_header

    header = read_met_header(head)
    start_ns = header.start_ns or 0
    span = ALWAYS if named else Span(start_ns, start_ns + DAY_NS)
    return Entry(head.path, Kind.METEOROLOGY, span, station=header.station)


def _entry(path: Path, named: bool) -> Entry | None:
    head = sources.read_head(path)
    kind = kind_of(head)
    if kind in _NO_PRODUCTS and (named or is_failed_download(head) or is_ruined_product(head)):
        raise wrong_kind(head, "a product")
    if kind in (*OTHER_KINDS, Kind.OBSERVATION, Kind.LOG, Kind.HTML, Kind.UNKNOWN):
        return Entry(path, kind) if named else None
    if kind in SITE_KINDS:
        return _site_entry(head, kind, named)
    if kind is Kind.METEOROLOGY:
        return _meteorology_entry(head, named)
    if has_decimal_commas(head):
        raise FileError(path, "its numbers have decimal commas, and the format needs points")
    match kind:
        case Kind.ORBIT:
            orbit = read_orbit_header(head)
            if re.match(_INERTIAL_FRAME, orbit.frame):
                raise FileError(path, f"its frame, {orbit.frame}, is not fixed to the Earth", 1)
            line = line_of_file(orbit.agency, orbit.comments, path.name)
            stated = "".join(re.findall(r"PCV: *(\S+)", orbit.comments)[:1])
            family = antenna_family(stated) or antenna_family(orbit.frame)
            entry = Entry(path, kind, orbit.span, line, family, orbit.step_ns)
            return entry._replace(systems=orbit.systems, of_antennas=orbit.of_antennas)
        case Kind.CLOCK:
            clock = read_clock_header(head)
            calibrations = not clock.start_ns and re.search(rb"\n(CR|DR|MS) ", head.data)
            if calibrations or re.search(rb"\n +1 +AR +# / TYPES", head.data[:4096]):
                return Entry(path, kind, Span(0, 0))  # without satellites, it serves no day
            if not clock.start_ns:
                raise FileError(path, "no readable clock record follows the header")
            # The header does not say where the file ends; products last a day.
            span = Span(clock.start_ns, clock.start_ns + DAY_NS)
            if from_network := _network_entry(head, kind, span):
                return from_network
            line = line_of_file(clock.agency, clock.comments, path.name)
            family = antenna_family(clock.antenna_model)
            return Entry(path, kind, span, line, family, wide_lanes=clock.has_wide_lanes)
        case Kind.BIAS_SINEX:
            from pyppp.formats.bias_sinex import read_bias_header

            bias = read_bias_header(head)
            if from_network := _network_entry(head, kind, bias.span):
                return from_network
            if is_of_ppp_wizard(bias.agency, path.name):
                return Entry(path, kind, bias.span, line_of_name(path.name), sign_unknown=True)
            line = line_of_file(bias.agency, bias.description, path.name)
            return Entry(path, kind, bias.span, line)
        case Kind.ATMOSPHERE:
            from pyppp.formats.atmosphere import read_atmosphere_header

            return _network_entry(head, kind, read_atmosphere_header(head).day)
        case Kind.SGG_FCB:
            from pyppp.formats.sgg_fcb import read_sgg_header

            sgg = read_sgg_header(head)
            span = Span(sgg.start_ns, sgg.start_ns + DAY_NS)
            return Entry(path, kind, span, line_of_name(sgg.clocks))
        case Kind.JAXA_FCB:
            from pyppp.formats.jaxa_fcb import read_jaxa_fcb

            start_ns = min((bias.span.start_ns for bias in read_jaxa_fcb(head).records), default=0)
            # The format names no centre, and others write it too.
            return Entry(path, kind, Span(start_ns, start_ns + DAY_NS), line_of_name(path.name))
        case Kind.WSB:
            return Entry(path, kind, line=Line("GRG"))
        case Kind.DCB:
            from pyppp.formats.dcb import read_dcb_header

            dcb = read_dcb_header(head)
            if dcb.span is None:
                raise FileError(path, "the title does not say which days the biases are for", 1)
            return Entry(path, kind, dcb.span, plain=dcb.plain)
        case Kind.ANTEX:
            return Entry(path, kind, antenna_model=antex_release(head))
        case Kind.ERP:
            return Entry(path, kind, _pole_span(head))
        case Kind.VMF_GRID:
            from pyppp.formats.vmf import read_vmf_header

            model, time_ns = read_vmf_header(head)
            if model != "VMF1":
                raise FileError(path, f"it is a grid of {model}, and only those of VMF1 are read")
            return Entry(path, kind, Span(time_ns - VMF_STEP_NS, time_ns + VMF_STEP_NS))
        case Kind.ORBEX:
            from pyppp.formats.orbex import read_orbex_header

            orbex = read_orbex_header(head)
            # CREATED_BY is free text, and may name a person.
            centres = map(centre_of, re.findall("[A-Za-z]+", orbex.agency))
            agency = next((centre for centre in centres if centre in _ATTITUDE_CENTRES), "")
            agency = "GFZ" if is_of_ppp_wizard(agency, path.name) else agency
            return Entry(path, kind, orbex.span, line_of_file(agency, orbex.description, path.name))
        case Kind.NAVIGATION | Kind.IONEX | Kind.BLQ | Kind.OCEAN_TIDE | Kind.GPT | Kind.OROGRAPHY:
            return Entry(path, kind)
    return None
