"""The warnings of a comparison."""

import os
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pyppp.base.diagnostics import Diagnostics
from pyppp.base.errors import Notice
from pyppp.base.options import gps_time_ns
from pyppp.batch.results import BatchResult, JobResult
from pyppp.comparison.settings import BASELINE
from pyppp.comparison.variants import Variant
from pyppp.formats import source as sources
from pyppp.formats.coordinates import StationCoordinates, mismatches


def failure_notices(failures: list[dict[str, str]], common: int) -> list[Notice]:
    notices = []
    for name in dict.fromkeys(failure["variant"] for failure in failures):
        failed = [failure for failure in failures if failure["variant"] == name]
        first = " ".join(filter(None, [failed[0]["station"], failed[0]["date"]])) or "a file"
        message = (
            f"{name} fails on {len(failed)} station-day{'s' * (len(failed) > 1)}, so all variants"
            f" are compared on the {common} that they have in common; {first}: {failed[0]['error']}"
        )
        notices.append(Notice("variant_failed", message))
    return notices


def unused_notices(variants: list[Variant], used: Mapping[str, Mapping[str, Any]]) -> list[Notice]:
    """Else a variant could pass for one centre's, and be made of another's common products."""
    notices = []
    for variant in variants:
        taken = {os.path.realpath(file) for file in used[variant.name]}
        given = {os.path.realpath(path) for path, _ in sources.files_of(variant.products)}
        if variant.products and variant.name != BASELINE and not given & taken:
            message = (
                f"{variant.name} uses none of its own products, since the common ones were"
                " preferred or its own do not fit; keep other centres' files out of -p"
            )
            notices.append(Notice("products_mismatch", message))
    return notices


def reference_notices(
    path: Path,
    known: list[StationCoordinates],
    jobs: Mapping[tuple[str, str], Mapping[str, JobResult]],
) -> list[Notice]:
    """Judged on each station's first and last day."""
    days: dict[str, list[tuple[str, JobResult]]] = defaultdict(list)
    for (station, date), by_variant in jobs.items():
        days[station].append((date, next(iter(by_variant.values()))))
    diagnostics = Diagnostics()
    for station, listed in days.items():
        for date, job in (listed[0], listed[-1]):
            noon_ns, frame = gps_time_ns(f"{date}T12:00"), job.summary()["position"]["frame"]
            for notice in mismatches(path, known, station, noon_ns, frame):
                diagnostics.warn_of([station], *notice)
    return diagnostics.notices()


def run_notices(results: Mapping[str, BatchResult]) -> list[Notice]:
    names = defaultdict(list)
    for name, result in results.items():
        for notice in result.warnings:
            names[notice].append(name)
    return [Notice(code, f"{', '.join(runs)}: {text}") for (code, text), runs in names.items()]
