"""Results as text for a terminal."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import Any


def describe_solution(summary: dict[str, Any]) -> str:
    position, epochs = summary["position"], summary["epochs"]
    rows = [
        ("ECEF", "{x_m:.4f}  {y_m:.4f}  {z_m:.4f} m  ({frame})".format_map(position)),
        (
            "Geodetic",
            "{latitude_deg:.9f}  {longitude_deg:.9f} deg  {height_m:.4f} m".format_map(position),
        ),
        ("Sigma", _millimetres(position, "sigma")),
    ]
    if "reference" in summary:
        rows.append(("Error", _millimetres(summary["reference"], "error")))
    fixed = (
        f"{system} {counts['narrow_lane_fixed']} of {counts['candidates']}"
        for system, counts in summary["ambiguities"].items()
    )
    rows += [
        ("Epochs", "{read} read, {solved} solved, {fixed} fixed".format_map(epochs)),
        ("Ambiguities", f"{', '.join(fixed)} fixed"),
    ]
    if windows := summary.get("windows"):
        count = sum(window["status"] == "fixed" for window in windows)
        rows.append(("Windows", f"{count} of {len(windows)} fixed; the position is the last one's"))
    for number, product in enumerate(summary["products"]):
        rows.append(("" if number else "Products", Path(product["file"]).name))
    title = "{station}: {status}, {mode}, {start} to {end}".format_map(summary)
    return _table(title, rows)


def describe_product(summary: dict[str, Any]) -> str:
    rows = []
    for status, label in (("used", "Stations"), ("left_out", "Left out")):
        if names := [own["station"] for own in summary["stations"] if own["status"] == status]:
            rows.append((label, " ".join(names)))
    for system, lanes in summary["residuals"].items():
        rows.append((system, f"{summary['satellites'][system]} satellites"))
        for lane, own in lanes.items():
            text = (
                "{rms_cycles:.3f} cycle RMS, {within_0_15_cycles:.0%} of {count} arcs within 0.15"
            )
            rows.append(("", f"{lane.replace('_', ' ')} residuals: {text.format_map(own)}"))
    model, estimator = summary["model"].upper(), summary["estimator"]["name"]
    return _table(f"{summary['date']}: {model} biases, by {estimator}", rows)


def describe_demo(summaries: dict[str, dict[str, Any]]) -> str:
    rows = []
    for name, summary in summaries.items():
        fixed = "{fixed} of {solved} epochs fixed".format_map(summary["epochs"])
        rows.append((name, f"{_millimetres(summary['reference'], 'error')}; {fixed}"))
    return _table(f"{summary['station']} after one hour, against the truth", rows)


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
    return _table(title, rows)


def _millimetres(values: dict[str, float], name: str) -> str:
    parts = " / ".join(f"{1e3 * values[f'{name}_{letter}_m']:.1f}" for letter in "enu")
    return f"{parts} mm east / north / up"


def _table(title: str, rows: list[tuple[str, str]]) -> str:
    width = max((len(label) for label, _ in rows), default=0)
    return "\n".join([title, *(f"  {label:<{width}}  {text}" for label, text in rows)])
