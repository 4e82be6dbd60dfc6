"""`solve`: from file names and settings to a Solution."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from pyppp.api.request import make_request, observation_paths
from pyppp.api.solution import Solution, Station
from pyppp.base.arrays import Floats
from pyppp.base.errors import FileError, SolveError
from pyppp.formats import source as sources
from pyppp.formats.coordinates import position_of, read_coordinates, station_name
from pyppp.formats.observations import Observations
from pyppp.formats.source import PathArgument, Paths
from pyppp.positioning.processor import Progress, run_station
from pyppp.positioning.reading import read_station
from pyppp.positioning.schedule import schedule
from pyppp.positioning.settings import OPTIONS, Settings, make_settings
from pyppp.products.choice import ProductQuery
from pyppp.products.library import Products, preload_day
from pyppp.results.outcome import code_outcome, phase_outcome


def solve(
    observations: Paths,
    products: Products | Paths | None = None,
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
    return solve_with_progress(observations, products, config, output, settings, None)


def solve_with_progress(
    observations: Paths,
    products: Products | Paths | None,
    config: PathArgument | None,
    output: PathArgument | None,
    values: Mapping[str, object],
    progress: Progress | None,
) -> Solution:
    request = make_request(OPTIONS, values, config, products, output)
    settings, paths = make_settings(request.values), observation_paths(observations)
    if folder := next((path for path in paths if path.is_dir()), None):
        cause = "is a folder; name one station's files, give products with -p, or use batch"
        raise FileError(folder, cause)

    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit(read_station, paths, settings.systems)
        library = request.load_products()
        if settings.mode != "code" and not settings.fetch and settings.start_ns is None:
            preload_day(library, paths[0], ProductQuery(settings.centre, settings.model))
        data = reading.result()
    station = _station(data, settings)
    reference_ecef_m = _reference(settings, station, data)
    if settings.fetch:
        days_ns = [piece.day_ns for piece in schedule(data, settings)]
        library = request._replace(products=library).load_products(days_ns, progress)
    solution = solve_observations(data, library, settings, station, reference_ecef_m, progress)
    if request.output:
        solution.write(request.output)
    return solution


def solve_observations(
    data: Observations,
    library: Products,
    settings: Settings,
    station: str,
    reference_ecef_m: Floats | None,
    progress: Progress | None = None,
) -> Solution:
    """The work that follows the reading, in the calling thread."""
    if settings.mode == "code":
        from pyppp.positioning.code_run import run_code

        outcome = code_outcome(run_code(data, library, settings, progress))
    else:
        outcome = phase_outcome(run_station(data, library, settings, progress))
    if settings.mode != "code" and settings.ionosphere not in ("auto", "free"):
        message = "ionosphere is a setting of mode code; this run combines two frequencies"
        outcome.diagnostics.warn("setting_ignored", message)
    if settings.mode == "code" and settings.smooth:
        message = "smooth has no effect in mode code, where each epoch stands alone"
        outcome.diagnostics.warn("setting_ignored", message)
    described = Station(station, data.header.receiver, schedule(data, settings)[-1].antenna_setup)
    return Solution(described, outcome, settings, reference_ecef_m)


def _station(observations: Observations, settings: Settings) -> str:
    names = list(dict.fromkeys(station_name(marker) for marker in observations.markers if marker))
    if len(names) > 1 and not settings.station:
        raise SolveError(
            f"{', '.join(map(str, observations.paths))}: the observations are of several stations"
            f" ({', '.join(names)}); solve each alone or, if they are one, name it with --station"
        )
    return station_name(settings.station) if settings.station else (names or ["UNKNOWN"])[0]


def _reference(settings: Settings, station: str, observations: Observations) -> Floats | None:
    if not isinstance(settings.reference, Path):
        return np.array(settings.reference) if settings.reference else None
    stations = read_coordinates(sources.read(settings.reference))
    time_ns = observations.time_ns
    position_m = position_of(
        stations, station, int(time_ns[len(time_ns) // 2]) if len(time_ns) else 0
    )
    if position_m is None:
        cause = f"holds no station {station}; give its name there with --station"
        raise FileError(settings.reference, cause)
    return np.array(position_m)
