"""The products that a user gave: found once, read when a day needs them, and then shared."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from threading import Lock

from pyppp.base.diagnostics import Diagnostics
from pyppp.base.errors import Notice, ProductError
from pyppp.base.gpstime import DAY_NS, Span
from pyppp.formats import source as sources
from pyppp.formats.bias_records import Biases, from_lanes
from pyppp.formats.bias_sinex import read_bias_sinex
from pyppp.formats.dcb import read_dcb
from pyppp.formats.jaxa_fcb import read_jaxa_fcb
from pyppp.formats.kinds import Kind
from pyppp.formats.rinex_clock import read_clock_header, read_clocks
from pyppp.formats.sgg_fcb import read_sgg_fcb
from pyppp.formats.source import Paths, Source
from pyppp.formats.sp3 import read_orbits
from pyppp.formats.wsb import read_wsb
from pyppp.products.antennas import Antennas
from pyppp.products.attitude import DayAttitudes, attitudes_of_day
from pyppp.products.biases import SatelliteBiases
from pyppp.products.catalogue import Entry, scan
from pyppp.products.choice import ProductQuery, ProductSet, choose
from pyppp.products.ephemeris import Ephemeris, join_ephemeris
from pyppp.products.lines import antenna_family_at
from pyppp.products.table_cache import TableCache
from pyppp.products.tables import DayTables, load_tables

_DAYS_KEPT = 2


@dataclass(frozen=True)
class DayProducts:
    """All that a day's solutions need and that does not depend on the station."""

    span: Span
    chosen: ProductSet
    frame: str
    ephemeris: Ephemeris
    biases: SatelliteBiases
    tables: DayTables
    attitudes: DayAttitudes
    files: list[Entry]  # but for the tables and attitudes, which the model notes as it uses them
    notices: list[Notice]

    @property
    def antennas(self) -> Antennas:
        return self.tables.antennas

    def note_use(self, diagnostics: Diagnostics) -> None:
        diagnostics.add(self.notices)
        for entry in self.files:
            line = str(entry.line) if entry.line.centre else ""
            diagnostics.use_file(entry.path, entry.kind.value, line)


class Products:
    """The result of `load_products`. Pass it to `solve`, from any number of threads."""

    def __init__(self, paths: list[Path]) -> None:
        self.__setstate__((paths, *scan(paths)))

    def __setstate__(self, state: tuple[list[Path], list[Entry], list[Notice]]) -> None:
        self._paths, self._entries, self._notices = state
        self._days: dict[tuple[int, ProductQuery], DayProducts] = {}
        self._table_cache, self._day_lock = TableCache(), Lock()

    def __getstate__(self) -> tuple[list[Path], list[Entry], list[Notice]]:
        """Only the catalogue travels to another process, which may work in another folder."""
        entries = [replace(entry, path=entry.path.absolute()) for entry in self._entries]
        return [path.absolute() for path in self._paths], entries, self._notices

    def __repr__(self) -> str:
        return f"<Products: {len(self._entries)} files in {', '.join(map(str, self._paths))}>"


def load_products(paths: Paths) -> Products:
    """Finds the products in files and folders, for use with many stations.

    Only the headers are read now. A day's files are read when a solution first needs them, and
    the last two days stay in memory.
    """
    return Products(sources.as_paths(paths))


def products_of_day(products: Products, start_ns: int, query: ProductQuery) -> DayProducts:
    with products._day_lock:
        days = products._days
        day = days.pop((start_ns, query), None) or _load_day(products, start_ns, query)
        days[start_ns, query] = day
        for key in list(days)[:-_DAYS_KEPT]:
            del days[key]
        return day


def tables_of_day(products: Products, start_ns: int, family: str | None = None) -> DayTables:
    """For orbits that come from elsewhere. The ANTEX family is the date's, unless it is given."""
    day = Span(start_ns, start_ns + DAY_NS)
    family = family or antenna_family_at(start_ns)
    return load_tables(products._entries, day, family, products._table_cache)


