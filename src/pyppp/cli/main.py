"""The `pyppp` command. Heavy imports wait inside the commands, so that --help is quick."""

from __future__ import annotations

import json
import os
import sys
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

from pyppp import __version__
from pyppp.cli.progress import progress_bar
from pyppp.cli.text import describe_demo, describe_file, describe_product, describe_solution
from pyppp.errors import PyPPPError, SettingsError
from pyppp.network.settings import NETWORK_OPTIONS
from pyppp.options import Options
from pyppp.positioning.settings import OPTIONS

Command = Callable[..., None]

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


def _with_options(options: Options) -> Callable[[Command], Command]:
    """Adds the products, the configuration file, and a flag for each option."""

    def decorate(command: Command) -> Command:
        for option in reversed(options.values()):
            default = "" if option.default is None else f"  [default: {option.default}]"
            flag = "--" + option.key.replace("_", "-")
            command = click.option(flag, metavar=option.metavar, help=option.help + default)(
                command
            )
        config_help = "TOML file of settings. Flags win."
        command = click.option("--config", metavar="FILE", type=_PATH, help=config_help)(command)
        return click.option(
            "-p",
            "--products",
            multiple=True,
            type=_PATH,
            help="A file or folder of orbits, clocks, biases and ANTEX files. May be repeated.",
        )(command)

    return decorate


def _output(text: str, **more: Any) -> Callable[[Command], Command]:
    return click.option("-o", "--output", metavar="DIR", type=_PATH, help=text, **more)


def _warn(notices: Iterable[tuple[str, str]]) -> None:
    for code, message in notices:
        click.echo(f"warning: {message} [{code}]", err=True)


@commands.command()
@click.argument("observations", metavar="OBS...", nargs=-1, required=True, type=_PATH)
@_output("Folder for summary.json, epochs.csv and solution.pos.")
@_with_options(OPTIONS)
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
    _warn(solution.warnings)
    click.echo(describe_solution(solution.summary()))


@commands.command()
@click.argument("observations", metavar="OBS...", nargs=-1, required=True, type=_PATH)
@_output("Folder for the product. Give it to `pyppp solve` with -p.")
@_with_options(NETWORK_OPTIONS)
def fcb(
    observations: tuple[Path, ...],
    products: tuple[Path, ...],
    output: Path | None,
    config: Path | None,
    **settings: str | None,
) -> None:
    """Estimate satellite phase biases from a day of reference stations.

    \b
    Example:
      pyppp fcb network/ -p products/ --coordinates igs.snx -o biases/
    """
    with progress_bar("Solving the stations") as progress:
        from pyppp.fcb import estimate_with_progress

        product = estimate_with_progress(
            observations, products, config, output, settings, progress, output_required=True
        )
    _warn(product.warnings)
    click.echo(describe_product(product.summary()))


@commands.command()
@click.argument("scenario", metavar="[SCENARIO.toml]", required=False, type=_PATH)
@_output("Folder for obs/, products/ and truth/.", required=True)
@click.option("--seed", metavar="N", help="The same seed gives the same files.  [default: 0]")
def simulate(scenario: Path | None, output: Path, seed: str | None) -> None:
    """Simulate observations and products, and write down the truth.

    With no scenario: one realistic day of GPS and Galileo at ten stations.
    """
    with progress_bar("Simulating") as progress:
        from pyppp.simulation.run import simulate_with_progress

        paths = simulate_with_progress(scenario, output, seed, progress)
    for folder, count in Counter(path.parent for path in paths).items():
        click.echo(f"{folder}: {count} files")


@commands.command()
@_output("Folder for all its files.", default="pyppp-demo", show_default=True)
def demo(output: Path) -> None:
    """Run the whole chain on a simulated network, offline."""
    from pyppp.demonstration import demo_with_steps

    solutions = demo_with_steps(output, lambda step: click.echo(f"{step} ...", err=True))
    _warn(dict.fromkeys(notice for own in solutions.values() for notice in own.warnings))
    click.echo(describe_demo({name: own.summary() for name, own in solutions.items()}))


@commands.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=_PATH)
@click.option("--json", "as_json", is_flag=True, help="Print a list with an object per file.")
def info(files: tuple[Path, ...], as_json: bool) -> None:
    """Say what files are, and what they cover."""
    from pyppp import inventory

    described = inventory.info(files)
    for facts in described:
        _warn((warning["code"], warning["message"]) for warning in facts.get("warnings", ()))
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
