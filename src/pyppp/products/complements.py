"""What further bias and clock files add to one that lacks a system or a part of the day."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from pyppp.base.arrays import changes, distinct
from pyppp.base.gnss import PRN_LIMIT, system_of
from pyppp.base.gpstime import DAY_NS, SECOND_NS, Span
from pyppp.formats.bias_records import Biases
from pyppp.formats.kinds import Kind
from pyppp.formats.rinex_clock import Clocks
from pyppp.products.catalogue import Entry

Part = tuple[str, str]  # a system, and C for its codes or L for its phases

DENSE_CLOCK_NS = 30 * SECOND_NS


def complementary_parts(
    with_phase: list[Entry], with_code: list[Entry], read: Callable[[Entry], Biases], day: Span
) -> dict[Entry, set[Part]]:
    """What to take from each bias file, of which the lists give the best first. Empty for one file.

    A system's biases all come from one product, since each has a datum of its own.
    """
    if len({*with_phase, *with_code}) < 2:
        return {}

    def convention(entry: Entry) -> tuple[object, ...]:
        return entry.kind in (Kind.CLOCK, Kind.WSB), read(entry).wide_lane_antenna_model

    first = (with_phase or with_code)[0]
    spans = {entry: _spans(read(entry), day) for entry in {*with_phase, *with_code}}
    product_of: dict[str, object] = {}
    covered: dict[Part, list[Span]] = defaultdict(list)
    parts: dict[Entry, set[Part]] = defaultdict(set)
    for letter, entries in (("L", with_phase), ("C", with_code)):
        for entry in entries:
            product = entry.kind, entry.line
            if product != (first.kind, first.line) and convention(entry) != convention(first):
                continue
            for (system, held), span in spans[entry].items():
                if held != letter or product_of.setdefault(system, product) != product:
                    continue
                if not _covers(covered[system, letter], span):
                    for part in {(system, letter), (system, "C")} & spans[entry].keys():
                        covered[part].append(spans[entry][part])
                        parts[entry].add(part)
    return dict(parts)


def only_parts(biases: Biases, parts: set[Part] | None) -> Biases:
    if parts is None:
        return biases
    records = [b for b in biases.records if (system_of(b.satellite), b.signal[0]) in parts]
    return biases._replace(records=records)


def _spans(biases: Biases, day: Span) -> dict[Part, Span]:
    spans: dict[Part, set[Span]] = defaultdict(set)
    for bias in biases.records:
        if not bias.relative_to:
            spans[system_of(bias.satellite), bias.signal[0]].add(bias.span)
    return {
        part: Span(max(min(of).start_ns, day.start_ns), min(max(s.end_ns for s in of), day.end_ns))
        for part, of in spans.items()
    }


def _covers(spans: list[Span], wanted: Span) -> bool:
    reached_ns = wanted.start_ns
    for span in sorted(spans):
        if span.start_ns <= reached_ns:
            reached_ns = max(reached_ns, span.end_ns)
    return reached_ns >= wanted.end_ns


def completed_clocks(
    clocks: dict[Path, Clocks], spare: Iterable[tuple[Path, Clocks]], systems: set[str]
) -> dict[Path, Clocks]:
    """Spare files are read only if the clocks are sparse, or lack a system or a part of the day.

    The densest file then comes first, and each other gives the systems and times that it adds.
    """
    if any(_is_whole(file, systems) for file in clocks.values()):
        return clocks
    if len(files := clocks | dict(spare)) == len(clocks):
        return clocks
    completed: dict[Path, Clocks] = {}
    covered = np.empty(0, np.int64)
    for path, file in sorted(files.items(), key=lambda item: _step_ns(item[1])):
        # One number for an epoch and a system: epochs lie far more nanoseconds apart.
        keys = file.time_ns + file.satellite // PRN_LIMIT
        if (new := np.isfinite(file.offset_s) & ~np.isin(keys, covered)).any():
            completed[path] = file._replace(offset_s=np.where(new, file.offset_s, np.nan))
            covered = np.union1d(covered, keys[new])
    return completed or clocks


def _step_ns(clocks: Clocks) -> int:
    steps_ns = np.diff(clocks.time_ns[changes(clocks.time_ns)])
    return max(int(steps_ns[steps_ns > 0].min(initial=DAY_NS)), DENSE_CLOCK_NS)


def _is_whole(clocks: Clocks, systems: set[str]) -> bool:
    slots = np.unique(clocks.time_ns[changes(clocks.time_ns)] // DENSE_CLOCK_NS)
    held = set(map(system_of, distinct(clocks.satellite)))
    return len(slots) >= DAY_NS // DENSE_CLOCK_NS and systems <= held
