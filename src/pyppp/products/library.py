"""The products that a user gave: found once, read when a day needs them, and then shared."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from threading import Lock

from pyppp.errors import Notice
from pyppp.formats import source as sources
from pyppp.formats.antex import Antex, read_antex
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
from pyppp.gpstime import DAY_NS, Span
from pyppp.products.antennas import Antennas
from pyppp.products.biases import SatelliteBiases
from pyppp.products.catalogue import Entry, scan
from pyppp.products.choice import ProductSet, Wish, choose
from pyppp.products.ephemeris import Ephemeris, join_ephemeris
from pyppp.products.lines import antenna_family, antenna_family_at
from pyppp.products.sun_moon import SunAndMoon

_DAYS_KEPT = 2


@dataclass(frozen=True)
class DayProducts:
    """All that a day's solutions need and that does not depend on the station."""

    span: Span
    chosen: ProductSet
    frame: str
    ephemeris: Ephemeris
    biases: SatelliteBiases
    antennas: Antennas
    sun_and_moon: SunAndMoon
    files: list[Entry]  # but for ANTEX, which depends on the station
    notices: list[Notice]


class Products:
    """The result of `load_products`. Pass it to `solve`, from any number of threads."""

    def __init__(self, paths: list[Path]) -> None:
        self._paths = paths
        self._entries, self._notices = scan(paths)
        self._days: dict[tuple[int, Wish], DayProducts] = {}
        self._antex: dict[Path, Antex] = {}
        self._day_lock, self._antex_lock = Lock(), Lock()

    def __repr__(self) -> str:
        return f"<Products: {len(self._entries)} files in {', '.join(map(str, self._paths))}>"

    def _read_antex(self, path: Path) -> Antex:
        with self._antex_lock:
            if path not in self._antex:
                self._antex[path] = read_antex(sources.read(path))
            return self._antex[path]


def load_products(paths: Paths) -> Products:
    """Finds the products in files and folders, for use with many stations.

    Only the headers are read now. A day's files are read when a solution first needs them, and
    the last two days stay in memory.
    """
    return Products(sources.as_paths(paths))


def products_of_day(products: Products, start_ns: int, wish: Wish) -> DayProducts:
    with products._day_lock:
        days = products._days
        day = days.pop((start_ns, wish), None) or _load_day(products, start_ns, wish)
        days[start_ns, wish] = day
        for key in list(days)[:-_DAYS_KEPT]:
            del days[key]
        return day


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


def _load_day(products: Products, start_ns: int, wish: Wish) -> DayProducts:
    day = Span(start_ns, start_ns + DAY_NS)
    entries = products._entries

    @cache
    def biases_of(entry: Entry) -> Biases:
        # A clock file's biases are in its header.
        read = sources.read_head if entry.kind is Kind.CLOCK else sources.read
        biases = read_biases(read(entry.path), entry.kind, day)
        # Wuhan's rapid line applied the offsets for years before its headers began to say so.
        wuhan_rapid = entry.kind is Kind.BIAS_SINEX and entry.line[:2] == ("WHU", "rapid")
        if wuhan_rapid and biases.wide_lane_antenna_model is None:
            return replace(biases, wide_lane_antenna_model="")
        return biases

    chosen = choose(entries, day, wish, biases_of)
    stated = [
        entry.antenna_model for entry in (*chosen.biases[:1], *chosen.clocks[:1], chosen.orbits[0])
    ]
    family = next(filter(None, map(antenna_family, stated)), antenna_family_at(start_ns))
    antex = [entry for entry in entries if entry.kind is Kind.ANTEX]
    antennas = Antennas(antex, family, day, products._read_antex)

    with ThreadPoolExecutor(1) as pool:
        clocks = pool.submit(
            lambda: {e.path: read_clocks(sources.read(e.path)) for e in chosen.clocks}
        )
        orbits = {entry.path: read_orbits(sources.read(entry.path)) for entry in chosen.orbits}
        antennas.preload()
        sun_and_moon = SunAndMoon(day)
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
        antennas=antennas,
        sun_and_moon=sun_and_moon,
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
    found = [
        e
        for e in entries
        if e.kind in (Kind.DCB, Kind.BIAS_SINEX) and e.span.overlap_ns(day) and not e.network
    ]
    return sorted(found, key=lambda entry: (not entry.plain, entry.kind is not Kind.DCB))
