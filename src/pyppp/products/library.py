"""The products that a user gave: found once, read when a day needs them, and then shared."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from threading import Lock
from typing import NamedTuple, Protocol

from pyppp.base.background import Background
from pyppp.base.diagnostics import Diagnostics
from pyppp.base.errors import FileError, Notice, ProductError, SettingsError
from pyppp.base.gpstime import DAY_NS, Span, iso_date
from pyppp.formats import source as sources
from pyppp.formats.bias_records import Biases, from_lanes
from pyppp.formats.kinds import Kind
from pyppp.formats.rinex_clock import Clocks, read_clock_header
from pyppp.formats.source import PathArgument, Source
from pyppp.formats.sp3 import Orbits
from pyppp.products.antennas import Antennas
from pyppp.products.atmosphere import Atmosphere
from pyppp.products.attitude import DayAttitudes, attitudes_of_day
from pyppp.products.biases import SatelliteBiases
from pyppp.products.catalogue import (
    SITE_KINDS,
    Entry,
    distinct_entries,
    entry_of,
    require_unchanged,
    scan,
)
from pyppp.products.choice import DCB_LIFE_NS, ProductQuery, ProductSet, choose, dcb_entries
from pyppp.products.complements import completed_clocks, only_parts
from pyppp.products.ephemeris import Ephemeris, join_ephemeris
from pyppp.products.lines import antenna_family_at
from pyppp.products.parsed_cache import ParsedCache
from pyppp.products.table_cache import TableCache
from pyppp.products.tables import DayTables, load_tables

_DAYS_KEPT = 2
_MODEL_KINDS = (
    *(Kind.ANTEX, Kind.BLQ, Kind.OCEAN_TIDE, Kind.ERP),
    *(Kind.GPT, Kind.VMF_GRID, Kind.OROGRAPHY, Kind.ORBEX),
)


class DayProducts(NamedTuple):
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
    site_entries: list[Entry]
    atmosphere: Atmosphere | None = None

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
        self._parsed = ParsedCache()
        self._table_cache, self._day_lock = TableCache(self._parsed), Lock()

    def __getstate__(self) -> tuple[list[Path], list[Entry], list[Notice]]:
        """Only the catalogue travels to another process, which may work in another folder."""
        entries = [entry._replace(path=entry.path.absolute()) for entry in self._entries]
        return [path.absolute() for path in self._paths], entries, self._notices

    def __repr__(self) -> str:
        return f"<Products: {len(self._entries)} files in {', '.join(map(str, self._paths))}>"

    def _repr_html_(self) -> str:
        from pyppp.products.overview import products_view

        return products_view(self._entries, self._notices)


class UnwrittenProduct(Protocol):
    def _product_files(self) -> dict[str, str]:
        """The texts, by their files' names."""


GivenProduct = PathArgument | Products | UnwrittenProduct
GivenProducts = GivenProduct | Iterable[GivenProduct]


def load_products(paths: GivenProducts) -> Products:
    """Finds the products in files and folders, for use with many stations.

    Among the paths may be products that are loaded already, and results of `estimate_fcb`. Only
    the headers are read now. A day's files are read when a solution first needs them, and the last
    two days stay in memory.
    """
    listed = isinstance(paths, Iterable) and not isinstance(paths, str | bytes)
    given: list[object] = list(paths) if listed else [paths]  # type: ignore[arg-type]
    products = Products([Path(item) for item in given if isinstance(item, str | os.PathLike)])
    entries = [*products._entries]
    for item in given:
        if isinstance(item, Products):
            products._paths += item._paths
            products._notices += item._notices
            entries += item._entries
        elif hasattr(item, "_product_files"):
            entries += filter(None, map(_temporary_entry, item._product_files().items()))
        elif not isinstance(item, str | os.PathLike):
            raise SettingsError(
                "a product must be a path, or the result of load_products or estimate_fcb, not"
                f" {type(item).__name__}"
            )
    if len(entries) > len(products._entries):
        products._entries = distinct_entries(entries)
    return products


