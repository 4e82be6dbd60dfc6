"""`estimate_fcb`: from a network's files to a BiasProduct."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from pyppp.api.bias_product import BiasProduct
from pyppp.api.request import Request, make_request, observation_paths
from pyppp.base.errors import FetchError, SettingsError
from pyppp.formats.output import optional_output
from pyppp.formats.source import PathArgument, Paths
from pyppp.network.estimation import run_network
from pyppp.network.network_files import find_station_files
from pyppp.network.settings import (
    NETWORK_OPTIONS,
    USER_ONLY,
    NetworkSettings,
    make_network_settings,
    network_config,
)
from pyppp.positioning.processor import Progress
from pyppp.positioning.settings import Settings
from pyppp.products.library import GivenProducts


def estimate_fcb(
    observations: Paths,
    products: GivenProducts | None = None,
    *,
    config: PathArgument | None = None,
    output: PathArgument | None = None,
    **settings: object,
) -> BiasProduct:
    """Estimates the satellites' phase biases from one day of reference stations.

    Args:
        observations: RINEX files, or folders of them.
        products: Ordinary orbits and clocks and an ANTEX file, or the result of `load_products`.
        config: A TOML file of settings. Arguments win over it.
        output: A folder to write the product to. `solve` takes it as one of its products.
        **settings: The flags of `pyppp fcb`, with underscores: `model="pcm"`,
            `coordinates="igs.snx"`. `estimator` also takes any scikit-learn regressor.

    Raises:
        PyPPPError: With the cause, when no biases can be given. Nothing is then written.
    """
    return estimate_with_progress(observations, products, config, output, settings, None)


def estimate_with_progress(
    observations: Paths,
    products: GivenProducts | None,
    config: PathArgument | None,
    output: PathArgument | None,
    values: Mapping[str, object],
    progress: Progress | None,
    output_required: bool = False,
) -> BiasProduct:
    request = make_request(NETWORK_OPTIONS, values, config, products, output, USER_ONLY)
    network, stations = make_network_settings(request.values)
    paths = observation_paths(observations)
    if output_required and not request.output:
        raise SettingsError("no folder is given for the product; name one with -o")
    with optional_output(request.output) as opened:
        product = _estimate(request, paths, network, stations, progress)
        if opened:
            product.write(opened)
    return product


def _estimate(
    request: Request,
    paths: list[Path],
    network: NetworkSettings,
    stations: Settings,
    progress: Progress | None,
) -> BiasProduct:
    days_ns = [find_station_files(paths).day_ns] if stations.fetch else []
    library = request.load_products(days_ns, progress, for_network=True)
    failure = None
    if stations.fetch and not network.coordinates:
        from pyppp.fetching.missing_products import fetch_file

        try:
            network = replace(network, coordinates=fetch_file("sinex", days_ns[0]))
        except FetchError as error:
            failure = error
    run = run_network(paths, library, network, stations, progress)
    if failure:
        run.diagnostics.warn("fetch_failed", str(failure))
    return BiasProduct(run, network.model, network_config(network, stations))
