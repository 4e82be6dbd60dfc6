import numpy as np

from pyppp.base.arrays import Ints, Records

BROADCAST_RECORD: np.dtype[np.void]  # BroadcastRecord

def broadcast_states(  # OrbitState and ClockState; NaN where `chosen` is negative
    records: Records, chosen: Ints, time_ns: Ints, /
) -> tuple[Records, Records]: ...
