"""From the files to the jobs that are still to do."""

import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from pyppp import __version__
from pyppp.base.errors import FileError, SolveError
from pyppp.base.gpstime import DAY_NS, iso_date
from pyppp.base.options import as_config
from pyppp.base.stations import station_name
from pyppp.batch.fingerprints import digest
from pyppp.batch.index import Index, PointsOf
from pyppp.batch.jobs import Job, Outcome, recorded_outcome
from pyppp.batch.table import failed_row
from pyppp.formats import source as sources
from pyppp.formats.coordinates import StationCoordinates
from pyppp.positioning.settings import OPTIONS, Settings
from pyppp.products.library import Products, files_of_day, site_entries

if TYPE_CHECKING:
    from pyppp.batch.replay import Replay

DayFilter = Callable[[int], bool]  # of a day's start


def add_files(index: Index, paths: list[Path], settings: Settings) -> None:
    """One that cannot be read is a failed job of its own."""
    station = station_name(settings.station) if settings.station else None
    points_of = _points_of(settings.occupations, station) if settings.occupations else None
    for file, named in sources.files_of(paths):
        try:
            index.add_file(file.absolute(), named, station, points_of, settings.date_ns)
        except FileError as error:
            index.settle(None, Outcome(failed_row("", None, str(error)), {}))
    index.save()
    if not index.days() and not any(index.outcomes()):
        given = ", ".join(map(str, paths[:3])) + ", ..." * (len(paths) > 3)
        raise SolveError(f"{given}: there is no RINEX observation file")


def _points_of(table: Path, station: str | None) -> PointsOf:
    from pyppp.formats.occupations import read_occupations

    rows = read_occupations(sources.read(table))
    if row := next((row for row in rows if not row.file), None):
        cause = "a batch may hold several receivers, so each row must name its file"
        raise FileError(table, cause, row.line)
    if station and all(row.point != station for row in rows):
        raise FileError(table, f"no row is for the point {station}")

    def points_of(path: Path) -> list[tuple[str, int]]:
        if not (own := [row for row in rows if row.names(path)]):
            raise FileError(table, f"no row is for {path}")
        return [(row.point, row.span.start_ns) for row in own if station in (None, row.point)]

    return points_of


def wanted_days(index: Index, settings: Settings, keep_day: DayFilter | None) -> list[int]:
    found = index.days()
    days = [
        day_ns
        for day_ns in found
        if (settings.start_ns or 0) < day_ns + DAY_NS
        and day_ns <= (settings.end_ns or day_ns)
        and (keep_day is None or keep_day(day_ns))
    ]
    if found and not days:
        raise SolveError(
            "no observation file is of the days that are asked for; they start from"
            f" {iso_date(found[0])} to {iso_date(found[-1])}"
        )
    return days


class Plan:
    """Settles the jobs that an earlier run has done. The others come day by day."""

    def __init__(
        self,
        index: Index,
        days: list[int],
        products: Products,
        settings: Settings,
        references: list[StationCoordinates],
        output: Path,
        replay: "Replay | None",
    ) -> None:
        self._index, self._days, self._products = index, days, products
        self._replay, self._broadcast = replay, settings.mode == "code" or bool(replay)
        config = as_config(OPTIONS, settings) | (replay.config() if replay else {})
        for key, declared in OPTIONS.items():
            if isinstance(value := getattr(settings, declared.attribute), Path):
                # The reference goes by what was read of it, since it may be a pipe.
                config[key] = (
                    digest(references) if key == "reference" else index.checksum(value.absolute())
                )
        self._settings = json.dumps([__version__, config])
        self._site_entries, self.to_do = site_entries(products), 0
        for day_ns in days:
            self._settle_done(day_ns, output)
            index.add_later_days()
        index.save()

    def groups(self) -> Iterator[list[Job]]:
        for day_ns in self._days:
            if stations := self._index.stations(day_ns):
                recipe = self._recipe(day_ns)
                yield [
                    self._with_recipe(Job(name, day_ns, paths, ""), recipe)
                    for name, paths in stations.items()
                ]

    def _settle_done(self, day_ns: int, output: Path) -> None:
        recipe = ""  # it reads the day's products, which a first run need not wait for
        for station, paths in self._index.stations(day_ns).items():
            job, outcome = Job(station, day_ns, paths, ""), None
            if (output / job.folder).is_dir():
                recipe = recipe or self._recipe(day_ns)
                outcome = recorded_outcome(self._with_recipe(job, recipe), output)
            if outcome:
                self._index.settle(job, outcome, reused=True)
            else:
                self.to_do += 1

    def _with_recipe(self, job: Job, of_day: str) -> Job:
        """A changed log redoes only its station's days, and of those only the changed ones."""
        if self._site_entries:
            from pyppp.products.site_histories import equipment_of_day

            if equipment := equipment_of_day(self._site_entries, job.station, job.day_ns):
                return job._replace(recipe=digest([of_day, equipment]))
        return job._replace(recipe=of_day)

    def _recipe(self, day_ns: int) -> str:
        """With the products' names, which can tell their centre, but not their folders."""
        files, recordings = [], self._replay.of_day(day_ns) if self._replay else []
        for path in files_of_day(self._products, day_ns, self._broadcast) + recordings:
            try:
                files.append(f"{path.name}:{self._index.checksum(path.absolute())}")
            except FileError:  # the jobs that need it say so
                files.append(path.name)
        return digest([self._settings, files])
