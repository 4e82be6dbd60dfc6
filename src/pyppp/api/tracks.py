"""A run's solved epochs as rows, events and exports, for files and streams alike."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from pyppp.base.arrays import Records
from pyppp.base.diagnostics import Diagnostics
from pyppp.base.spill import SpillTable
from pyppp.positioning.estimator import WindowResult
from pyppp.positioning.settings import Settings
from pyppp.results.epochs import epoch_table
from pyppp.results.summary import Summary
from pyppp.results.track import with_margins
from pyppp.sources.files import StationFiles

if TYPE_CHECKING:
    from pyppp.sources.events import Events


def with_marks(given: Events | None, files: StationFiles, settings: Settings) -> Events | None:
    """Unless events are listed, those that the run has met in the observations."""
    if settings.mode == "static" or (given and given.listed):
        return given
    if not ((marked := files.marked_sources()) or given):
        return None
    from pyppp.sources.event_marks import event_marks
    from pyppp.sources.events import Events

    return (given or Events()).or_marks(event_marks(marked), files.day_span)


class Track:
    """Its warnings go to the `diagnostics`, and its `counts` are for summary.json."""

    def __init__(
        self,
        solved: SpillTable,
        settings: Settings,
        summary: Summary,
        windows: list[WindowResult],
        events: Events | None,
        diagnostics: Diagnostics,
    ) -> None:
        self._solved, self._settings = solved, settings
        self._reference_ecef_m, self._local = summary.reference_ecef_m, summary.local
        self.events: Records | None = None
        self.counts: dict[str, dict[str, int]] = {}
        diagnostics.add(events.notices if events else ())
        if events and events.listed:
            from pyppp.results.events import check_events, event_table

            self.events = table = event_table(
                events.listed, solved, settings, self._local, diagnostics
            )
            setup = windows[-1].antenna_setup
            self.counts["events"] = check_events(events.listed, table, settings, setup, diagnostics)
        elif settings.events:
            diagnostics.warn("events_unsolved", f"no event gives a time for {settings.events}")
        elif settings.lever_arm_m:
            diagnostics.warn("setting_ignored", "lever_arm moves only events, and there are none")
        if "nmea" in (settings.export or ()) and not (self._local and self._local.geoid):
            message = "NMEA's heights are above the geoid; without --geoid, solution.nmea has none"
            diagnostics.warn("geoid_missing", message)

    def tables(self) -> Iterator[Records]:
        """The rows of epochs.csv, some at a time."""
        for epochs, own in with_margins(self._solved):
            yield self._table(epochs)[own]

    def files(self, summary: dict[str, Any]) -> dict[str, str | Iterator[str]]:
        if self.events is None and not self._settings.export:
            return {}
        from pyppp.results.exports import export_files

        return export_files(summary, self._solved, self._table, self.events)

    def _table(self, epochs: Records) -> Records:
        return epoch_table(epochs, self._settings, self._reference_ecef_m, self._local)
