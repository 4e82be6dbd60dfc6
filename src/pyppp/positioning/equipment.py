"""Gives blocks the equipment that logs, SINEX files and a table of occupations state.

The table wins over the files, and they win over the header. Settings come last, in the Schedule.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pyppp.base.diagnostics import Diagnostics
from pyppp.base.errors import Notice
from pyppp.base.gpstime import ALWAYS, DAY_NS, Span, iso, iso_date
from pyppp.base.stations import is_on_earth, station_name
from pyppp.formats.blocks import ObservationBlock
from pyppp.formats.kinds import Kind
from pyppp.formats.observation_header import AntennaSetup, ObservationHeader, domes_number
from pyppp.positioning.estimator import WindowResult
from pyppp.positioning.headline import headline
from pyppp.positioning.schedule import TAG_SLACK_NS
from pyppp.positioning.settings import Settings
from pyppp.products.catalogue import Entry

if TYPE_CHECKING:
    from pyppp.formats.site_history import Part, SiteHistory
    from pyppp.positioning.visits import Visit

# Empirical: old logs and headers give positions that are some hundred metres off.
_SAME_SITE_M = 2000.0
_SAME_ECCENTRICITY_M = 0.0006  # some files round to millimetres
_OLD_NS = 365 * DAY_NS


class Equipment:
    """`entries` are the site logs and SINEX files among the products."""

    def __init__(
        self,
        entries: list[Entry],
        settings: Settings,
        station: str,
        header: ObservationHeader,
        visits: Sequence[Visit] = (),
    ) -> None:
        self._entries, self._settings, self._station = entries, settings, station
        self._header, self._visits = header, visits
        self._diagnostics = Diagnostics()
        self._day: tuple[int, list[tuple[Kind, SiteHistory]]] = (-1, [])
        self._used: dict[object, SiteHistory] = {}
        self._first_ns = 0

    def applied(self, blocks: Iterable[ObservationBlock]) -> Iterator[ObservationBlock]:
        """With visits, the epochs between them are left out."""
        stated, setup, span = None, None, Span(0, 0)
        for rest in blocks:
            while len(rest):
                time_ns = int(rest.time_ns[0]) + TAG_SLACK_NS
                if rest.antenna_setup != stated or not span.start_ns <= time_ns < span.end_ns:
                    stated, span = rest.antenna_setup, Span(time_ns, self._next_change_ns(time_ns))
                    setup = self._setup(stated, time_ns)
                count = int(rest.time_ns.searchsorted(span.end_ns - TAG_SLACK_NS))
                if setup:
                    part = rest.epochs(0, count)
                    yield part if setup is stated else replace(part, antenna_setup=setup)
                if count == len(rest):
                    break
                rest = rest.epochs(count, len(rest))

    def report(self, diagnostics: Diagnostics, windows: list[WindowResult]) -> None:
        diagnostics.files |= self._diagnostics.files
        diagnostics.add(self._diagnostics.notices())
        for history in self._used.values() if windows else ():
            position_m = headline(windows, self._station).estimate["position_ecef_m"][0]
            if far_km := _far_km(history, position_m):
                diagnostics.warn(
                    "equipment_mismatch",
                    f"{history.path} places {history.station} {far_km:.0f} km from the solution, so"
                    " the equipment taken from it is likely a namesake's; leave the file out",
                )

    def _next_change_ns(self, time_ns: int) -> int:
        spans = [visit.span for visit in self._visits]
        for _, history in self._histories(time_ns):
            spans += [period.span for periods in history.periods.values() for period in periods]
        changes_ns = [(time_ns // DAY_NS + 1) * DAY_NS, self._settings.start_ns or 0]
        return min(t for t in (*changes_ns, *(t for span in spans for t in span)) if t > time_ns)

    def _histories(self, time_ns: int) -> list[tuple[Kind, SiteHistory]]:
        if self._entries and (day_ns := time_ns // DAY_NS * DAY_NS) != self._day[0]:
            from pyppp.products.site_histories import histories_of

            notices: list[Notice] = []
            found = histories_of(self._entries, self._station, day_ns, notices)
            self._diagnostics.add(notices)
            self._day = day_ns, [item for item in found if self._is_here(item[1])]
        return self._day[1]

    def _is_here(self, history: SiteHistory) -> bool:
        if far_km := _far_km(history, self._header.approximate_ecef_m):
            self._diagnostics.warn(
                "equipment_mismatch",
                f"{history.path} places {history.station} {far_km:.0f} km from the header's APPROX"
                " POSITION XYZ, so it is taken for a namesake and its equipment is not used",
            )
        return not far_km

    def _setup(self, setup: AntennaSetup, time_ns: int) -> AntennaSetup | None:
        visit = next((v for v in self._visits if v.span.start_ns <= time_ns < v.span.end_ns), None)
        if self._visits and not visit:
            return None
        header, settings = self._header, self._settings
        number, marker, _ = visit.occupation if visit else setup.occupation
        at_header = not number or station_name(marker) == station_name(header.marker)
        if at_header and (domes := domes_number(header.marker_number)):
            setup = replace(setup, domes=domes)
        setup = visit.applied(setup) if visit else setup
        if visit and visit.row.lacks_height and settings.height_m is None:
            message = f"{visit.table}:{visit.row.line}: the height of {marker} is blank"
            self._diagnostics.warn(
                "equipment_unclear", f"{message}, so a log's or the header's is used"
            )
        first_ns, last_ns = settings.start_ns or 0, settings.end_ns or ALWAYS.end_ns
        wanted = first_ns <= time_ns <= last_ns + 2 * TAG_SLACK_NS
        if wanted and (not number or station_name(marker) == self._station):
            return self._from_histories(setup, time_ns) if self._histories(time_ns) else setup
        return setup

    def _from_histories(self, setup: AntennaSetup, time_ns: int) -> AntennaSetup:
        settings, self._first_ns = self._settings, self._first_ns or time_ns
        from_table = dict(setup.sources)
        if "receiver" not in from_table and (found := self._value("receiver", time_ns)):
            history, receiver = found
            stated = self._header.receiver  # only the first file's is known
            if time_ns == self._first_ns and stated and _squeezed(stated) != _squeezed(receiver[0]):
                self._warn_of_header(history, time_ns, "receiver", repr(receiver[0]), repr(stated))
            setup = setup.told(history.path, receiver=receiver)
        told = settings.antenna or "antenna" in from_table
        if not told and (found := self._value("antenna", time_ns)):
            history, (antenna, serial) = found
            if setup.antenna not in ("", antenna):
                self._warn_of_header(
                    history, time_ns, "antenna", repr(antenna), repr(setup.antenna)
                )
            elif serial in setup.serial:  # SINEX holds only five of its characters
                serial = setup.serial
            setup = setup.told(history.path, antenna=antenna, serial=serial)
        if "antenna_height" not in from_table and (found := self._value("eccentricity", time_ns)):
            history, enu_m = found
            axes = 3 if settings.height_m is None else 2
            apart_m = math.dist(enu_m[:axes], setup.eccentricity_enu_m[:axes])
            # A stream's height is zero until it names its antenna.
            given = any(setup.eccentricity_enu_m) or (setup.height_given and setup.antenna)
            if given and apart_m > _SAME_ECCENTRICITY_M:
                both = map(_eccentricity_text, (enu_m, setup.eccentricity_enu_m))
                self._warn_of_header(history, time_ns, "antenna height", *both)
            setup = setup.told(history.path, eccentricity_enu_m=enu_m, height_given=True)
        for _, history in reversed(self._histories(time_ns)):
            setup = setup.told(history.path, domes=history.domes) if history.domes else setup
        return setup

    def _value(self, part: Part, time_ns: int) -> tuple[SiteHistory, tuple[Any, ...]] | None:
        """From the best file that has it for that time."""
        histories = [item for item in self._histories(time_ns) if part in item[1].periods]
        for kind, history in histories:
            held = [p for p in history.periods[part] if p.span.start_ns <= time_ns < p.span.end_ns]
            if not held:
                continue
            latest = max(held, key=lambda period: (period.span.start_ns, period.line))
            if other := next((period for period in held if period.value != latest.value), None):
                self._diagnostics.warn(
                    "equipment_unclear",
                    f"{history.path}: the {part} periods at lines {other.line} and {latest.line}"
                    f" overlap from {iso(latest.span.start_ns)} on; the later one is used",
                )
            self._used[history.path] = history
            self._diagnostics.use_file(history.path, kind.value, "")
            return history, latest.value
        for kind, history in histories[:1]:
            # A SINEX solution lists only what served in it, and so has no gaps.
            if kind is Kind.SITE_LOG or not history.as_of_ns or part in history.faults:
                self._diagnostics.warn("equipment_unclear", _gap_text(history, part, time_ns))
        return None

    def _warn_of_header(
        self, history: SiteHistory, time_ns: int, what: str, filed: str, stated: str
    ) -> None:
        old = 0 < history.as_of_ns < time_ns - _OLD_NS
        self._diagnostics.warn(
            "equipment_mismatch",
            f"{history.path} gives {history.station} the {what} {filed}, which replaces the"
            f" header's {stated}"
            + f"; the file is of {iso_date(history.as_of_ns)}, and may be out of date"
            * old,
        )


def _gap_text(history: SiteHistory, part: Part, time_ns: int) -> str:
    times_ns = [t for period in history.periods[part] for t in period.span]
    since = [f" from {iso(t)}" for t in sorted(times_ns) if t <= time_ns][-1:]
    until = [f" until {iso(t)}" for t in sorted(times_ns) if t > time_ns][:1]
    fault = f" ({history.faults[part]})" if part in history.faults else ""
    return (
        f"{history.path} gives {history.station} no {part}{''.join(since + until)}{fault}, so the"
        " header's is used"
    )


def _far_km(history: SiteHistory, ecef_m: Iterable[float]) -> float:
    """Zero if it is the same site, or if either position is unknown."""
    x_m, y_m, z_m, *_ = *ecef_m, 0.0, 0.0, 0.0
    if not (history.position_ecef_m and is_on_earth((x_m, y_m, z_m))):
        return 0.0
    apart_m = math.dist(history.position_ecef_m, (x_m, y_m, z_m))
    return apart_m / 1e3 * (apart_m > _SAME_SITE_M)


def _eccentricity_text(enu_m: Sequence[float]) -> str:
    aside = f" ({enu_m[0]:.4f} m east, {enu_m[1]:.4f} m north)" * any(enu_m[:2])
    return f"{enu_m[2]:.4f} m{aside}"


def _squeezed(name: str) -> str:
    return "".join(name.upper().split())
