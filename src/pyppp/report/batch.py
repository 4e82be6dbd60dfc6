"""The report of a batch: its stations, and their positions over the days."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import groupby, islice
from typing import TYPE_CHECKING, Any

import numpy as np

from pyppp.analysis.accuracy import repeatability_enu_m
from pyppp.analysis.scores import xyz_m
from pyppp.positioning.settings import OPTIONS
from pyppp.report import drawing as draw
from pyppp.report import wording as say
from pyppp.report.page import MAX_ROWS, Table, changed_settings, render
from pyppp.report.station_charts import StationDays, days_chart, map_chart, status_chart

if TYPE_CHECKING:
    from pyppp.batch.results import BatchResult, JobResult

_TIME_SERIES = 12


def batch_html(result: BatchResult) -> str:
    stations = [
        _station_days(name, jobs) for name, jobs in groupby(result, lambda job: job.station) if name
    ]
    solved = [own for own in stations if own.solved.any()]
    dates = sorted({str(date) for own in stations for date in own.date[[0, -1]]})
    first = next((job.summary() for job in result if job.folder), None)
    scored = [own for own in solved if own.scored]
    failures = [
        (f"{job.station}\n{job.date}".strip() or say.NONE, say.without_folders(job.error))
        for job in islice((job for job in result if job.error), MAX_ROWS + 1)
    ]

    # Of many stations, those that scatter most are the ones to look at.
    repeated = [own for own in solved if own.solved.sum() > 1]
    worst = sorted(repeated, key=lambda own: -np.linalg.norm(_repeatability_m(own)))[:_TIME_SERIES]
    charts, series = {}, {}
    with draw.styled():
        if solved:
            charts["stations"] = map_chart({own.name: own.median_ecef_m for own in solved})
        if len(dates) > 1:
            charts["status"] = status_chart(stations)
        for place, own in enumerate(sorted(worst, key=lambda own: own.name)):
            series[f"series_{place}"] = days_chart(own)

    return render(
        "batch.html",
        counts=result.counts,
        total=len(result),
        stations=len(stations),
        dates=dates,
        warnings=result.warnings,
        repeatability_m=_median([_repeatability_m(own) for own in repeated]),
        error_m=_median([_rms_m(own) for own in scored]),
        unscored=[own.name for own in solved if not own.scored] if _has_reference(first) else [],
        charts=charts,
        series=series,
        repeated=len(repeated),
        positions=_position_table(solved),
        quality=_quality_table(stations),
        errors=_error_table(scored),
        failures=Table("What failed", "", ("Station and day", "Cause"), failures, 2),
        settings=changed_settings(first["config"], OPTIONS) if first else None,
    )


def _has_reference(summary: Mapping[str, Any] | None) -> bool:
    return bool(summary and summary["config"].get("reference"))


def _station_days(name: str, jobs: Iterable[JobResult]) -> StationDays:
    rows = [job.row for job in jobs]

    def columns(pattern: str, letters: str) -> Any:
        return np.array([[row[pattern.format(c)] for c in letters] for row in rows], float)

    return StationDays(
        name,
        np.array([row["date"] for row in rows], "datetime64[D]"),
        np.array([row["status"] for row in rows]),
        np.array([xyz_m(row) for row in rows]),
        columns("sigma_{}_m", "enu"),
        columns("error_{}_m", "enu"),
        ", ".join(dict.fromkeys(row["frame"] for row in rows if row["frame"])),
    )


def _repeatability_m(own: StationDays) -> Any:
    return repeatability_enu_m(own.position_ecef_m[own.solved])


def _rms_m(own: StationDays) -> Any:
    return np.sqrt(np.nanmean(own.error_enu_m**2, axis=0))


def _median(triples_m: list[Any]) -> dict[str, float] | None:
    return dict(zip("enu", np.median(triples_m, axis=0), strict=True)) if triples_m else None


def _position_table(stations: list[StationDays]) -> Table:
    rows = [[own.name, *(say.number(m, 4) for m in own.median_ecef_m)] for own in stations]
    frames = say.listed(dict.fromkeys(own.frames for own in stations if own.frames))
    note = f"The median of each station's days, in {frames or 'the frame of the orbits'}."
    return Table("Positions", note, ("Station", "X", "Y", "Z"), rows)


def _quality_table(stations: list[StationDays]) -> Table:
    rows = []
    for own in stations:
        days = own.solved.sum()
        sizes_m = own.sigma_enu_m[own.solved][0] if days == 1 else _repeatability_m(own)
        cells = [say.mm(size_m) + "*" * int(days == 1) for size_m in sizes_m]
        rows.append([own.name, f"{days} of {len(own.date)}", (own.status == "fixed").sum(), *cells])
    note = "The standard deviation of each station's days, in mm. Its own motion is part of that."
    if any(own.solved.sum() == 1 for own in stations):
        note += " * One day only: this is the solution's own sigma."
    return Table("Repeatability", note, ("Station", "Solved", "Fixed", "East", "North", "Up"), rows)


def _error_table(stations: list[StationDays]) -> Table:
    rows = [[own.name, *map(say.mm, _rms_m(own))] for own in stations]
    note = "The RMS of each station's days against the reference, in mm."
    return Table("Errors", note, ("Station", "East", "North", "Up"), rows)
