"""Adds to the given products what a run lacks."""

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
from pyppp.fetching.remote_files import (
    RemoteFile,
    antex_files,
    dcb_files,
    is_recent,
    is_ultra_rapid,
    listed_file,
    recent_pole_files,
    series_file,
    vmf_files,
)
from pyppp.fetching.table import load_table
from pyppp.formats import source as sources
from pyppp.formats.kinds import Kind
from pyppp.positioning.settings import Settings
from pyppp.products.catalogue import Entry, scan
from pyppp.products.choice import ProductQuery, ProductSet, dcb_entries
from pyppp.products.library import Products, read_entry_biases
from pyppp.products.lines import antenna_family, centre_of
from pyppp.products.navigation import ionex_files, navigation_files, of_the_day


class SupplementedProducts(Products):
    """The given products, which stay as they are, and downloads beside them."""

    def __init__(self, given: Products) -> None:
        self.__setstate__(([*given._paths], [*given._entries], [*given._notices]))

    @property
    def entries(self) -> list[Entry]:
        return self._entries

    def add(self, paths: list[Path], notices: Iterable[Notice] = ()) -> None:
        known = {entry.path for entry in self._entries}
        found, _ = scan([path for path in paths if path not in known])
        # The user did not name them, and need not hear of those that stay unused.
        self._entries += [entry._replace(named=False) for entry in found]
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
        fetcher = ProductFetcher(downloader, given)
        fetcher.for_run(days_ns, settings, for_network)
    fetcher.products.add([], downloader.notices)
    return fetcher.products


def fetch_file(key: str, day_ns: int) -> Path:
    """One of the table's files, such as "kp" or "sinex"."""
    with closing(Downloader(table := load_table(), cache_folder(), None)) as downloader:
        (result,) = downloader.get([remote := listed_file(table, key, day_ns)])
    if not result.path:
        raise fetch_error(str(remote), result.failures, is_recent(day_ns))
    return result.path


