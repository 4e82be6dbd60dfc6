"""`solve`: from file names and settings to a Solution."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, nullcontext
from functools import partial
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pyppp.api.request import check_local, given_events, make_request, observation_paths
from pyppp.base.arrays import Floats
from pyppp.base.errors import FileError, Notice, SolveError
from pyppp.base.stations import station_name
from pyppp.formats import source as sources
from pyppp.formats.blocks import ObservationBlock
from pyppp.formats.output import optional_output
from pyppp.formats.source import PathArgument, Paths
from pyppp.positioning.file_inputs import first_day_ahead, station_files, wanted_days_ns
from pyppp.positioning.settings import OPTIONS, TABLES, Settings, make_settings
from pyppp.products.library import GivenProducts, Products, with_disk_cache
from pyppp.products.unused import note_unused, whole_days
from pyppp.sources.files import StationFiles, read_ahead

if TYPE_CHECKING:
    from pyppp.api.solution import Solution
    from pyppp.formats.coordinates import StationCoordinates
    from pyppp.positioning.processor import Processor, Progress
    from pyppp.positioning.visits import Visit


def solve(
    observations: Paths,
    products: GivenProducts | None = None,
    *,
    config: PathArgument | None = None,
    output: PathArgument | None = None,
    **settings: object,
) -> Solution:
    """Positions one station, and fixes its ambiguities where the products allow.

    Args:
        observations: A RINEX observation file, or several of one station in any order.
        products: Files and folders, or the result of `load_products`.
        config: A TOML file of settings. Arguments win over it.
        output: A folder to write the result's files to.
        **settings: The flags of `pyppp solve`, with underscores: `mode="kinematic"`,
            `systems="GE"`, `restart_every="1h"`.

    Raises:
        PyPPPError: With the cause, when no position can be given. What only lowers the accuracy
            is in `Solution.warnings`.
    """
    return solve_with_progress(
        observations, products, config, output, settings, None, may_plot=True
    )


def solve_with_progress(
    observations: Paths,
    products: GivenProducts | None,
    config: PathArgument | None,
    output: PathArgument | None,
    values: Mapping[str, object],
    progress: Progress | None,
    may_plot: bool = False,
) -> Solution:
    request = make_request(OPTIONS, values, config, products, output)
    settings, paths = make_settings(request.values), observation_paths(observations)
    if folder := next((path for path in paths if path.is_dir()), None):
        cause = "is a folder; name one station's files, give products with -p, or use batch"
        raise FileError(folder, cause)
    check_local(settings)

    with optional_output(request.output) as opened:
        files = station_files(paths, settings)
        visits, known = planned_visits(files, settings, settings.station), known_stations(settings)
        station = visits[0].row.point if visits else _station(files, settings)
        required_reference_ecef_m(settings, known, station, 0)
        days_ns = wanted_days_ns(files, settings) if settings.fetch else []
        with closing(read_ahead(files.blocks())) as blocks:
            library = request.load_products(days_ns, progress)
            shared = isinstance(request.products, Products)
            cache = nullcontext() if shared else with_disk_cache(library)
            with cache, first_day_ahead(files, library, settings):
                first_pass = _importing_meanwhile(blocks)
                solution = solve_files(
                    files, library, settings, station, known, progress, first_pass, visits, may_plot
                )
        asked: dict[str, Any] = request.values | {"report": False, "export": None}
        solution._solve_again = partial(solve, paths, request.products, **asked)
        if opened:
            solution.write(opened)
    return solution


def _importing_meanwhile(blocks: Iterator[ObservationBlock]) -> Iterator[ObservationBlock]:
    """Imports what the results need while the first block is filtered: the second waits for it."""
    yield from islice(blocks, 1)
    import_module("pyppp.api.solution")
    yield from blocks


def solve_files(
    files: StationFiles,
    library: Products,
    settings: Settings,
    station: str,
    known: Sequence[StationCoordinates] = (),
    progress: Progress | None = None,
    blocks: Iterable[ObservationBlock] | None = None,
    visits: Sequence[Visit] = (),
    may_plot: bool = False,
    in_batch: bool = False,
) -> Solution:
    """`known` are the stations of the file that `settings.reference` names."""
    # Late, so that the products are read while the engine is imported.
    from pyppp.positioning.file_run import run_files
    from pyppp.positioning.headline import headline, marker_of

    events = given_events(settings)
    solve_with = partial(
        run_files,
        files,
        library,
        station=station,
        progress=progress,
        for_figures=may_plot or settings.report,
        overlap=not in_batch,  # whose workers have all the cores
    )
    if settings.position:
        from pyppp.positioning.held_position import held_run

        run = held_run(solve_with, settings, station, blocks)
    else:
        run = solve_with(settings, blocks=blocks, visits=visits)
    if not visits:
        _station(files, settings)  # for the names that came in mid-file
    elif settings.mode == "static":
        from pyppp.positioning.visits import check_visits

        check_visits(visits, run.windows, files.day_span, run.diagnostics)
        # The first point may have no solution.
        station = marker_of(headline(run.windows, station), station) or station
        run.processor.station = station
    combined = settings.mode != "code" and not run.processor.preprocessor.choice.uncombined
    if combined and settings.ionosphere not in ("auto", "free"):
        message = "ionosphere names a model for one frequency; this run combines two"
        run.diagnostics.warn("setting_ignored", message)
    if settings.mode == "code" and settings.frequencies != "auto":
        message = "frequencies has no effect in mode code, where ionosphere chooses the bands"
        run.diagnostics.warn("setting_ignored", message)
    if settings.mode == "code" and settings.smooth:
        message = "smooth has no effect in mode code, where each epoch stands alone"
        run.diagnostics.warn("setting_ignored", message)
    tables = {}
    if settings.asks_for(*TABLES):
        from pyppp.results.byproducts.tables import byproduct_tables

        tables = byproduct_tables(run, files, library)
    solved = run.processor.statistics.solved
    note_unused(library, run.diagnostics, whole_days(solved.first_ns, solved.last_ns), in_batch)
    middle_ns = (solved.first_ns + solved.last_ns) // 2
    reference_m = _reference_ecef_m(settings, known, station, middle_ns)
    run.diagnostics.add(reference_notices(run.processor, known, middle_ns))
    if reference_m is None and settings.reference:
        message = f"{settings.reference} holds no station {station}, so it has no errors"
        run.diagnostics.warn("reference_missing", message)
    from pyppp.api.solution import Solution
    from pyppp.api.tracks import with_marks

    return Solution(run, files, reference_m, tables, with_marks(events, files, settings))


def planned_visits(files: StationFiles, settings: Settings, point: str | None) -> list[Visit]:
    if not settings.occupations:
        return []
    from pyppp.positioning.visits import visits_of

    return visits_of(files, settings, point)


def known_stations(settings: Settings) -> list[StationCoordinates]:
    if not isinstance(settings.reference, Path):
        return []
    from pyppp.formats.coordinates import read_coordinates

    return read_coordinates(sources.read(settings.reference))


def reference_notices(
    processor: Processor, known: Sequence[StationCoordinates], time_ns: int
) -> list[Notice]:
    path, corrections = processor.settings.reference, processor.corrections
    if not (isinstance(path, Path) and corrections):
        return []
    from pyppp.formats.coordinates import mismatches

    return mismatches(path, known, processor.station, time_ns, corrections.frame)


def required_reference_ecef_m(
    settings: Settings, known: Sequence[StationCoordinates], station: str, time_ns: int
) -> Floats | None:
    reference_m = _reference_ecef_m(settings, known, station, time_ns)
    if reference_m is None and isinstance(settings.reference, Path):
        cause = f"holds no station {station}; give its name there with --station"
        raise FileError(settings.reference, cause)
    return reference_m


def _reference_ecef_m(
    settings: Settings, known: Sequence[StationCoordinates], station: str, time_ns: int
) -> Floats | None:
    if isinstance(given := settings.reference, Path):
        from pyppp.formats.coordinates import position_of

        given = position_of([*known], station, time_ns)
    return np.array(given) if given else None


def _station(files: StationFiles, settings: Settings) -> str:
    names = list(dict.fromkeys(station_name(marker) for marker in files.markers if marker))
    if len(names) > 1 and not settings.station:
        raise SolveError(
            f"{files.label}: the observations are of several stations ({', '.join(names)}); solve"
            " each alone or, if they are one, name it with --station"
        )
    return station_name(settings.station) if settings.station else (names or ["UNKNOWN"])[0]
