"""The `pyppp` command. Heavy imports wait inside the commands, so that --help is quick."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from pyppp import __version__
from pyppp.cli.progress import progress_bar
from pyppp.cli.text import describe_file, describe_solution
from pyppp.errors import PyPPPError, SettingsError
from pyppp.positioning.settings import OPTIONS

_PATH = click.Path(path_type=Path, readable=False)  # the readers say what is wrong with a file


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except PyPPPError as error:
            click.echo(f"error: {error}", err=True)
            ctx.exit(2 if isinstance(error, SettingsError) else 1)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="pyppp")
def commands() -> None:
    """GNSS precise point positioning with integer ambiguity resolution."""


def _with_settings(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(OPTIONS.values()):
        default = "" if option.default is None else f"  [default: {option.default}]"
        flag = "--" + option.key.replace("_", "-")
        command = click.option(flag, metavar=option.metavar, help=option.help + default)(command)
    return command


@commands.command()
@click.argument("observations", metavar="OBS...", nargs=-1, required=True, type=_PATH)
@click.option(
    "-p",
    "--products",
    multiple=True,
    type=_PATH,
    help="A file or folder of orbits, clocks, biases and ANTEX files. May be repeated.",
)
@click.option(
    "-o",
    "--output",
    metavar="DIR",
    type=_PATH,
    help="Folder for summary.json, epochs.csv and solution.pos.",
)
@click.option("--config", metavar="FILE", type=_PATH, help="TOML file of settings. Flags win.")
@_with_settings
def solve(
    observations: tuple[Path, ...],
    products: tuple[Path, ...],
    output: Path | None,
    config: Path | None,
    **settings: str | None,
) -> None:
    """Position a station from its RINEX files.

    \b
    Example:
      pyppp solve site.crx.gz -p products/ -p igs20.atx -o out/
    """
    with progress_bar("Solving") as progress:
        from pyppp.api import solve_with_progress

        solution = solve_with_progress(observations, products, config, output, settings, progress)
    for notice in solution.warnings:
        click.echo(f"warning: {notice.message} [{notice.code}]", err=True)
    click.echo(describe_solution(solution.summary()))


@commands.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=_PATH)
@click.option("--json", "as_json", is_flag=True, help="Print a list with an object per file.")
def info(files: tuple[Path, ...], as_json: bool) -> None:
    """Say what files are, and what they cover."""
    from pyppp import inventory

    described = inventory.info(files)
    for facts in described:
        for warning in facts.get("warnings", ()):
            click.echo(f"warning: {warning['message']} [{warning['code']}]", err=True)
    text = (
        json.dumps(described, indent=2) if as_json else "\n\n".join(map(describe_file, described))
    )
    click.echo(text)


def main() -> None:
    # Nothing here uses BLAS's threads, and starting them delays the import of NumPy.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # file names need not fit the locale
    commands(prog_name="pyppp")
