"""Which epochs of some files belong to which row of a table of occupations."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from pyppp.base.diagnostics import Diagnostics
from pyppp.base.errors import FileError, SolveError
from pyppp.base.gpstime import ALWAYS, DAY_NS, Span, iso
from pyppp.base.stations import station_name
from pyppp.formats import source as sources
from pyppp.formats.observation_header import AntennaSetup, Occupation
from pyppp.formats.occupations import OccupationRow, read_occupations
from pyppp.positioning.estimator import WindowResult
from pyppp.positioning.schedule import TAG_SLACK_NS
from pyppp.positioning.settings import Settings
from pyppp.sources.files import StationFiles


class Visit(NamedTuple):
    """A row, and its part of the observations. That may be empty."""

    row: OccupationRow
    span: Span  # of time tags plus TAG_SLACK_NS
    table: Path

    @property
    def occupation(self) -> Occupation:
        return Occupation(self.row.line, self.row.point)

    def applied(self, setup: AntennaSetup) -> AntennaSetup:
        row = self.row
        setup = setup.told(self.table, occupation=self.occupation)
        if row.antenna:
            serial = setup.serial * (row.antenna == setup.antenna)
            setup = setup.told(self.table, antenna=row.antenna, serial=serial)
        if row.receiver:
            setup = setup.told(self.table, receiver=(row.receiver, "", ""))
        return setup if row.height_m is None else setup.with_height(self.table, row.height_m)


def visits_of(files: StationFiles, settings: Settings, point: str | None) -> list[Visit]:
    """In time order, with the empty ones last. With a `point`, only those to it."""
    assert settings.occupations
    table, spans = settings.occupations, files.spans()
    rows = read_occupations(sources.read(table))
    for (path, earlier), (other, later) in pairwise(spans):
        if later.start_ns < earlier.end_ns - 1:
            raise SolveError(
                f"{path} and {other} overlap in time; solve each receiver's files by themselves,"
                " or all with batch"
            )
    found: dict[OccupationRow, Span] = {}
    for path, span in spans:
        days = Span(span.start_ns // DAY_NS * DAY_NS, -(-span.end_ns // DAY_NS) * DAY_NS)
        own = [row for row in rows if row.names(path)]
        own = own or [row for row in rows if not row.file and row.span.overlap_ns(days)]
        if not any(row.span.overlap_ns(span) for row in own):
            raise FileError(
                table,
                f"no row is for {path}, which runs from {iso(span.start_ns)} to"
                f" {iso(span.end_ns - 1)} in GPS time",
            )
        found |= {row: Span(found.get(row, span).start_ns, span.end_ns) for row in own}

    wanted = Span(settings.start_ns or 0, (settings.end_ns or ALWAYS.end_ns) + 1)
    visits = sorted(
        (
            Visit(row, _common(row.span, span, wanted), table)
            for row, span in found.items()
            if row.span.overlap_ns(wanted) and span.overlap_ns(wanted)
        ),
        key=lambda visit: (visit.span.start_ns >= visit.span.end_ns, visit.span),
    )
    filled = [visit for visit in visits if visit.span.start_ns < visit.span.end_ns]
    for first, second in pairwise(filled):
        if second.span.start_ns < first.span.end_ns - 1:
            cause = f"the rows at lines {first.row.line} and {second.row.line} overlap in time"
            raise FileError(table, f"{cause}, from {iso(second.span.start_ns)} on")
    # An epoch that ends one visit and starts the next is the next one's.
    next_starts_ns = [visit.span.start_ns for visit in filled[1:]] + [ALWAYS.end_ns]
    visits[: len(filled)] = [
        visit._replace(span=Span(visit.span[0], min(visit.span[1] + 2 * TAG_SLACK_NS, next_ns)))
        for visit, next_ns in zip(filled, next_starts_ns, strict=False)
    ]
    visits = [visit for visit in visits if not point or visit.row.point == station_name(point)]
    if not visits or visits[0].span.start_ns >= visits[0].span.end_ns:
        lack = f"of the point {point}" if point else "between start and end"
        raise FileError(table, f"no occupation {lack} is in {files.label}")
    if settings.mode != "static" and len({visit.row.point for visit in visits}) > 1:
        cause = "it has several points; use mode static, or choose one with --station"
        raise FileError(table, cause)
    return visits


def check_visits(
    visits: Sequence[Visit], windows: list[WindowResult], days: Span, diagnostics: Diagnostics
) -> None:
    """Of those that lie within the `days`, or outside of the observations."""
    diagnostics.drop(["several_occupations"])  # which were asked for
    solved = {window.antenna_setup.occupation for window in windows}
    for visit in (visit for visit in visits if visit.occupation not in solved):
        empty = visit.span.start_ns >= visit.span.end_ns
        if empty or visit.span.overlap_ns(days):
            cause = "no observations; its times must be GPS time" if empty else "no solution"
            diagnostics.warn(
                "occupation_unsolved",
                f"{visit.table}:{visit.row.line}: the occupation of {visit.row.point} has {cause}",
            )


def _common(*spans: Span) -> Span:
    return Span(max(span.start_ns for span in spans), min(span.end_ns for span in spans))
