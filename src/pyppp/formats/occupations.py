"""A campaign's table of occupations: where the antenna stood, in which file or at what times."""

import difflib
import re
from pathlib import Path
from typing import NamedTuple

from pyppp.base.errors import FileError
from pyppp.base.gpstime import ALWAYS, Span
from pyppp.base.slant import height_from_slant_m
from pyppp.base.stations import station_name
from pyppp.formats.observation_header import antenna_name
from pyppp.formats.source import Source, finite, printable
from pyppp.formats.spreadsheet import cell_time_ns, column_name, table_rows

_LENGTHS = ("antenna_height_m", "slant_height_m", "antenna_radius_m", "slant_offset_m")
_COLUMNS = ("point", "file", "start", "end", "antenna", "receiver", *_LENGTHS)
_OTHER_NAMES = {
    **{name.removesuffix("_m"): name for name in _LENGTHS},
    **dict.fromkeys(("height", "height_m"), "antenna_height_m"),
    **{"station": "point", "filename": "file", "file_name": "file", "antenna_type": "antenna"},
    **{"start_time": "start", "end_time": "end", "receiver_type": "receiver"},
}
_LONGEST_M = 100.0  # as for the settings


class OccupationRow(NamedTuple):
    line: int
    point: str
    file: tuple[str, ...]  # the last parts of its path; none if the row goes by its times alone
    span: Span
    antenna: str  # blank, like the receiver, to keep the header's
    receiver: str
    height_m: float | None
    lacks_height: bool  # although the table has a column for it

    def names(self, path: Path) -> bool:
        return bool(self.file) and _parts(str(path.absolute()))[-len(self.file) :] == self.file


def read_occupations(source: Source) -> list[OccupationRow]:
    rows = []
    for line, cells in table_rows(source, ["point"], _column):
        try:
            rows.append(_row(line, cells))
        except ValueError as error:
            raise FileError(source.path, str(error), line) from None
    if not rows:
        raise FileError(source.path, "the table has no occupation")
    return rows


def _column(heading: str) -> str:
    return column_name(heading, _OTHER_NAMES)


def _row(line: int, cells: dict[str, str]) -> OccupationRow:
    # Further columns are the user's notes, unless they seem meant as one that is missing.
    missing = [column for column in _COLUMNS if column not in cells]
    has_height = not {"antenna_height_m", "slant_height_m"} <= set(missing)
    for name in sorted(cells.keys() - set(_COLUMNS)):
        near = difflib.get_close_matches(name, missing, 1, 0.8)
        if near or ("height" in name and not has_height):
            meant = near[0] if near else "antenna_height_m"
            raise ValueError(f"the column {name!r} is unknown; the nearest known one is {meant!r}")
    cells = dict.fromkeys(missing, "") | {k: " ".join(cell.split()) for k, cell in cells.items()}
    if not cells["point"]:
        raise ValueError("no point is named")
    if not (cells["file"] or (cells["start"] and cells["end"])):
        raise ValueError("the row needs a file, or a start and an end")
    start_ns = cell_time_ns(cells["start"]) if cells["start"] else ALWAYS.start_ns
    end_ns = cell_time_ns(cells["end"]) if cells["end"] else ALWAYS.end_ns
    if end_ns <= start_ns:
        raise ValueError("the end is not after the start")
    height_m = _height_m(*(_length_m(name, cells[name]) for name in _LENGTHS))
    return OccupationRow(
        line,
        station_name(cells["point"]),
        _parts(cells["file"]),
        Span(start_ns, end_ns + 1),
        antenna_name(cells["antenna"]),
        printable(cells["receiver"]),
        height_m,
        has_height and height_m is None,
    )


def _parts(path: str) -> tuple[str, ...]:
    """Whatever the system, the case and the compression."""
    plain = re.sub(r"\.(gz|z|bz2|zip)$", "", " ".join(path.casefold().split()))
    return tuple(part for part in re.split(r"[/\\]", plain) if part.strip("."))


def _length_m(name: str, cell: str) -> float | None:
    length_m = finite(cell.removesuffix("m").replace(",", ".").replace("\u2212", "-"))
    if cell and (length_m is None or abs(length_m) > _LONGEST_M):
        raise ValueError(f"{name} must be a number of metres up to {_LONGEST_M:g}, not {cell!r}")
    return length_m


def _height_m(
    vertical_m: float | None, slant_m: float | None, radius_m: float | None, offset_m: float | None
) -> float | None:
    if slant_m is None:
        return vertical_m
    if vertical_m is not None:
        raise ValueError("the row has both a vertical and a slant height; keep one")
    return height_from_slant_m(slant_m, radius_m, offset_m)