def files_of_day(products: Products, start_ns: int, broadcast: bool = False) -> list[Path]:
    """Every file that could bear on a day's solution; navigation and IONEX only if `broadcast`."""
    return [
        entry.path
        for entry in products._entries
        if (broadcast or entry.kind not in (Kind.NAVIGATION, Kind.IONEX))
        and entry.span.overlap_ns(
            Span(start_ns - 10 * entry.step_ns, start_ns + DAY_NS + 10 * entry.step_ns)
        )
    ]


def files_of_kind(products: Products, kind: Kind) -> list[Path]:
    return [entry.path for entry in products._entries if entry.kind is kind]


def read_biases(source: Source, kind: Kind, span: Span) -> Biases:
    """Any kind of file that holds biases. Records outside `span` may be left out."""
    if kind is Kind.CLOCK:
        return Biases("", from_lanes(read_clock_header(source).wide_lanes), [])
    readers = {
        Kind.BIAS_SINEX: read_bias_sinex,
        Kind.SGG_FCB: read_sgg_fcb,
        Kind.JAXA_FCB: read_jaxa_fcb,
        Kind.DCB: read_dcb,
    }
    return read_wsb(source, span) if kind is Kind.WSB else readers[kind](source)


def read_entry_biases(entry: Entry, span: Span) -> Biases:
    read = sources.read_head if entry.kind is Kind.CLOCK else sources.read  # they are in its header
    return read_biases(read(entry.path), entry.kind, span)


def _load_day(products: Products, start_ns: int, query: ProductQuery) -> DayProducts:
    day = Span(start_ns, start_ns + DAY_NS)
    entries = products._entries

    @cache
    def biases_of(entry: Entry) -> Biases:
        biases = read_entry_biases(entry, day)
        # Wuhan's rapid line applied the offsets for years before its headers began to say so.
        wuhan_rapid = entry.kind is Kind.BIAS_SINEX and entry.line[:2] == ("WHU", "rapid")
        if wuhan_rapid and biases.wide_lane_antenna_model is None:
            return replace(biases, wide_lane_antenna_model="")
        return biases

    try:
        chosen = choose(entries, day, query, biases_of)
    except ProductError as error:
        # What is missing may be among the files that could not be read.
        causes = [notice.message for notice in products._notices[:3]]
        raise ProductError("; ".join([str(error), *causes])) from error
    family = chosen.antenna_family(start_ns)

    with ThreadPoolExecutor(2) as pool:
        tables = pool.submit(load_tables, entries, day, family, products._table_cache)
        clocks = pool.submit(
            lambda: {e.path: read_clocks(sources.stream(e.path)) for e in chosen.clocks}
        )
        orbits = {entry.path: read_orbits(sources.stream(entry.path)) for entry in chosen.orbits}
        attitudes = attitudes_of_day(entries, day, chosen.line)
        biases = SatelliteBiases([biases_of(entry) for entry in chosen.biases])
        differential = [
            entry
            for entry in _differential_entries(entries, day)
            if not biases.has_code_biases("G") and biases.add_differential(biases_of(entry))
        ]
        ephemeris = join_ephemeris(orbits, clocks.result(), day)

    bias_files = chosen.biases + differential
    return DayProducts(
        span=day,
        chosen=chosen,
        frame=family if ephemeris.frame in ("", "UNDEF") else ephemeris.frame,
        ephemeris=ephemeris,
        biases=biases,
        tables=tables.result(),
        attitudes=attitudes,
        files=list(dict.fromkeys([*chosen.orbits, *chosen.clocks, *bias_files])),
        notices=[
            *products._notices,
            *chosen.notices,
            *ephemeris.notices,
            *(notice for entry in bias_files for notice in biases_of(entry).notices),
        ],
    )


def _differential_entries(entries: list[Entry], day: Span) -> list[Entry]:
    """Files that may hold differential code biases, best first."""
    today = (entry for entry in entries if entry.span.overlap_ns(day) and not entry.network)
    found = [entry for entry in today if entry.kind in (Kind.DCB, Kind.BIAS_SINEX)]
    return sorted(found, key=lambda entry: (not entry.plain, entry.kind is not Kind.DCB))
