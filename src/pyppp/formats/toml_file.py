"""Configurations and scenarios: TOML with a format version."""

from __future__ import annotations

import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pyppp.errors import FileError, SettingsError
from pyppp.formats import source as sources

TOML_FORMAT = 1


@contextmanager
def toml_table(path: Path) -> Iterator[dict[str, Any]]:
    """Yields the file's keys, with underscores; a SettingsError inside gains the file's name."""
    try:
        table = tomllib.loads(sources.read(path).data.decode())
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise FileError(path, f"not valid TOML in UTF-8: {error}") from error
    try:
        if (version := table.pop("format", TOML_FORMAT)) != TOML_FORMAT:
            raise SettingsError(f"format {version!r} is not known to this release; upgrade pyppp")
        yield {key.replace("-", "_"): value for key, value in table.items()}
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from None


def located(path: Path, key: str, value: object) -> Path:
    """Relative paths start from the file's folder, so that it works from anywhere."""
    if not isinstance(value, str):
        raise SettingsError(f"{key} must be a path in quotes, not {value!r}")
    return path.parent / Path(value).expanduser()
