from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypedDict, final, type_check_only

from pyppp.base.arrays import Floats, Ints

class LimitError(Exception):
    """Its arguments are the cause and the line."""

@final
class Lines:
    @staticmethod
    def of_pieces(next_piece: Callable[[], bytes | None]) -> Lines: ...
    @staticmethod
    def of_file(path: Path) -> Lines: ...
    @property
    def number(self) -> int: ...
    def at_end(self) -> bool: ...
    def header(self) -> list[bytes] | None: ...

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
    most_fields: list[int]
    header_records: list[tuple[int, bytes]]
    damage: Damage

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
    epoch_ns: Ints
    doubtful_ns: set[int]
    low_orbiters: set[str]

def decode_observations(
    lines: Lines,
    major_version: int,
    compact: bool,
    column_of_type: Sequence[Sequence[int]],
    labels: Sequence[str],
) -> ObservationColumns: ...
def decode_clocks(lines: Lines) -> ClockColumns: ...
def decode_sp3(lines: Lines) -> OrbitColumns: ...
def parse_time(text: str) -> int | None: ...
