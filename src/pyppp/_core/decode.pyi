from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Final, TypedDict, final, type_check_only

from pyppp.base.arrays import Bools, Floats, Ints, Records

class LimitError(Exception):
    """Its arguments are the cause and the line."""

@final
class GzipMember:
    def __init__(self) -> None: ...
    def unpack(self, packed: bytes, most: int, /) -> bytes: ...  # fewer only if it needs more
    ended: Final[bool]
    stated_crc: Final[int]
    def unused(self) -> bytes: ...

@final
class Lines:
    @staticmethod
    def of_pieces(next_piece: Callable[[], bytes | None], /) -> Lines: ...
    @staticmethod
    def of_file(path: Path, /) -> Lines: ...
    number: Final[int]
    bytes_read: Final[int]
    def at_end(self) -> bool: ...
    def header(self) -> list[bytes] | None: ...

@final
class Damage:
    first: Final[list[tuple[int, str]]]
    count: Final[int]
    truncated: Final[bool]

@final
class ObservationDecoder:
    def __init__(
        self,
        lines: Lines,
        major_version: int,
        compact: bool,
        types: Sequence[Sequence[tuple[int | None, float]]],  # signal and scale factor
        harmless_labels: Sequence[str],
        /,
    ) -> None: ...
    def next_block(
        self, max_epochs: int, max_sights: int, /
    ) -> tuple[Ints, Bools, Ints, Ints, Ints, Ints, Floats, Ints] | None: ...
    epoch_count: Final[int]
    has_system: Final[list[bool]]
    most_fields: Final[list[int]]
    header_records: Final[list[tuple[int, bytes]]]
    marks_ns: Final[list[int]]
    site_event: Final[int]
    damage: Final[Damage]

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

def decode_clocks(lines: Lines, /) -> ClockColumns: ...
def decode_sp3(lines: Lines, /) -> OrbitColumns: ...
def decode_navigation(  # NavigationFields
    lines: Lines, major_version: int, system: str, /
) -> tuple[Records, Damage]: ...
def rows_as_text(  # a column: the text before it, its values, width, decimals and padding
    columns: list[tuple[str, Records, int, int, str]], ending: str, /
) -> str: ...
def decode_orbex(lines: Lines, /) -> tuple[Ints, Ints, Floats, Damage]: ...  # AttitudeRecords
def index_antex(  # AntennaPlace, with its type first
    lines: Lines, /
) -> tuple[list[tuple[bytes, int, int, int, tuple[tuple[int, bytes], ...]]], Damage]: ...
def decode_numbers(data: bytes, /) -> Floats: ...
def parse_time(text: str, /) -> int | None: ...
