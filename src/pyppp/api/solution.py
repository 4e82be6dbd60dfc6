"""The result of `solve`, and the files that it is written to."""

from __future__ import annotations

import copy
import json
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pyppp import __version__
from pyppp.api.tracks import Track
from pyppp.base.arrays import Floats, Records, changes, joined
from pyppp.base.errors import Notice, SettingsError, SolveError
from pyppp.base.gpstime import SECOND_NS, decimal_years
from pyppp.base.spill import SpillTable
from pyppp.base.stations import site_code
from pyppp.formats.output import write_files
from pyppp.formats.series import pos_header, pos_rows, table_csv, time_decimals
from pyppp.formats.source import PathArgument
from pyppp.formats.writers import sinex
from pyppp.positioning.headline import headline, of_station
from pyppp.positioning.hypotheses import FileRun
from pyppp.positioning.settings import TABLES
from pyppp.results.epochs import Position, receiver_clock_s, statuses, troposphere_m
from pyppp.results.summary import Summary
from pyppp.sources.files import StationFiles

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from pyppp.sources.events import Events


class Solution:
    """A station's position, with its epochs and all that bears on its quality.

    Attributes:
        station: The marker's name.
        status: "fixed", "float" or "code", of the final solution.
        position: That solution, with the fields of "position" in summary.json.
        local: With `crs` or `geoid`, the same in that datum: "local" of summary.json.
        epochs: A structured array with the columns of epochs.csv.
        events: The same of events.csv, or None if there are no events.
        ambiguities: Per system, the counts of candidates and of fixed wide and narrow lanes.
        warnings: Whatever lowers the accuracy; each has a `code` and a `message`.
    """

    def __init__(
        self,
        run: FileRun,
        files: StationFiles,
        reference_ecef_m: Floats | None,
        tables: dict[str, SpillTable],
        events: Events | None,
    ) -> None:
        processor, summary = run.processor, Summary(run.processor, reference_ecef_m)
        assert processor.epochs and processor.segment  # since the run has windows
        header, self._paths, self._time_decimals = files.header, files.paths, 0
        chosen = headline(run.windows, processor.station)
        own = of_station(run.windows, processor.station)
        summary.locate(chosen.estimate["position_ecef_m"][0], sum(chosen.span_ns) // 2)
        local = summary.local
        for epochs in processor.epochs.blocks():
            summary.add(epochs)
            if local:  # so that it can warn of epochs outside its grids
                years = decimal_years(epochs["time_ns"])
                local.coordinates(epochs["estimate"]["position_ecef_m"], years)
            self._time_decimals = max(self._time_decimals, time_decimals(epochs["time_ns"]))
        track = Track(
            processor.epochs, processor.settings, summary, run.windows, events, run.diagnostics
        )
        self._describe(
            summary.content(run.windows, header.receiver, run.diagnostics, **track.counts)
        )
        self._track, self.events = track, track.events

        self._spilled, self._byproducts = tables, dict[str, Records]()
        self._solve_again: Callable[..., Solution] | None = None
        self._solved, self._windows, self._sample = processor.epochs, run.windows, run.sample
        self._settings = processor.settings
        p, setup = self.position, chosen.antenna_setup
        place = p.latitude_deg, p.longitude_deg, p.height_m
        self._site = sinex.Site(self.station, header, setup, *place, p.frame)
        self._phase_centres = sinex.PhaseCentres()
        if self._settings.mode == "static" and setup.antenna and processor.corrections:
            antennas = processor.corrections.tables.antennas
            if antenna := antennas.receiver(setup.antenna, setup.serial):
                offsets_m = [antenna.calibration("G", band)[0].offset_m for band in (1, 2)]
                self._phase_centres = sinex.PhaseCentres(antenna.family, offsets_m)
        self._finals = [
            sinex.Estimate(
                summary.windows[window.number].solved.first_ns,
                summary.windows[window.number].solved.last_ns,
                window.estimate["position_ecef_m"][0],
                window.estimate["covariance_m2"].reshape(3, 3),
            )
            for window in own
        ]
        self._final = self._finals[[window.number for window in own].index(chosen.number)]

    def _describe(self, summary: dict[str, Any]) -> None:
        self._summary = summary
        self.station: str = summary["station"]
        self.status: str = summary["status"]
        self.position: Position = Position(**summary["position"])
        self.local: dict[str, Any] | None = copy.deepcopy(summary.get("local"))
        self.ambiguities: dict[str, dict[str, int]] = summary["ambiguities"]
        self.warnings: list[Notice] = [Notice(**warning) for warning in summary["warnings"]]

    @cached_property
    def epochs(self) -> Records:
        return joined([*self._track.tables()])

    def __repr__(self) -> str:
        p = self.position
        return f"<Solution {self.station} {self.status} {p.x_m:.4f} {p.y_m:.4f} {p.z_m:.4f} m>"

    def _repr_html_(self) -> str:
        from pyppp.report.notebook import solution_view

        return solution_view(self._summary)

    def table(self, name: str) -> Records:
        """A structured array with the columns of the CSV file of that name.

        The name is "epochs", "water_vapour", "tec", "residuals", "arcs" or "observations". For
        one that was not among the setting `byproducts` the files are solved again, and what that
        warns of is added to `warnings`.
        """
        if name == "epochs":
            return self.epochs
        if name not in TABLES:
            raise SettingsError(f"a table is one of epochs, {', '.join(TABLES)}, not {name!r}")
        if name not in self._byproducts:
            self._byproducts[name] = self._make_table(name)
        return self._byproducts[name]

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        return copy.deepcopy(self._summary)

    def write(self, folder: PathArgument) -> None:
        """Writes the result's files, summary.json last. Makes the folder."""
        settings = self._settings
        texts: dict[str, str | Iterator[str]] = {
            "epochs.csv": (
                table_csv(table, not k, self._time_decimals)
                for k, table in enumerate(self._track.tables())
            ),
            "solution.pos": self._pos_text(),
        }
        if settings.mode == "static":
            texts["solution.snx"] = sinex.sinex_text(self._site, self._phase_centres, self._finals)
        if "points" in self._summary:
            from pyppp.results.points import points_csv

            texts["points.csv"] = points_csv(self._summary)
        if settings.mode != "code" and settings.troposphere == "on":
            texts["solution.tro"] = self._troposphere_text()
        if settings.asks_for("clock"):
            texts["solution.clk"] = self._clock_text()
        for name, rows in self._spilled.items():
            texts[f"{name}.csv"] = _csv_text(rows, self._time_decimals)
        texts |= self._track.files(self._summary)
        if settings.report:
            texts["report.html"] = self.report_html()
        texts["summary.json"] = json.dumps(self._summary, indent=2, allow_nan=False) + "\n"
        write_files(
            folder,
            texts.items(),
            reads=[
                settings.occupations,
                *(used["file"] for used in self._summary["products"]),
                settings.reference,
            ],
        )

    def report_html(self) -> str:
        """The content of report.html."""
        from pyppp.report.solution import solution_html

        sights = self._sample.sights()
        return solution_html(self._summary, self.epochs, self._windows, sights, self._paths)

    def plot(self) -> dict[str, Figure]:
        """The report's figures by name. In a notebook they show themselves."""
        from pyppp.report.solution import solution_figures

        return solution_figures(self._summary, self.epochs, self._windows, self._sample.sights())

    def to_pandas(self, name: str = "epochs") -> pandas.DataFrame:
        """That `table` as a DataFrame."""
        from pyppp.base.extras import require

        require("pandas", "pandas", "to_pandas")
        import pandas

        return pandas.DataFrame(self.table(name))

    def _make_table(self, name: str) -> Records:
        if (rows := self._spilled.get(name)) is not None:
            return rows.read(0, len(rows))
        assert self._solve_again  # since only `solve` hands a solution out
        again = self._solve_again(byproducts=name)
        if again.position != self.position:
            raise SolveError(f"the files have changed since; solve with byproducts={name!r}")
        self.warnings += [notice for notice in again.warnings if notice not in self.warnings]
        return again.table(name)

    def _clock_text(self) -> Iterator[str]:
        from pyppp.formats.writers.clocks import receiver_clock_header, receiver_clock_records

        code, final = site_code(self.station)[:4], self._final
        way = "smoothed" if self._settings.smooth else "forward"
        way = "from the codes" if self._settings.mode == "code" else f"from the phases, {way}"
        comments = [
            f"The receiver's clock, {way}",
            "Its time scale is that of the satellite clocks",
        ]
        yield receiver_clock_header(
            code, final.position_ecef_m, self.position.frame, final.end_ns, comments
        )
        for epochs in self._solved.blocks():
            yield receiver_clock_records(code, epochs["time_ns"], receiver_clock_s(epochs))

    def _pos_text(self) -> Iterator[str]:
        yield pos_header(self.station, __version__)
        for epochs in self._solved.blocks():
            estimates = epochs["estimate"]
            yield pos_rows(
                epochs["time_ns"],
                receiver_clock_s(epochs),
                estimates["position_ecef_m"],
                statuses(estimates, self._settings),
                estimates["satellites"],
                estimates["covariance_m2"].reshape(-1, 3, 3),
            )

    def _troposphere_text(self) -> str:
        settings, models, parts = self._settings, self._summary["models"], []
        for epochs in self._solved.blocks():  # only what the writer could keep, and the last
            kept = changes(
                (epochs["time_ns"] + SECOND_NS // 2) // (sinex.TROPOSPHERE_STEP_S * SECOND_NS)
            )
            kept[-1] = True
            parts.append(epochs.take(kept.nonzero()[0]))
        epochs = joined(parts)
        return sinex.troposphere_text(
            self._site,
            self._final,
            epochs["time_ns"],
            troposphere_m(epochs),
            {
                "TROPO MODELING METHOD": "SMOOTHER" if settings.smooth else "FORWARD FILTER",
                "A PRIORI TROPOSPHERE": ", ".join(models.get("troposphere", ())),
                "TROPO MAPPING FUNCTION": ", ".join(models.get("mapping", ())),
                "ELEVATION CUTOFF ANGLE": f"{settings.mask_deg:g}",
                "GNSS SYSTEMS": " ".join(self._summary["systems"]),
            },
        )


def _csv_text(rows: SpillTable, time_decimals: int) -> Iterator[str]:
    return (table_csv(table, not k, time_decimals) for k, table in enumerate(rows.blocks()))