def _temporary_entry(name_and_text: tuple[str, str]) -> Entry | None:
    name, text = name_and_text
    try:
        (copy := sources.PipeCopy(Path(name))).path.write_text(text)
    except OSError as error:
        raise FileError(name, f"cannot be written to a temporary file: {error.strerror}") from error
    return entry_of(copy, named=True)


def with_disk_cache(products: Products) -> ParsedCache:
    """A context for one run. Many runs on one `Products` share its days in memory instead."""
    return products._parsed


def products_of_day(products: Products, start_ns: int, query: ProductQuery) -> DayProducts:
    if all(set(query.systems) <= e.systems for e in products._entries if e.kind is Kind.ORBIT):
        query = query._replace(systems="")  # they bear on no choice, so runs can share the day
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
    """Every file that could bear on a day's solution; navigation and IONEX only if `broadcast`.

    Those of `site_entries` are left out, since each bears only on some stations.
    """
    return [
        entry.path
        for entry in products._entries
        if (broadcast or entry.named or entry.kind not in (Kind.NAVIGATION, Kind.IONEX))
        and entry.kind not in SITE_KINDS
        and bears_on(entry, Span(start_ns, start_ns + DAY_NS))
    ]


def site_entries(products: Products) -> list[Entry]:
    return [entry for entry in products._entries if entry.kind in SITE_KINDS]


def bears_on(entry: Entry, days: Span) -> bool:
    """An orbit also serves the interpolation just beyond its ends, and a DCB file later days."""
    margin_ns = 10 * entry.step_ns
    before_ns = DCB_LIFE_NS if entry.kind is Kind.DCB else margin_ns
    return bool(entry.span.overlap_ns(Span(days.start_ns - before_ns, days.end_ns + margin_ns)))


def files_of_kind(products: Products, kind: Kind) -> list[Path]:
    return [entry.path for entry in products._entries if entry.kind is kind]


def has_biases_of_unknown_sign(products: Products) -> bool:
    return any(entry.sign_unknown for entry in products._entries)


def read_biases(source: Source, kind: Kind, span: Span) -> Biases:
    """Any kind of file that holds biases. Records outside `span` may be left out."""
    if kind is Kind.CLOCK:
        return Biases("", from_lanes(read_clock_header(source).wide_lanes), [])
    # Each kind has a module and a reader of its name.
    read = getattr(import_module(f"pyppp.formats.{kind}"), f"read_{kind}")
    biases: Biases = read(source, span) if kind is Kind.WSB else read(source)
    return biases


def read_entry_biases(entry: Entry, span: Span) -> Biases:
    read = sources.read_head if entry.kind is Kind.CLOCK else sources.read  # they are in its header
    return read_biases(read(entry.path), entry.kind, span)


