import numpy as np

from pyppp._core.decode import Damage, Lines
from pyppp.base.arrays import Ints, Records

BROADCAST_RECORD: np.dtype[np.void]  # BroadcastRecord

def broadcast_states(  # OrbitState and ClockState; NaN where `chosen` is negative
    records: Records, chosen: Ints, time_ns: Ints
) -> tuple[Records, Records]: ...
def decode_navigation(  # NavigationFields
    lines: Lines, major_version: int, system: str
) -> tuple[Records, Damage]: ...
def rows_as_text(  # a column: the text before it, its values, width, decimals and padding
    columns: list[tuple[str, Records, int, int, str]], ending: str
) -> str: ...
