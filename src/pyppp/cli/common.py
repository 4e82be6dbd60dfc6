"""The flags that the commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from pyppp.base.options import Option, Options, switch

Command = Callable[..., None]

SOME_JOBS_FAILED = 3  # an exit status

PATH = click.Path(path_type=Path, readable=False)  # the readers say what is wrong with a file


def with_options(options: Options, products: bool = True) -> Callable[[Command], Command]:
    """Adds the products, the configuration file, and a flag for each option."""

    def decorate(command: Command) -> Command:
        for option in reversed(options.values()):
            command = _flag(option)(command)
        config_help = "TOML file of settings. Flags win."
        command = click.option("--config", metavar="FILE", type=PATH, help=config_help)(command)
        if not products:
            return command
        text = "A file or folder of products: orbits, clocks, biases, ANTEX. May be repeated."
        return click.option("-p", "--products", multiple=True, type=PATH, help=text)(command)

    return decorate


def output_option(text: str, **more: Any) -> Callable[[Command], Command]:
    return click.option("-o", "--output", metavar="DIR", type=PATH, help=text, **more)


def _flag(option: Option) -> Callable[[Command], Command]:
    name = option.key.replace("_", "-")
    if option.parse is switch:
        text = option.help + "  [default: on]" * option.default
        return click.option(f"--{name}/--no-{name}", default=None, help=text)
    more: dict[str, Any] = {}
    if option.adds_up:
        more = {"multiple": True, "callback": lambda _context, _parameter, values: values or None}
    default = f"{option.default:g}" if isinstance(option.default, float) else option.default
    return click.option(
        f"--{name}",
        metavar=option.metavar,
        help=option.help + ("" if default is None else f"  [default: {default}]"),
        shell_complete=lambda _context, _parameter, typed: _completions(option.metavar, typed),
        **more,
    )


def _completions(metavar: str, typed: str) -> list[Any]:
    """A metavar has its choices in small letters, and its kinds of value in capitals."""
    if "FILE" in metavar or "SOURCE" in metavar:
        from click.shell_completion import CompletionItem

        return [CompletionItem(typed, type="file")]
    words = metavar.split("|")
    return [word for word in words if word == word.lower() and word.startswith(typed)]
