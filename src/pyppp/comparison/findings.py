"""What a comparison's differences amount to, in words."""

from collections.abc import Mapping
from typing import Any

from pyppp.analysis.paired import MIN_UNITS
from pyppp.comparison.settings import BASELINE

Row = Mapping[str, Any]

CONVERGENCE, ERROR = "convergence_3d_50mm_s", "error_3d_m"


def differences_of(summary: Row, measure: str) -> list[Row]:
    return [row for row in summary["differences"] if row["measure"] == measure]


def headline(summary: Row) -> tuple[str, str]:
    """The finding on convergence, and what bears it out."""
    rows = differences_of(summary, CONVERGENCE)
    if not rows[0]["pairs"]:
        return "No verdict", "No station is in the reference, so only the fixing can be compared."
    means_s = {row["variant"]: row["convergence_3d_50mm_mean_s"] for row in summary["overall"]}
    if rows[0]["verdict"] == "no verdict":
        return "No verdict", "Add stations or days, or cut the days into windows (--restart-every)."
    best = min(means_s, key=lambda name: means_s[name])
    beaten: list[str] = []
    level: list[str] = []
    for row in rows:
        if best in (row["first"], row["second"]):
            other = row["second"] if row["first"] == best else row["first"]
            (level if row["verdict"] == "not significant" else beaten).append(other)
    sentences = []
    if beaten:
        sentences.append(f"{best} reaches 5 cm significantly sooner than {', '.join(beaten)}.")
    if level:
        sentences.append(f"The difference of {best} from {', '.join(level)} is not significant.")
    if not level:
        title = f"{'The float baseline' if best == BASELINE else best} converges soonest"
    elif any(row["verdict"] != "not significant" for row in rows):
        title = "No single variant converges soonest"
    else:
        title = "No significant difference in convergence"
    return title, " ".join(sentences)


def basis(row: Row) -> str:
    """What a difference's interval rests on."""
    if row["resampled"] == "station-days":
        return f"The 95 % intervals resample {row['units']} whole station-days."
    if row["resampled"] == "windows":
        return (
            f"With fewer than {MIN_UNITS} station-days, the 95 % intervals resample {row['units']}"
            " windows: they hold for these stations and days alone, and may be too narrow."
        )
    return f"An interval needs at least {MIN_UNITS} windows; this has {row['pairs']}."
