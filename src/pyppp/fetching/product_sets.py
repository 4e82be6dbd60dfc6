"""Downloads orbits, clocks and biases as a whole set, of the best series that has one."""

import time
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from pyppp.base.errors import FetchError, Notice, ProductError
from pyppp.base.gpstime import DAY_NS, Span, iso_date
from pyppp.fetching.downloader import Downloader
from pyppp.fetching.failures import TransferError, fetch_error
from pyppp.fetching.remote_files import (
    is_recent,
    is_ultra_rapid,
    series_file,
    series_of,
    series_title,
)
from pyppp.products.catalogue import Entry, scan
from pyppp.products.choice import ProductQuery, ProductSet, choose
from pyppp.products.library import read_entry_biases

_SOONEST_NS = {"final": 3 * DAY_NS, "rapid": DAY_NS, "ultra-rapid": 0}  # from the day's start
_TOO_SOON = TransferError("not_published", "none is due")


class DaySet(NamedTuple):
    series: str
    files: list[Path]


def chosen_set(entries: list[Entry], day_ns: int, query: ProductQuery) -> ProductSet | None:
    """What a solution would take."""
    day = Span(day_ns, day_ns + DAY_NS)
    try:
        return choose(entries, day, query, lambda entry: read_entry_biases(entry, day))
    except ProductError:
        return None


def fetch_sets(
    downloader: Downloader, days_ns: list[int], centre: str | None, phase_biases: bool
) -> tuple[dict[int, DaySet], list[FetchError]]:
    """One series serves all days if any can; else each day takes its own best."""
    try:
        return _best(downloader, days_ns, centre, phase_biases), []
    except FetchError as error:
        if len(days_ns) == 1:
            return {}, [error]
    sets: dict[int, DaySet] = {}
    errors = []
    for day_ns in days_ns:
        try:
            sets |= _best(downloader, [day_ns], centre, phase_biases)
        except FetchError as error:
            errors.append(error)
    if len(names := dict.fromkeys(day_set.series for day_set in sets.values())) > 1:
        message = f"no series covers all the days, so they take several: {', '.join(names)}"
        downloader.notices.append(Notice("fetch_fallback", message))
    return sets, errors


def span_text(days_ns: Iterable[int]) -> str:
    return " to ".join(dict.fromkeys(map(iso_date, (min(days_ns), max(days_ns)))))


def _best(
    downloader: Downloader, days_ns: list[int], centre: str | None, phase_biases: bool
) -> dict[int, DaySet]:
    table, last_ns = downloader.table, max(days_ns)
    what = f"the {centre + ' ' if centre else ''}orbits and clocks for {span_text(days_ns)}"
    names, age_ns = series_of(table, centre), time.time_ns() - last_ns
    # One day's lack must not put the others on ultra-rapid products.
    names = [name for name in names if len(days_ns) == 1 or not is_ultra_rapid(table, name)]
    names = [name for name in names if age_ns >= _SOONEST_NS[table.series[name]["latency"]]]
    if age_ns < DAY_NS and not names:
        raise FetchError(f"{what}: not published yet (the day is not over)", "not_published")
    # A final set in the cache goes first, so that a run is repeated exactly, and at once.
    names.sort(key=lambda name: not _is_kept(downloader, name, days_ns))
    failures: list[TransferError] = []
    for with_phase in (True, False) if phase_biases else (False,):
        for name in names:
            if sets := _whole_set(downloader, name, days_ns, with_phase, failures):
                unfixable = with_phase != phase_biases
                if table.series[name]["latency"] != "final" or (unfixable and failures):
                    better = "a set with phase biases" if unfixable else "a set of final products"
                    taken = f"{series_title(table, name)} is taken for {span_text(days_ns)}"
                    if is_ultra_rapid(table, name):
                        better = "a final or rapid set"
                        taken += " and may put positions off by decimetres"
                    lack = fetch_error(better, failures or [_TOO_SOON], is_recent(last_ns))
                    message = f"{taken}, for want of {lack}"
                    downloader.notices.append(Notice("fetch_fallback", message))
                return sets
    raise fetch_error(what, failures, is_recent(last_ns))


def _is_kept(downloader: Downloader, name: str, days_ns: list[int]) -> bool:
    table = downloader.table
    return table.series[name]["latency"] == "final" and all(
        downloader.holds(series_file(table, name, "clock", day_ns)) for day_ns in days_ns
    )


def _whole_set(
    downloader: Downloader,
    name: str,
    days_ns: list[int],
    with_phase: bool,
    failures: list[TransferError],
) -> dict[int, DaySet]:
    """Empty unless every day is whole."""
    table = downloader.table
    needs_biases = with_phase and not table.series[name].get("wide_lanes_in_clocks")
    # The small files of the last day go first: they tell cheaply whether the series is there.
    parts = ["biases", "orbit", "clock"] if needs_biases else ["orbit", "clock", "biases"]
    if not (has_clocks := table.series[name]["clock"]):
        parts.remove("clock")
    files: dict[int, list[Path]] = {day_ns: [] for day_ns in days_ns}
    stages = [[(parts[0], max(days_ns))], *([(part, day) for day in days_ns] for part in parts)]
    for stage in stages:
        remotes = [series_file(table, name, part, day_ns) for part, day_ns in stage]
        for (part, day_ns), result in zip(stage, downloader.get(remotes), strict=True):
            if result.path and result.path not in files[day_ns]:
                files[day_ns].append(result.path)
            elif not result.path and (part != "biases" or needs_biases):
                failures += result.failures
                return {}
    for day_ns, paths in files.items():
        chosen = chosen_set(scan(paths)[0], day_ns, ProductQuery())
        if not chosen or (has_clocks and not chosen.clocks):
            detail = f"{' and '.join(path.name for path in paths)} do not belong together"
            failures.append(TransferError("invalid", detail))
            return {}
        if with_phase and not chosen.has_phase_biases:
            return {}
    return {day_ns: DaySet(name, paths) for day_ns, paths in files.items()}
