"""`pyppp info`."""

from __future__ import annotations

import json
from collections import Counter
from pathlib import Path
from typing import Any

import click

from pyppp.cli.common import PATH, warn
from pyppp.cli.text import table


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=PATH)
@click.option("--json", "as_json", is_flag=True, help="Print a list with an object per file.")
def info(files: tuple[Path, ...], as_json: bool) -> None:
    """Say what files are, and what they cover."""
    from pyppp import inventory

    described = inventory.info(files)
    for facts in described:
        warn((warning["code"], warning["message"]) for warning in facts.get("warnings", ()))
    text = (
        json.dumps(described, indent=2) if as_json else "\n\n".join(map(describe_file, described))
    )
    click.echo(text)


def describe_file(facts: dict[str, Any]) -> str:
    title = f"{facts['file']}: {facts['kind']} {facts['version'] or ''}".rstrip()
    if not facts["supported"]:
        return f"{title} (not supported)"
    rows = []
    for key, value in facts.items():
        if key in ("file", "kind", "version", "supported", "warnings") or value in (None, "", []):
            continue
        if key == "satellites":
            counts = Counter(name[0] for name in value)
            text = f"{len(value)} ({', '.join(f'{s} {count}' for s, count in counts.items())})"
            rows.append((key, text))
        elif key == "signals":
            rows += [(f"signals {system}", " ".join(names)) for system, names in value.items()]
        elif isinstance(value, bool):
            rows.append((key, "yes" if value else "no"))
        else:
            rows.append((key, str(len(value) if isinstance(value, list) else value)))
    return table(title, rows)
