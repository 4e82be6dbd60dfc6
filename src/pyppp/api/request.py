"""Merges a call's arguments with its configuration file. Arguments win."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pyppp.base.errors import SettingsError
from pyppp.base.options import Options, file_path, parse_options, unknown_key
from pyppp.formats.source import PathArgument, Paths, as_paths
from pyppp.positioning.settings import OPTIONS, Settings, make_settings
from pyppp.products.library import GivenProducts, Products, load_products

if TYPE_CHECKING:
    from pyppp.sources.events import Events


class Request(NamedTuple):
    values: dict[str, object]  # by the options' keys
    products: GivenProducts
    output: PathArgument | None
    ignored: Mapping[str, object] = {}  # what the configuration holds for another command

    def load_products(
        self, days_ns: Sequence[int] = (), progress: object = None, for_network: bool = False
    ) -> Products:
        """With the setting `fetch`, what the days lack is downloaded.

        If `progress` has a method `transfer`, that is told of the downloads.
        """
        given = self.products
        products = given if isinstance(given, Products) else load_products(given)
        if not (days_ns and self.values.get("fetch")):
            return products
        from pyppp.fetching.missing_products import fetch_missing

        settings = make_settings({k: v for k, v in self.values.items() if k in OPTIONS})
        transfer = getattr(progress, "transfer", None)
        return fetch_missing(products, sorted(set(days_ns)), settings, for_network, transfer)


def make_request(
    options: Options,
    values: Mapping[str, object],
    config: PathArgument | None,
    products: GivenProducts | None,
    output: PathArgument | None,
    ignored: Collection[str] = (),
    products_needed: bool = True,
) -> Request:
    """`ignored` keys may stand in the file, for the sake of another command."""
    parse_options(options, values)
    try:
        output = output and file_path(output)
    except ValueError:
        raise SettingsError(f"output must be a folder, not {output}") from None
    filed = _read_config(Path(config), options, ignored) if config else Request({}, [], None)
    given = {key: value for key, value in values.items() if value is not None}
    request = Request(
        filed.values | given, products or filed.products, output or filed.output, filed.ignored
    )
    if products_needed and not request.products and not request.values.get("fetch"):
        raise SettingsError(
            "no products are given; name their files or folders with -p, or add --fetch"
        )
    if request.values.get("report") and not request.output:
        raise SettingsError("the report needs a folder; name one with -o")
    if request.values.get("export") and not request.output:
        raise SettingsError("the export needs a folder; name one with -o")
    if (events := request.values.get("events")) and request.output:
        written = (Path(request.output, name).resolve() for name in ("events.csv", "cameras.csv"))
        if file_path(events).resolve() in written:
            raise SettingsError(f"the result would replace {events}; rename it, or change -o")
    return request


def check_local(settings: Settings) -> None:
    """Refuses a CRS or a geoid grid that cannot serve, before any work is done."""
    if settings.wants_local:
        from pyppp.results.local import check_wanted

        check_wanted(settings.crs, settings.geoid)


def given_events(settings: Settings) -> "Events | None":
    if not settings.events:
        return None
    from pyppp.sources.events import read_events

    return read_events(settings.events, bool(settings.lever_arm_m))


def observation_paths(observations: Paths) -> list[Path]:
    if not (paths := as_paths(observations)):
        raise SettingsError("no observation file is given")
    return paths


def _read_config(path: Path, options: Options, ignored: Collection[str]) -> Request:
    from pyppp.formats.toml_file import located, toml_table

    with toml_table(path) as table:
        listed = table.pop("products", [])
        listed = listed if isinstance(listed, list) else [listed]
        products = [located(path, "products", value) for value in listed]
        output = located(path, "output", table.pop("output")) if "output" in table else None
        values = {key: value for key, value in table.items() if key not in ignored}
        for key, value in values.items():
            if key not in options:
                raise unknown_key(key, [*options, "products", "output"])
            if isinstance(parse_options(options, {key: value})[options[key].attribute], Path):
                values[key] = located(path, key, value)
        return Request(values, products, output, {k: table[k] for k in ignored if k in table})
