"""The core's filter, made from the settings."""

from typing import Literal

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Bools, Records
from pyppp.positioning.settings import Settings

History = Literal["none", "arcs", "epochs"]

UNKNOWN_WET_DELAY_SIGMA_M = 0.15
_HOUR_S = 3600.0
_FINAL_PRODUCTS_ERROR_M = 0.003  # of an ambiguity, however long its arc
# That the ambiguities are integers at all. Biases of other clocks pass the lower bar by chance.
_PROVEN_LOG_ODDS, _UNPROVEN_LOG_ODDS = 0.5, 5.0


def new_filter(
    settings: Settings,
    model: str,
    wet_delay_sigma_m: float = UNKNOWN_WET_DELAY_SIGMA_M,
    history: History = "arcs",
    ambiguity_walk_m2ps: float = 0.0,
    proven_biases: bool = True,
    arc_floor_m: float = _FINAL_PRODUCTS_ERROR_M,
    repair_slips: bool = True,
) -> _core.Filter:
    """Without a `history` memory stays flat; "arcs" serves the final fix, "epochs" smoothing."""
    kinematic = settings.mode == "kinematic"
    return _core.Filter(
        kinematic=kinematic,
        model=model,
        method="round" if settings.ar == "round" else "lambda",
        history=history,
        adaptive=settings.noise == "adaptive",
        # A static position outlives its ambiguities, and gains nothing to pay for the risk.
        repair_slips=repair_slips and kinematic,
        max_pdop=settings.max_pdop,
        max_gap_s=settings.max_gap_s,
        outlier_sigmas=settings.outlier_sigmas,
        arc_floor_m=arc_floor_m,
        wet_delay_sigma_m=wet_delay_sigma_m,
        wet_delay_walk_m2ps=settings.wet_delay_walk_m**2 / _HOUR_S,
        gradient_walk_m2ps=settings.gradient_walk_m**2 / _HOUR_S,
        ambiguity_walk_m2ps=ambiguity_walk_m2ps,
        fix_probability=settings.fix_probability,
        fix_log_odds=_PROVEN_LOG_ODDS if proven_biases else _UNPROVEN_LOG_ODDS,
    )


def is_solved(estimates: Records) -> Bools:
    return np.asarray(np.isfinite(estimates["wet_delay_m"]))
