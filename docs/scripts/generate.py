"""Rewrites the parts of the manual that mirror the code: the commands and the Python interface."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from types import ModuleType

import click

import pyppp
from pyppp.base.options import Options
from pyppp.cli.group import commands
from pyppp.simulation.scenario import SCENARIO_OPTIONS, STATION_OPTIONS

DOCS = Path(__file__).parents[1]
MARK = "<!-- The rest is written by docs/scripts/generate.py. -->"


def code(text: str) -> str:
    return f"`{text}`"


def entry(name: str, text: str) -> str:
    return f"- {code(name)}: {' '.join(text.split())}"


def solve_first(names: list[str]) -> list[str]:
    return sorted(names, key=lambda name: name != "solve")


def flag_entries(command: click.Command) -> dict[str, str]:
    """As in --help, by each flag's long name."""
    context, entries = click.Context(command), {}
    for parameter in command.params:
        if isinstance(parameter, click.Option) and (record := parameter.get_help_record(context)):
            usage, text = record
            text = re.sub(r"(?<![\w`])(--?[a-z][\w-]*)", r"`\1`", text)
            text = re.sub(r"\[(\w)(.*)\]$", lambda note: f"{note[1].upper()}{note[2]}.", text)
            entries[parameter.opts[-1]] = entry(usage.partition(" / ")[0], text)
    return entries


def command_blocks(name: str) -> Iterator[str]:
    """A flag that `solve` has too is only named."""
    command = commands.get_command(None, name)
    usage = command.collect_usage_pieces(click.Context(command))
    yield f"## {name}"
    yield f"`{' '.join(['pyppp', name, *usage])}`"
    yield command.get_short_help_str(limit=200)
    entries = flag_entries(command)
    of_solve = {} if name == "solve" else flag_entries(commands.get_command(None, "solve"))
    shared = [flag for flag in of_solve if entries.get(flag) == of_solve[flag]]
    lacking = [flag for flag in of_solve if flag not in entries]
    yield "\n".join(text for flag, text in entries.items() if flag not in shared)
    if len(shared) > len(lacking):
        exceptions = f", except {', '.join(map(code, lacking))}" if lacking else ""
        yield f"It also takes the other flags of `solve`{exceptions}."
    elif shared:
        yield f"It also takes these flags of `solve`: {', '.join(map(code, shared))}."


def key_entries(options: Options) -> str:
    entries = []
    for key, option in options.items():
        default = str(option.default).lower() if type(option.default) is bool else option.default
        text = option.help + f" Default: {default}." * (default not in (None, ""))
        entries.append(entry(f"{key} = {option.metavar}", text))
    return "\n".join(entries)


def settings_blocks() -> Iterator[str]:
    for name in solve_first(commands.list_commands(None)):
        yield from command_blocks(name)
    yield "## Scenario"
    yield "These are the keys of a [simulation's](simulation.md) file."
    yield key_entries(SCENARIO_OPTIONS)
    yield "Each `[[stations]]` table takes these keys."
    yield key_entries(STATION_OPTIONS)


def call(name: str, function: object) -> str:
    """Without the annotations, which spell out every kind of path."""
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def docstring_blocks(thing: object) -> Iterator[str]:
    """A section such as "Args:" becomes a list."""
    for paragraph in inspect.getdoc(thing).split("\n\n"):
        head, *entries = (" ".join(part.split()) for part in re.split(r"\n {4}(?=\S)", paragraph))
        if head == "Raises:":
            yield "\n".join(re.sub(r"^(\w+): ", r"**Raises `\1`.** ", line) for line in entries)
        elif entries:
            yield "\n".join(re.sub(r"^([*\w]+):", r"- `\1`:", line) for line in entries)
        else:
            yield head


def member_entries(owner: type) -> str:
    entries = []
    for name, member in vars(owner).items():
        if name.startswith("_") or not member.__doc__:
            continue
        if inspect.isfunction(member):
            entries.append(entry(call(name, member), member.__doc__))
        elif isinstance(member, property | cached_property):
            entries.append(entry(name, member.__doc__))
    return "\n".join(entries)


def module_blocks(module: ModuleType) -> Iterator[str]:
    public = {name: getattr(module, name) for name in solve_first(module.__all__)}
    for name, thing in public.items():
        if inspect.isfunction(thing):
            returned = re.findall(r"\w+", str(thing.__annotations__["return"]))
            plural = " objects" * (returned[0] in ("dict", "list"))
            links = [f"[`{word}`](#{word.lower()}){plural}" for word in returned if word in public]
            yield f"### {name}"
            yield " → ".join([code(call(name, thing)), *links])
            yield from docstring_blocks(thing)
    for name, thing in public.items():
        if inspect.isclass(thing) and not issubclass(thing, Exception):
            yield f"### {name}"
            yield from docstring_blocks(thing)
            yield member_entries(thing)


def python_blocks() -> Iterator[str]:
    yield "## pyppp"
    yield from module_blocks(pyppp)
    yield "## Errors"
    errors = (name for name in pyppp.__all__ if name.endswith("Error"))
    yield "\n".join(entry(name, getattr(pyppp, name).__doc__) for name in errors)
    yield "## pyppp.analysis"
    yield from module_blocks(pyppp.analysis)


def current_pages() -> dict[Path, str]:
    """Each page's own start, and then what the code says today."""
    pages = {}
    for name, blocks in (("settings.md", settings_blocks()), ("python.md", python_blocks())):
        start = (DOCS / name).read_text("utf-8").partition(MARK)[0]
        pages[DOCS / name] = "\n\n".join(filter(None, [start + MARK, *blocks])) + "\n"
    return pages


if __name__ == "__main__":
    for path, text in current_pages().items():
        path.write_text(text, "utf-8", newline="\n")
