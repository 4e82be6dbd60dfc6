from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypedDict, final, type_check_only

from pyppp.base.arrays import Bools, Floats, Ints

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
    @property
    def bytes_read(self) -> int: ...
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

@final
class ObservationDecoder:
    def __init__(
        self,
        lines: Lines,
        major_version: int,
        compact: bool,
        types: Sequence[Sequence[tuple[int | None, float]]],  # signal and scale factor
        labels: Sequence[str],
    ) -> None: ...
    def next_block(
        self, max_epochs: int, max_sights: int
    ) -> tuple[Ints, Bools, Ints, Ints, Ints, Ints, Floats, Ints] | None: ...
    @property
    def epoch_count(self) -> int: ...
    @property
    def has_system(self) -> list[bool]: ...
    @property
    def most_fields(self) -> list[int]: ...
    @property
    def header_records(self) -> list[tuple[int, bytes]]: ...
    @property
    def damage(self) -> Damage: ...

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

def decode_clocks(lines: Lines) -> ClockColumns: ...
def decode_sp3(lines: Lines) -> OrbitColumns: ...
def parse_time(text: str) -> int | None: ...
