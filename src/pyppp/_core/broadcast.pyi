import numpy as np

from pyppp._core.decode import Damage
from pyppp.arrays import Ints, Records

BROADCAST_RECORD: np.dtype[np.void]  # BroadcastRecord

def broadcast_states(  # OrbitState and ClockState; NaN where `chosen` is negative
    records: Records, chosen: Ints, time_ns: Ints
) -> tuple[Records, Records]: ...
def decode_navigation(  # NavigationFields
    data: bytes, offset: int, lines_before: int, major_version: int, system: str
) -> tuple[Records, Damage]: ...
