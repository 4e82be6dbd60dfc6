"""The settings of a comparison."""

from dataclasses import dataclass
from pathlib import Path

from pyppp.base.options import file_path, number, option, options_of
from pyppp.batch.settings import BATCH_OPTIONS

BASELINE = "float"
DISTURBED_KP = 4.0  # as in Karlitepe (2023), which keeps to days below it


def _thresholds_m(value: object) -> tuple[float, ...]:
    listed = value if isinstance(value, list | tuple) else str(value).split(",")
    try:
        return tuple(map(number(1e-4, 1e3), listed))
    except ValueError:
        raise ValueError("distances in metres, such as 1,0.1,0.05") from None


@dataclass(frozen=True)
class CompareSettings:
    thresholds_m: tuple[float, ...] | None = option(
        None,
        _thresholds_m,
        "METRES,...",
        "Convergence is timed to these and to 0.05; by default 1,0.1,0.05,0.01.",
        "thresholds",
    )
    kp: Path | None = option(
        None, file_path, "FILE", "Kp of GFZ or CelesTrak; by default any among the products."
    )
    max_kp: float | None = option(
        None, number(0, 9), "NUMBER", "Leave out the days on which Kp rose above this."
    )


OWN_OPTIONS = options_of(CompareSettings)
COMPARE_OPTIONS = OWN_OPTIONS | BATCH_OPTIONS
