from collections.abc import Sequence
from typing import TypedDict, final, type_check_only

from pyppp.arrays import Floats, Ints

@final
class Damage:
    @property
    def first(self) -> list[tuple[int, str]]: ...
    @property
    def count(self) -> int: ...
    @property
    def truncated(self) -> bool: ...

@type_check_only
class ObservationColumns(TypedDict):
    time_ns: Ints
    flag: Ints
    systems: list[tuple[Ints, Ints, Floats, Ints]]  # epoch, PRN, values, loss of lock
    header_records: list[bytes]
    damage: Damage
    offset: int
    lines_before: int

@type_check_only
class ClockColumns(TypedDict):
    time_ns: Ints
    satellite: Ints
    offset_s: Floats
    damage: Damage

@type_check_only
class OrbitColumns(ClockColumns):
    position_ecef_m: Floats
    manoeuvre: Ints
    predicted: Ints

def decode_observations(
    data: bytes,
    offset: int,
    lines_before: int,
    major_version: int,
    compact: bool,
    column_of_type: Sequence[Sequence[int]],
) -> ObservationColumns: ...
def decode_clocks(data: bytes, offset: int, lines_before: int) -> ClockColumns: ...
def decode_sp3(data: bytes) -> OrbitColumns: ...
def parse_time(text: str) -> int | None: ...
