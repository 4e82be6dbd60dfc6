"""The labelled header that RINEX files and their relatives share."""

from __future__ import annotations

from typing import NamedTuple

from pyppp.errors import FileError
from pyppp.formats.source import Source, finite
from pyppp.gpstime import TIME_SCALES


class HeaderRecord(NamedTuple):
    line: int
    label: str
    content: str


class HeaderBlock(NamedTuple):
    records: list[HeaderRecord]
    end_offset: int  # where the data start
    end_line: int

    def contents(self, label: str) -> list[str]:
        return [record.content for record in self.records if record.label == label]


def split_record(line: int, raw: bytes, label_column: int = 60) -> HeaderRecord:
    text = raw.decode("latin-1").rstrip()
    return HeaderRecord(line, text[label_column:].strip(), text[:label_column].ljust(label_column))


def read_header(
    source: Source, offset: int = 0, lines_before: int = 0, label_column: int = 60
) -> HeaderBlock:
    mark = source.data.find(b"END OF HEADER", offset)
    if mark < 0:
        raise no_header_end(source)
    end = source.data.find(b"\n", mark) + 1 or len(source.data)
    lines = source.data[offset:end].removesuffix(b"\n").split(b"\n")
    records = [split_record(n, raw, label_column) for n, raw in enumerate(lines, lines_before + 1)]
    return HeaderBlock(records, end, lines_before + len(lines))


def no_header_end(source: Source) -> FileError:
    return FileError(source.path, "the header has no END OF HEADER; the file may be cut off")


def numbers(source: Source, record: HeaderRecord, width: int, count: int) -> list[float]:
    """Blank-separated numbers or, failing that, fixed-width ones, in which a blank is zero."""
    fields = [record.content[k * width : (k + 1) * width].strip() or "0" for k in range(count)]
    for attempt in (record.content.split(), fields):
        values = [value for value in map(finite, attempt) if value is not None]
        if len(values) == len(attempt) == count:
            return values
    raise FileError(source.path, f"{record.label} does not hold {count} numbers", record.line)


def time_scale(source: Source, name: str) -> str:
    if name not in TIME_SCALES:
        raise FileError(source.path, f"the time system {name!r} is not known")
    return name
