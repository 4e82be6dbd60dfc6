from collections.abc import Mapping, Sequence
from typing import final

import numpy as np

from pyppp._core import Rows
from pyppp._core.estimation import Combinations
from pyppp.base.arrays import Bools, Floats, Ints, Records

EDITION_WEIGHTS: list[int]
RESIDUAL_SUMS: np.dtype[np.void]

@final
class BandPriorities:
    def __init__(self, frequency_hz: float, codes: list[int], phases: list[int], /) -> None: ...

@final
class SignalSelector:
    def __init__(self, width: int, hold_ns: int, /) -> None: ...
    def prioritise(
        self,
        system: int,
        priorities: Sequence[Sequence[BandPriorities]],
        further: Sequence[BandPriorities],
        /,
    ) -> None: ...
    def restart(self) -> None: ...
    def select(  # of a block's columns, the wanted epochs and the GLONASS channels
        self, *block: Records | Mapping[int, int]
    ) -> tuple[Ints, Ints, Ints, Ints, Floats]: ...  # epoch, satellite, path, lock losses, values
    @property
    def codes_drift(self) -> bool: ...
    def expect_drift(self) -> None: ...
    def paths_from(self, first: int, /) -> list[tuple[int, int, list[int]]]: ...  # PathKey

@final
class Weighting:
    def __init__(self, rule: str, code_sigma_m: float, phase_sigma_m: float, /) -> None: ...
    def code_variance_m2(self, sin_elevation: Floats, /) -> Floats: ...
    def phase_variance_m2(self, sin_elevation: Floats, /) -> Floats: ...

@final
class PathTable:
    def __init__(self, width: int, with_phase: bool, uncombined: bool, /) -> None: ...
    def describe(
        self,
        path: int,
        bias_columns: list[int],
        number: int,
        fewest: int,
        group: int,
        code_bias_variance_m2: float,
        combination: int,
        fixable: bool,
        biases: int,
        /,
    ) -> None: ...
    def leave_out(self, path: int, /) -> None: ...
    def forget(self) -> None: ...
    def undescribed(self, path: Ints, orbit: Records, clock: Records, /) -> list[int]: ...
    def correct(self, *columns: Records | None) -> tuple[tuple[Records, ...], tuple[Ints, Ints]]:
        """Of the selector's columns and the satellites' states, which it overwrites, the biases
        and their discontinuities.

        Returns what is kept of those columns, the orbits and the clocks, with the SightLabels;
        and the Unserved.
        """
    def above_mask(
        self, rows: Rows, path: Ints, sin_elevation: Floats, sin_mask: float, /
    ) -> Ints: ...
    def measure(  # of path, fixable, bias_editions, values_m, computed_m, sine and model variance
        self, weighting: Weighting, used: Ints, *columns: Records
    ) -> tuple[Records, Floats]: ...  # a Measurement each, and observed less computed

def add_residuals(sums: Records, path: Ints, residuals_m: Floats) -> None: ...
def count_satellites(counts: Ints, satellites: Ints) -> None: ...
def add_marks(counts: Ints, path: Ints, marks: Bools) -> None: ...

@final
class SlipDetector:
    def __init__(self, max_gap_s: float, adaptive: bool = False) -> None: ...
    def find_arcs(
        self,
        rows: Rows,
        combinations: Combinations,
        sin_elevation: Floats,
        lock_losses: Ints,
        measurements: Records,
        observables: Floats,
    ) -> None: ...

def geometry_free_slips(  # rows run by satellite and then by time, and `starts` marks the first
    values_m: Floats, step_s: Floats, sin_elevation: Floats, starts: Bools, /
) -> Bools: ...
