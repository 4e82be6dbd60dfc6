from collections.abc import Sequence
from typing import final

import numpy as np

from pyppp._core import Rows
from pyppp.base.arrays import Floats, Ints, Records

MEASUREMENT: np.dtype[np.void]

@final
class Combinations:
    def add(
        self,
        roles: Sequence[str],  # "code", "phase", "melbourne_wubbena" or "geometry_free"
        ambiguity_partials: Floats,  # observables by bands
        noise_gain: Sequence[float] | Floats,
        glonass_channel: float,
    ) -> int: ...

@final
class Smoother:
    def previous(self, count: int) -> Records: ...  # Estimate, in time order

@final
class Filter:
    def __init__(
        self,
        *,
        kinematic: bool,
        model: str,
        method: str,
        history: str,
        adaptive: bool,
        repair_slips: bool,
        max_pdop: float,
        max_gap_s: float,
        outlier_sigmas: float,
        arc_floor_m: float,
        wet_delay_sigma_m: float,
        wet_delay_walk_m2ps: float,
        gradient_walk_m2ps: float,
        ambiguity_walk_m2ps: float,
        fix_probability: float,
        fix_log_odds: float,
    ) -> None: ...
    def process(
        self,
        rows: Rows,
        combinations: Combinations,
        linearisation_ecef_m: Floats,
        measurements: Records,
        observables: Floats,
        partials: Records,
        fix: bool = True,
    ) -> tuple[Records, Floats, Records]: ...  # Estimate, residuals like the observables, Usage
    def solve_window(
        self, min_arc_s: float
    ) -> tuple[Records, Records, list[float], Ints] | None: ...  # as in WindowSolution
    def smoother(self, final: Records, arcs: Records) -> Smoother: ...
    def smooth(
        self, known_ecef_m: Sequence[float] | None
    ) -> tuple[Floats, Records, Floats]: ...  # position, Arc, troposphere per solved epoch
