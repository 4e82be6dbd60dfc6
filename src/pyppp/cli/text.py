"""Results as text for a terminal."""

from __future__ import annotations


def millimetres(values: dict[str, float], name: str) -> str:
    parts = " / ".join(f"{1e3 * values[f'{name}_{letter}_m']:.1f}" for letter in "enu")
    return f"{parts} mm east / north / up"


def table(title: str, rows: list[tuple[str, str]]) -> str:
    width = max((len(label) for label, _ in rows), default=0)
    return "\n".join([title, *(f"  {label:<{width}}  {text}" for label, text in rows)])
