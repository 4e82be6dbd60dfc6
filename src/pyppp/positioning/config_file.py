"""Configuration files: TOML with the settings' keys, `products` and `output`."""

from __future__ import annotations

import tomllib
from pathlib import Path
from typing import NamedTuple

from pyppp.errors import FileError, SettingsError
from pyppp.formats import source as sources
from pyppp.positioning.settings import OPTIONS, parse_setting, unknown_key

CONFIG_FORMAT = 1


class Config(NamedTuple):
    settings: dict[str, object]
    products: list[Path]
    output: Path | None


def read_config(path: Path) -> Config:
    """Relative paths start from the file's folder, so that it works from anywhere."""
    try:
        table = tomllib.loads(sources.read(path).data.decode())
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise FileError(path, f"not valid TOML in UTF-8: {error}") from error
    try:
        return _config({key.replace("-", "_"): value for key, value in table.items()}, path.parent)
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from None


def _config(table: dict[str, object], folder: Path) -> Config:
    if (version := table.pop("format", CONFIG_FORMAT)) != CONFIG_FORMAT:
        raise SettingsError(f"format {version!r} is not known to this release; upgrade pyppp")

    def located(key: str, value: object) -> Path:
        if not isinstance(value, str):
            raise SettingsError(f"{key} must be a path in quotes, not {value!r}")
        return folder / Path(value).expanduser()

    listed = table.pop("products", [])
    products = [located("products", p) for p in (listed if isinstance(listed, list) else [listed])]
    output = located("output", table.pop("output")) if "output" in table else None
    for key, value in table.items():
        if key not in OPTIONS:
            raise SettingsError(unknown_key(key, [*OPTIONS, "products", "output"]))
        if isinstance(parse_setting(key, value), Path):
            table[key] = located(key, value)
    return Config(table, products, output)
