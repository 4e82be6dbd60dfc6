"""Fills the templates. Every value is escaped."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import jinja2

from pyppp import __version__
from pyppp.base.options import Options, duration_s
from pyppp.report import wording

MAX_ROWS = 600


class Table(NamedTuple):
    title: str
    note: str
    heads: Sequence[str]
    rows: Sequence[Sequence[object]]
    text_columns: int = 1  # the others hold numbers


def render(template: str, **values: Any) -> str:
    text = _environment().get_template(template).render(values)
    return text.encode(errors="replace").decode()  # a file's name need not be valid Unicode


def products_table(products: Sequence[Mapping[str, str]]) -> Table:
    rows = [
        (wording.file_name(file["file"]), file["kind"].replace("_", " "), file["product"])
        for file in products
    ]
    return Table("Products", "", ("File", "Kind", "Source"), rows, 3)


def changed_settings(config: Mapping[str, Any], options: Options) -> list[tuple[str, str]]:
    """Those that differ from their defaults."""

    def shown(key: str, value: object) -> str:
        if isinstance(value, bool):
            return "on" if value else "off"
        if isinstance(value, float):
            return wording.duration(value) if options[key].parse is duration_s else f"{value:g}"
        if isinstance(value, list):
            return ", ".join(map(str, value))
        return wording.file_name(value) if "FILE" in options[key].metavar else str(value)

    return [
        (key, shown(key, value))
        for key, value in config.items()
        if key in options and key != "report" and value not in (None, options[key].default)
    ]


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pyppp.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(say=wording, version=__version__, max_rows=MAX_ROWS)
    return environment
