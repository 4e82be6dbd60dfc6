"""`pyppp fcb`."""

from pathlib import Path
from typing import Any

import click

from pyppp.cli.common import PATH, output_option, warn, with_options
from pyppp.cli.progress import progress_bar
from pyppp.cli.text import table
from pyppp.network.settings import NETWORK_OPTIONS

_RESIDUALS = "{rms_cycles:.3f} cycle RMS, {within_0_15_cycles:.0%} of {count} arcs within 0.15"


@click.command(short_help="Estimate satellite phase biases from a network.")
@click.argument("observations", metavar="OBS...", nargs=-1, required=True, type=PATH)
@output_option("Folder for the product. Give it to `pyppp solve` with -p.")
@with_options(NETWORK_OPTIONS)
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
        from pyppp.api.fcb import estimate_with_progress

        product = estimate_with_progress(
            observations, products, config, output, settings, progress, output_required=True
        )
    warn(product.warnings)
    click.echo(describe_product(product.summary()))


def describe_product(summary: dict[str, Any]) -> str:
    rows = []
    for status, label in (("used", "Stations"), ("left_out", "Left out")):
        if names := [s["station"] for s in summary["stations"] if s["status"] == status]:
            rows.append((label, " ".join(names)))
    for system, lanes in summary["residuals"].items():
        rows.append((system, f"{summary['satellites'][system]} satellites"))
        for lane, counts in lanes.items():
            text = _RESIDUALS.format_map(counts)
            rows.append(("", f"{lane.replace('_', ' ')} residuals: {text}"))
    model, estimator = summary["model"].upper(), summary["estimator"]["name"]
    return table(f"{summary['date']}: {model} biases, by {estimator}", rows)