def _load_day(products: Products, start_ns: int, query: ProductQuery) -> DayProducts:
    day = Span(start_ns, start_ns + DAY_NS)
    entries, parsed = products._entries, products._parsed

    @cache
    def biases_of(entry: Entry) -> Biases:
        with _unchanged([entry]):
            biases = read_entry_biases(entry, day)
        if entry.kind is Kind.DCB and not entry.span.overlap_ns(day):
            return _carried_over(biases, entry, day)
        if entry.sign_unknown and query.add_biases:
            return _negated(biases, entry)
        # Wuhan's rapid line applied the offsets for years before its headers began to say so.
        wuhan_rapid = entry.kind is Kind.BIAS_SINEX and entry.line[:2] == ("WHU", "rapid")
        if wuhan_rapid and biases.wide_lane_antenna_model is None:
            return biases._replace(wide_lane_antenna_model="")
        return biases

    try:
        chosen = choose(entries, day, query, biases_of)
    except ProductError as error:
        # What is missing may be among the files that could not be read.
        causes = [notice.message for notice in products._notices[:3]]
        raise ProductError("; ".join([str(error), *causes])) from error
    family = chosen.antenna_family(start_ns)
    if name := chosen.own_antex(start_ns):
        # Whatever family it states, it ranks as the newest release of the one the products name.
        entries = [
            e._replace(antenna_model=f"{family}_9999") if e.path.name.startswith(name) else e
            for e in entries
        ]

    unread = (e for e in entries if e.kind in _MODEL_KINDS and e.path not in products._table_cache)
    to_read = [*chosen.orbits, *chosen.clocks, *(e for e in unread if e.span.overlap_ns(day))]

    with (
        products._table_cache.kept_on_success(),
        _unchanged(to_read),
        Background(lambda: load_tables(entries, day, family, products._table_cache)) as tables,
        Background(lambda: _read_clocks(chosen, parsed)) as clocks,
    ):
        orbits = {entry.path: parsed.records(entry.path, Orbits) for entry in chosen.orbits}
        attitudes = attitudes_of_day(entries, day, chosen.line, parsed)
        biases = SatelliteBiases(
            [only_parts(biases_of(entry), chosen.bias_parts.get(entry)) for entry in chosen.biases]
        )
        differential = [
            entry
            for entry in _differential_entries(entries, day)
            if not biases.has_code_biases("G") and biases.add_differential(biases_of(entry))
        ]
        ephemeris = join_ephemeris(orbits, clocks.result(), day)

    bias_files = chosen.biases + differential
    clock_files = [e for e in (*chosen.clocks, *chosen.spare_clocks) if e.path in clocks.result()]
    return DayProducts(
        span=day,
        chosen=chosen,
        frame=chosen.frame(ephemeris.frame, start_ns),
        ephemeris=ephemeris,
        biases=biases,
        tables=tables.result(),
        attitudes=attitudes,
        files=list(dict.fromkeys([*chosen.orbits, *clock_files, *bias_files, *chosen.atmospheres])),
        notices=[
            *products._notices,
            *chosen.notices,
            *ephemeris.notices,
            *(notice for entry in bias_files for notice in biases_of(entry).notices),
        ],
        site_entries=site_entries(products),
        atmosphere=_atmosphere(chosen.atmospheres[0]) if chosen.atmospheres else None,
    )


def _atmosphere(entry: Entry) -> Atmosphere:
    from pyppp.products.station_atmosphere import StationAtmosphere

    with _unchanged([entry]):
        return StationAtmosphere(entry.path)


@contextmanager
def _unchanged(entries: Iterable[Entry]) -> Iterator[None]:
    """A file that has changed is the cause of whatever else went wrong in reading it."""
    try:
        yield
    finally:
        require_unchanged(entries)


def _read_clocks(chosen: ProductSet, parsed: ParsedCache) -> dict[Path, Clocks]:
    def read(entries: Iterable[Entry]) -> Iterator[tuple[Path, Clocks]]:
        return ((entry.path, parsed.records(entry.path, Clocks)) for entry in entries)

    clocks = dict(read(chosen.clocks))
    if not chosen.spare_clocks:
        return clocks
    systems = {system for entry in chosen.orbits for system in entry.systems}
    with _unchanged(chosen.spare_clocks):
        return completed_clocks(clocks, read(chosen.spare_clocks), systems)


def _differential_entries(entries: list[Entry], day: Span) -> list[Entry]:
    """Files that may hold differential code biases, best first."""
    today = (entry for entry in entries if entry.span.overlap_ns(day) and not entry.network)
    found = [entry for entry in today if entry.kind is Kind.BIAS_SINEX] + dcb_entries(entries, day)
    return sorted(
        found, key=lambda e: (not e.span.overlap_ns(day), not e.plain, e.kind is not Kind.DCB)
    )


def _carried_over(biases: Biases, entry: Entry, day: Span) -> Biases:
    message = (
        f"the code biases in {entry.path} end on {iso_date(entry.span.end_ns - 1)}, and stand in"
        " for later ones; a satellite that has been replaced since is off by decimetres"
    )
    records = [bias._replace(span=day) for bias in biases.records]
    return biases._replace(
        records=records, notices=[*biases.notices, Notice("code_biases_old", message)]
    )


def _negated(biases: Biases, entry: Entry) -> Biases:
    message = f"the biases in {entry.path} are added: subtracted, they give no integers"
    records = [bias._replace(value_m=-bias.value_m) for bias in biases.records]
    return biases._replace(
        records=records, notices=[*biases.notices, Notice("products_unverified", message)]
    )
