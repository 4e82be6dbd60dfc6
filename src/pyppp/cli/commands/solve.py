"""`pyppp solve`."""

from typing import Any

import click

from pyppp.cli.common import PATH, output_option, with_options
from pyppp.cli.help import GroupedCommand
from pyppp.cli.solving import solve_and_tell
from pyppp.positioning.settings import OPTIONS


@click.command(
    cls=GroupedCommand, common="products fetch output report mode smooth antenna-height antenna"
)
@click.argument("observations", metavar="OBS...", nargs=-1, required=True, type=PATH)
@output_option("Folder for summary.json, epochs.csv and the other files of the result.")
@with_options(OPTIONS)
def solve(**arguments: Any) -> None:
    """Position a station or a moving receiver from its files.

    OBS are RINEX files or a receiver's logs, which are joined in time order.

    \b
    Examples:
      pyppp solve site.crx.gz -p products/ -p igs20.atx -o out/
      pyppp solve site.obs --fetch --antenna-height 1.8 --report -o out/
      pyppp solve flight.ubx --fetch --mode kinematic --smooth -o out/
    """
    solve_and_tell(**arguments)
