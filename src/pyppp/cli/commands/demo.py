"""`pyppp demo`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from pyppp.cli.common import output_option, warn
from pyppp.cli.text import millimetres, table


@click.command()
@output_option("Folder for all its files.", default="pyppp-demo", show_default=True)
def demo(output: Path) -> None:
    """Run the whole chain on a simulated network, offline."""
    from pyppp.api.demonstration import demo_with_steps

    solutions = demo_with_steps(output, lambda step: click.echo(f"{step} ...", err=True))
    warn(dict.fromkeys(notice for own in solutions.values() for notice in own.warnings))
    click.echo(describe_demo({name: own.summary() for name, own in solutions.items()}))
    click.echo(f"Open {output / 'report.html'} in a browser for the report.")


def describe_demo(summaries: dict[str, dict[str, Any]]) -> str:
    rows = []
    for name, summary in summaries.items():
        fixed = "{fixed} of {solved} epochs fixed".format_map(summary["epochs"])
        rows.append((name, f"{millimetres(summary['reference'], 'error')}; {fixed}"))
    return table(f"{summary['station']} after one hour, against the truth", rows)
