from collections.abc import Mapping, Sequence
from typing import final

from pyppp._core import Rows
from pyppp._core.estimation import Combinations
from pyppp.base.arrays import Bools, Floats, Ints, Records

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
