import numpy as np

from pyppp._core import Rows
from pyppp._core.decode import Damage, Lines
from pyppp.base.arrays import Floats, Ints, Records

BROADCAST_RECORD: np.dtype[np.void]  # BroadcastRecord
CODE_ROW: np.dtype[np.void]  # CodeRow

def code_sights(  # CodeSight
    rows: Rows,
    position_ecef_m: Floats,
    zenith_delay_m: Floats,
    receiver_clock_m: Floats,
    orbit: Records,
    clock: Records,
) -> Records: ...
def point_positions(  # a PointEstimate per epoch, and a residual per row
    rows: Rows, start_ecef_m: Floats, sights: Records, codes: Records, outlier_sigmas: float
) -> tuple[Records, Floats]: ...
def broadcast_states(  # OrbitState and ClockState; NaN where `chosen` is negative
    records: Records, chosen: Ints, time_ns: Ints
) -> tuple[Records, Records]: ...
def decode_navigation(  # NavigationFields
    lines: Lines, major_version: int, system: str
) -> tuple[Records, Damage]: ...
def rows_as_text(  # a column: the text before it, its values, width, decimals and padding
    columns: list[tuple[str, Records, int, int, str]], ending: str
) -> str: ...
