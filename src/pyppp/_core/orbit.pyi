from typing import final

from pyppp._core import Rows
from pyppp.arrays import Bools, Floats, Ints, Records

@final
class OrbitTable:
    def __init__(
        self,
        start_ns: int,
        step_ns: int,
        satellites: Ints,
        position_ecef_m: Floats,
        manoeuvre: Bools,
    ) -> None: ...
    def evaluate(self, rows: Rows) -> Records: ...  # OrbitState

@final
class ClockTable:
    def __init__(self, time_ns: Ints, satellite: Ints, offset_s: Floats) -> None: ...
    def evaluate(self, rows: Rows) -> Records: ...  # ClockState