class ProductFetcher:
    def __init__(self, downloader: Downloader, given: Products) -> None:
        self.products = SupplementedProducts(given)
        self.files: dict[Path, None] = {}
        self.sets: dict[int, DaySet] = {}
        self._downloader, self._table = downloader, downloader.table

    def for_run(self, days_ns: list[int], settings: Settings, for_network: bool = False) -> None:
        query = ProductQuery(settings.centre, settings.model, for_network)
        if settings.mode != "code":
            self._precise(days_ns, query, settings.ar != "off" and not for_network)
            self._models([day for day in days_ns if self._holds(Kind.ORBIT, day)], settings)
            return
        if settings.centre:
            self._precise(days_ns, query, False)
        lacking = [d for d in days_ns if not of_the_day(navigation_files(self.products, d, []), d)]
        needed = lacking == days_ns and not any(self._holds(Kind.ORBIT, d) for d in days_ns)
        self.take([listed_file(self._table, "navigation", day) for day in lacking], needed)
        if settings.ionosphere in ("auto", "ionex"):
            bare = [day for day in days_ns if not ionex_files(self.products, day, [])]
            asked = settings.ionosphere == "ionex"
            remotes = [listed_file(self._table, "ionex", day) for day in bare]
            self.take(remotes, needed=asked and len(bare) == len(days_ns), warn=asked)

    def take(
        self, remotes: list[RemoteFile], needed: bool = False, warn: bool = True
    ) -> list[RemoteFile]:
        """Returns those that cannot be had. If `needed`, it is an error when all are."""
        results = dict(zip(remotes, self._downloader.get(remotes), strict=True))
        self._add([result.path for result in results.values() if result.path])
        failed = [remote for remote, result in results.items() if not result.path]
        errors = []
        for what in dict.fromkeys(remote.what for remote in failed):
            alike = [remote for remote in failed if remote.what == what]
            days_ns = [remote.day_ns for remote in alike]
            failures = (failure for remote in alike for failure in results[remote].failures)
            title = f"{what} for {span_text(days_ns)}"
            errors.append(fetch_error(title, failures, is_recent(max(days_ns))))
        self._report(errors if warn or needed else [], needed and len(failed) == len(results))
        return failed

    def take_dcb(self, days_ns: list[int]) -> None:
        """The month's own file, or else one that ends shortly before the day."""
        failed = self.take([dcb_files(self._table, day)[0] for day in days_ns], warn=False)
        unserved = []
        for monthly in reversed(failed):
            day = Span(monthly.day_ns, monthly.day_ns + DAY_NS)
            for remote in dcb_files(self._table, monthly.day_ns)[1:]:
                if not dcb_entries(self.products.entries, day):
                    self.take([remote], warn=False)
            if not dcb_entries(self.products.entries, day):
                unserved.append(monthly)
        self.take(unserved)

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

    def _precise(self, days_ns: list[int], query: ProductQuery, phase_biases: bool) -> None:
        # A given set that lacks a part is completed from its own centre alone.
        known = {centre_of(entry["centre"]) for entry in self._table.series.values()}
        lacking: dict[str | None, list[int]] = defaultdict(list)
        served = 0
        for day_ns in days_ns:
            given = chosen_set(self.products.entries, day_ns, query)
            # Another day's orbit may reach a little into this one.
            day = Span(day_ns, day_ns + DAY_NS)
            if given is None or given.orbits[0].span.overlap_ns(day) < DAY_NS // 24:
                lacking[query.centre].append(day_ns)
                continue
            served += 1
            whole = given.clocks and (given.has_phase_biases or not phase_biases)
            if not whole and given.line.centre in known:
                lacking[given.line.centre].append(day_ns)
        errors = []
        for centre, lacking_ns in lacking.items():
            sets, its_errors = fetch_sets(self._downloader, lacking_ns, centre, phase_biases)
            self.sets |= sets
            errors += its_errors
        self._report(errors, fatal=not served and not self.sets)
        self._add([path for day_set in self.sets.values() for path in day_set.files])

        daily = {d: s for d, s in self.sets.items() if not is_ultra_rapid(self._table, s.series)}
        beside = [(s.series, d + k * DAY_NS) for d, s in daily.items() for k in (-1, 1)]
        # The solution itself says so if it loses epochs for lack of these.
        self.take([series_file(self._table, name, "orbit", d) for name, d in beside], warn=False)
        chosen = {d: s for d in days_ns if (s := chosen_set(self.products.entries, d, query))}
        self._antennas(chosen)
        bare = (d for d, s in chosen.items() if not _has_code_biases(s, d))
        self.take_dcb([day_ns for day_ns in bare if not self._holds(Kind.DCB, day_ns)])

    def _antennas(self, chosen: Mapping[int, ProductSet]) -> None:
        table, entries = self._table, self.products.entries
        given = {antenna_family(e.antenna_model) for e in entries if e.kind is Kind.ANTEX}
        # The series' own file comes before its family's, and a lack of it costs accuracy.
        series = {
            day_ns: f"cod_mgex_{name[:3].lower()}"
            for day_ns, products in chosen.items()
            if "IGS14" not in given and (name := products.own_antex(day_ns))
        } | {day_ns: day_set.series for day_ns, day_set in self.sets.items()}
        own = {day: series_file(table, name, "antex", day) for day, name in series.items()}
        own = {day_ns: remote for day_ns, remote in own.items() if remote.addresses}
        failed = self.take(list(own.values()))
        for day_ns, products in sorted(chosen.items(), reverse=True):
            family = products.antenna_family(day_ns)
            if family in given or (day_ns in own and own[day_ns] not in failed):
                continue
            remotes = antex_files(table, day_ns, family, _release(products, family))
            for remote in remotes:
                if not self.take([remote], warn=remote is remotes[-1]):
                    break
            # The last day's release holds all that the earlier days need.
            given.add(family)

    def _models(self, days_ns: list[int], settings: Settings) -> None:
        table = self._table

        def of_series(part: str, kind: Kind) -> list[RemoteFile]:
            days = (day for day in self.sets if not self._holds(kind, day))
            return [series_file(table, self.sets[day].series, part, day) for day in days]

        self.take(of_series("erp", Kind.ERP) + of_series("attitude", Kind.ORBEX), warn=False)
        bare = [day for day in days_ns if not self._holds(Kind.ERP, day)]
        self.take(recent_pole_files(table, bare), warn=False)
        if bare := [day for day in bare if not self._holds(Kind.ERP, day)]:
            self.take([listed_file(table, "c04", max(bare))])
        if days_ns and not self._holds(Kind.OCEAN_TIDE, days_ns[0]):
            # Whether a BLQ file has the site shows only in the solution, which warns if not.
            tide = listed_file(table, "ocean_tide", days_ns[0])
            self.take([tide], warn=not self._holds(Kind.BLQ, days_ns[0]))
        if settings.troposphere == "off" or not days_ns:
            return
        bare = [day for day in days_ns if not self._holds(Kind.VMF_GRID, day)]
        failed, first_ns = self.take(vmf_files(table, bare)), days_ns[0]
        weather = any(self._holds(Kind.VMF_GRID, day) for day in days_ns)
        if weather and not self._holds(Kind.OROGRAPHY, first_ns):
            self.take([listed_file(table, "orography", first_ns)])
        if failed and not self._holds(Kind.GPT, first_ns):
            self.take([listed_file(table, "gpt2w", first_ns)])


def _release(chosen: ProductSet, family: str) -> str:
    """The week of the ANTEX release that the clock header names, or else the orbit's."""
    heads = (sources.read_head(e.path).text() for e in (*chosen.clocks[:1], chosen.orbits[0]))
    found = (re.search(rf"(?i)\b{family}_([0-9]{{4}})\b", head) for head in heads)
    return next((match[1] for match in found if match), "")


def _has_code_biases(chosen: ProductSet, day_ns: int) -> bool:
    day = Span(day_ns, day_ns + DAY_NS)
    return any(
        bias.signal[0] == "C"
        for entry in chosen.biases
        if entry.kind is Kind.BIAS_SINEX
        for bias in read_entry_biases(entry, day).records
    )
