"""What `solve` would take from a folder of products, day by day."""

from bisect import bisect_left, bisect_right
from functools import cache
from pathlib import Path

from pyppp.base.errors import FileError
from pyppp.base.gnss import SOLVED_SYSTEMS, system_of
from pyppp.base.gpstime import ALWAYS, DAY_NS, Span, iso_date
from pyppp.formats.bias_records import Biases
from pyppp.formats.kinds import Kind
from pyppp.inventory.facts import Facts, warnings
from pyppp.products.catalogue import Entry, scan
from pyppp.products.choice import ProductQuery, choose
from pyppp.products.library import read_entry_biases

_DAILY_KINDS = (Kind.ORBIT, Kind.CLOCK, Kind.BIAS_SINEX, Kind.SGG_FCB, Kind.JAXA_FCB)
_MAX_DAYS_OF_ORBIT = 31


def describe_folder(folder: Path) -> list[Facts]:
    """One entry, or none if the folder holds no orbits, clocks or biases."""
    entries, _ = scan([folder])
    if not any(entry.kind in _DAILY_KINDS for entry in entries):
        return []
    # An orbit's last epoch may be the next midnight, which does not cover that day.
    numbers: set[int] = set()
    for e in (entry for entry in entries if entry.kind is Kind.ORBIT):
        first, last = e.span.start_ns // DAY_NS, (e.span.end_ns - e.step_ns - 1) // DAY_NS
        numbers.update(range(first, last + 1)[:_MAX_DAYS_OF_ORBIT])
    by_day = _by_day(entries, sorted(numbers))
    days = [_day(near, Span(k * DAY_NS, (k + 1) * DAY_NS)) for k, near in by_day.items()]
    releases = {entry.antenna_model or "private" for entry in entries if entry.kind is Kind.ANTEX}
    return [
        {
            "file": str(folder),
            "kind": "folder",
            "version": None,
            "supported": True,
            "start": days[0]["date"] if days else None,
            "end": days[-1]["date"] if days else None,
            "antenna_models": sorted(releases),
            "days": days,
        }
    ]


def _by_day(entries: list[Entry], numbers: list[int]) -> dict[int, list[Entry]]:
    """Those that can bear on each day's choice, so that it costs the same in a folder of years."""
    by_day: dict[int, list[Entry]] = {number: [] for number in numbers}
    for entry in (entry for entry in entries if entry.kind in (*_DAILY_KINDS, Kind.WSB)):
        spans = [entry.span]
        if entry.kind is Kind.WSB:  # only its records say which days it is for
            spans = [bias.span for bias in _biases(entry, ALWAYS).records]
        if spans:
            first = bisect_left(numbers, min(span.start_ns for span in spans) // DAY_NS - 1)
            last = bisect_right(numbers, max(span.end_ns for span in spans) // DAY_NS + 1)
            for number in numbers[first:last]:
                by_day[number].append(entry)
    return by_day


def _biases(entry: Entry, span: Span) -> Biases:
    try:
        return read_entry_biases(entry, span)
    except FileError:  # the file's own entry says why
        return Biases("", [], [])


def _day(entries: list[Entry], day: Span) -> Facts:
    biases_of = cache(lambda entry: _biases(entry, day))
    chosen = choose(entries, day, ProductQuery(), biases_of)
    with_phase = {
        system_of(bias.satellite)
        for entry in chosen.biases
        for bias in biases_of(entry).records
        if bias.signal[0] == "L" and not bias.relative_to and bias.span.overlap_ns(day)
    }
    # GLONASS's satellites differ in wavelength, and stay float.
    systems = [system for system in SOLVED_SYSTEMS if system in with_phase - {"R"}]
    orbits = (e for e in entries if e.kind is Kind.ORBIT and e.span.overlap_ns(day) > e.step_ns)
    return {
        "date": iso_date(day.start_ns),
        "line": str(chosen.line),
        "centres": sorted({entry.line.centre for entry in orbits} - {""}),
        "orbit": str(chosen.orbits[0].path),
        "clocks": [str(entry.path) for entry in chosen.clocks],
        "biases": [str(entry.path) for entry in chosen.biases],
        "fixing": bool(systems),
        "fixing_systems": systems,
        **warnings(chosen.notices),
    }
