"""Adds to the given products what a run lacks."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path

from pyppp.base.errors import FetchError, Notice
from pyppp.base.gpstime import DAY_NS, Span
from pyppp.fetching.cache import cache_folder
from pyppp.fetching.downloader import Downloader, TransferProgress
from pyppp.fetching.failures import fetch_error
from pyppp.fetching.product_sets import DaySet, chosen_set, fetch_sets, span_text
from pyppp.fetching.table import load_table
from pyppp.fetching.wants import Want, file_want, is_recent, series_want, vmf_wants
from pyppp.formats import source as sources
from pyppp.formats.kinds import Kind
from pyppp.positioning.settings import Settings
from pyppp.products.catalogue import Entry, scan
from pyppp.products.choice import ProductQuery, ProductSet
from pyppp.products.library import Products, read_biases
from pyppp.products.lines import antenna_family, antenna_family_at, centre_of
from pyppp.products.navigation import ionex_files, navigation_files, of_the_day


class Supplemented(Products):
    """The given products, which stay as they are, and downloads beside them."""

    def __init__(self, given: Products) -> None:
        super().__init__([])
        self._paths, self._entries = [*given._paths], [*given._entries]
        self._notices = [*given._notices]

    @property
    def entries(self) -> list[Entry]:
        return self._entries

    def add(self, paths: list[Path], notices: Iterable[Notice] = ()) -> None:
        known = {entry.path for entry in self._entries}
        self._entries += scan([path for path in paths if path not in known])[0]
        self._notices += notices


def fetch_missing(
    given: Products,
    days_ns: list[int],
    settings: Settings,
    for_network: bool = False,
    progress: TransferProgress | None = None,
) -> Products:
    """Raises FetchError if no day gets what it cannot do without. The rest are warnings."""
    with closing(Downloader(load_table(), cache_folder(), progress)) as downloader:
        supply = Supply(downloader, given)
        supply.for_run(days_ns, settings, for_network)
    supply.products.add([], downloader.notices)
    return supply.products


def fetch_file(key: str, day_ns: int) -> Path:
    """One of the table's files, such as "kp" or "sinex"."""
    with closing(Downloader(table := load_table(), cache_folder(), None)) as downloader:
        (result,) = downloader.get([want := file_want(table, key, day_ns)])
    if not result.path:
        raise fetch_error(str(want), result.failures, is_recent(day_ns))
    return result.path


