from typing import ClassVar, final

import numpy as np

from pyppp._core import Rows
from pyppp.base.arrays import Bools, Floats, Ints, Records

ORBIT_STATE: np.dtype[np.void]
CLOCK_STATE: np.dtype[np.void]

@final
class OrbitTable:
    def __init__(
        self,
        start_ns: int,
        step_ns: int,
        satellites: Ints,
        position_ecef_m: Floats,
        manoeuvre: Bools,
        /,
    ) -> None: ...
    def evaluate(self, rows: Rows, /) -> Records: ...  # OrbitState

@final
class ClockTable:
    def __init__(self, time_ns: Ints, satellite: Ints, offset_s: Floats, /) -> None: ...
    def evaluate(self, rows: Rows, /) -> Records: ...  # ClockState

@final
class Turn:
    UNKNOWN: ClassVar[Turn]
    CATCH_UP: ClassVar[Turn]
    CENTRED: ClassVar[Turn]
    EVEN_IN_SHADOW: ClassVar[Turn]
    FAST_IN_SHADOW: ClassVar[Turn]
    LOST_IN_SHADOW: ClassVar[Turn]
    BENT_SUN: ClassVar[Turn]
    COSINE: ClassVar[Turn]
    HELD_SUN: ClassVar[Turn]
    ORBIT_NORMAL: ClassVar[Turn]

@final
class YawLaw:
    def __init__(
        self,
        noon: Turn,
        midnight: Turn,
        rate_radps: float,
        beta_rad: float,
        window_rad: float,
        period_s: float,
        bias_rad: float,
        trusted: bool,
        /,
    ) -> None: ...

@final
class AttitudeTable:
    def __init__(self, time_ns: Ints, satellite: Ints, quaternion: Floats, /) -> None: ...

def modelled_yaw(
    law: YawLaw, orbit: Records, sun_ecef_m: Floats, /
) -> tuple[Floats, Bools]: ...  # in radians, and whether it is uncertain