class Supply:
    def __init__(self, downloader: Downloader, given: Products) -> None:
        self.products = Supplemented(given)
        self.files: dict[Path, None] = {}
        self.sets: dict[int, DaySet] = {}
        self._downloader, self._table = downloader, downloader.table

    def for_run(self, days_ns: list[int], settings: Settings, for_network: bool = False) -> None:
        wish = ProductQuery(settings.centre, settings.model, for_network)
        if settings.mode != "code":
            self._precise(days_ns, wish, settings.ar != "off" and not for_network)
            self._models([day for day in days_ns if self._holds(Kind.ORBIT, day)], settings)
            return
        if settings.centre:
            self._precise(days_ns, wish, False)
        lacking = [d for d in days_ns if not of_the_day(navigation_files(self.products, d, []), d)]
        needed = len(lacking) == len(days_ns) and not any(
            self._holds(Kind.ORBIT, d) for d in days_ns
        )
        self.take([file_want(self._table, "navigation", day) for day in lacking], needed)
        if settings.ionosphere in ("auto", "ionex"):
            bare = [day for day in days_ns if not ionex_files(self.products, day, [])]
            asked = settings.ionosphere == "ionex"
            wants = [file_want(self._table, "ionex", day) for day in bare]
            self.take(wants, needed=asked and len(bare) == len(days_ns), warn=asked)

    def take(self, wants: list[Want], needed: bool = False, warn: bool = True) -> list[Want]:
        """Returns those that cannot be had. If `needed`, it is an error when all are."""
        results = dict(zip(wants, self._downloader.get(wants), strict=True))
        self._add([result.path for result in results.values() if result.path])
        failed = [want for want, result in results.items() if not result.path]
        errors = []
        for what in dict.fromkeys(want.what for want in failed):
            own = [want for want in failed if want.what == what]
            days_ns = [want.day_ns for want in own]
            failures = (failure for want in own for failure in results[want].failures)
            title = f"{what} for {span_text(days_ns)}"
            errors.append(fetch_error(title, failures, is_recent(max(days_ns))))
        self._report(errors if warn or needed else [], needed and len(failed) == len(results))
        return failed

    def _report(self, errors: list[FetchError], fatal: bool) -> None:
        if errors and fatal:
            raise errors[0]
        self._downloader.notices += (Notice("fetch_failed", str(error)) for error in errors)

    def _add(self, paths: list[Path]) -> None:
        self.files |= dict.fromkeys(paths)
        self.products.add([path for path in paths if path.parent.name != "observations"])

    def _holds(self, kind: Kind, day_ns: int) -> bool:
        day = Span(day_ns, day_ns + DAY_NS)
        return any(e.kind is kind and e.span.overlap_ns(day) for e in self.products.entries)

    def _precise(self, days_ns: list[int], wish: ProductQuery, phase_biases: bool) -> None:
        # A given set that lacks a part is completed from its own centre alone.
        known = {centre_of(entry["centre"]) for entry in self._table.series.values()}
        lacking: dict[str | None, list[int]] = defaultdict(list)
        served = 0
        for day_ns in days_ns:
            given = chosen_set(self.products.entries, day_ns, wish)
            # Another day's orbit may reach a little into this one.
            if (
                given is None
                or given.orbits[0].span.overlap_ns(Span(day_ns, day_ns + DAY_NS)) < DAY_NS // 24
            ):
                lacking[wish.centre].append(day_ns)
                continue
            served += 1
            whole = given.clocks and (given.has_phase_biases or not phase_biases)
            if not whole and given.line.centre in known:
                lacking[given.line.centre].append(day_ns)
        errors = []
        for centre, own_ns in lacking.items():
            sets, own_errors = fetch_sets(self._downloader, own_ns, centre, phase_biases)
            self.sets |= sets
            errors += own_errors
        self._report(errors, fatal=not served and not self.sets)
        self._add([path for own in self.sets.values() for path in own.files])

        beside = [(day + k * DAY_NS, own.series) for day, own in self.sets.items() for k in (-1, 1)]
        # The solution itself says so if it loses epochs for lack of these.
        self.take(
            [series_want(self._table, name, "orbit", day) for day, name in beside], warn=False
        )
        chosen = {
            day: own for day in days_ns if (own := chosen_set(self.products.entries, day, wish))
        }
        self._antennas(chosen)
        bare = [day for day, own in chosen.items() if not _has_code_biases(own, day)]
        self.take([file_want(self._table, "dcb", d) for d in bare if not self._holds(Kind.DCB, d)])

    def _antennas(self, chosen: Mapping[int, ProductSet]) -> None:
        given = {
            antenna_family(e.antenna_model) for e in self.products.entries if e.kind is Kind.ANTEX
        }
        for day_ns, own in sorted(chosen.items(), reverse=True):
            stated = (e.antenna_model for e in (*own.biases[:1], *own.clocks[:1], own.orbits[0]))
            family = next(filter(None, map(antenna_family, stated)), antenna_family_at(day_ns))
            if family in given:
                continue
            wants = [file_want(self._table, "antex", day_ns, family=family.lower())]
            if family == "IGSR3":
                wants = [file_want(self._table, "antex_repro3", day_ns)]
            elif release := _release(own, family):
                fields = {"family": family.lower(), "release": release}
                wants.insert(0, file_want(self._table, "antex_release", day_ns, **fields))
            if day_ns in self.sets:
                wants.insert(0, series_want(self._table, self.sets[day_ns].series, "antex", day_ns))
            for want in wants:
                if not self.take([want], warn=want is wants[-1]):
                    break
            # The last day's release holds all that the earlier days need.
            given.add(family)

    def _models(self, days_ns: list[int], settings: Settings) -> None:
        table = self._table

        def of_series(part: str, kind: Kind) -> list[Want]:
            days = (day for day in self.sets if not self._holds(kind, day))
            return [series_want(table, self.sets[day].series, part, day) for day in days]

        self.take(of_series("erp", Kind.ERP) + of_series("attitude", Kind.ORBEX), warn=False)
        if bare := [day for day in days_ns if not self._holds(Kind.ERP, day)]:
            self.take([file_want(table, "c04", max(bare))])
        if settings.troposphere == "off" or not days_ns:
            return
        failed = self.take(
            vmf_wants(table, [d for d in days_ns if not self._holds(Kind.VMF_GRID, d)])
        )
        weather = any(self._holds(Kind.VMF_GRID, day) for day in days_ns)
        for key, kind, wanted in (
            ("orography", Kind.OROGRAPHY, weather),
            ("gpt2w", Kind.GPT, failed),
        ):
            if wanted and not self._holds(kind, days_ns[0]):
                self.take([file_want(table, key, days_ns[0])])


def _release(chosen: ProductSet, family: str) -> str:
    """The week of the ANTEX release that the clock header names, or else the orbit's."""
    heads = (sources.read_head(e.path).text() for e in (*chosen.clocks[:1], chosen.orbits[0]))
    found = (re.search(rf"(?i)\b{family}_([0-9]{{4}})\b", head) for head in heads)
    return next((own[1] for own in found if own), "")


def _has_code_biases(chosen: ProductSet, day_ns: int) -> bool:
    day = Span(day_ns, day_ns + DAY_NS)
    return any(
        bias.signal[0] == "C"
        for entry in chosen.biases
        if entry.kind is Kind.BIAS_SINEX
        for bias in read_biases(sources.read(entry.path), entry.kind, day).records
    )
