"""The labelled header that RINEX files and their relatives share."""

import codecs
import re
from typing import NamedTuple

import numpy as np

from pyppp.base.arrays import Ints
from pyppp.base.errors import FileError, Notice
from pyppp.base.gpstime import DAY_NS, SECOND_NS, TIME_SCALES, gps_minus_scale_ns
from pyppp.formats.source import Source, finite

MAX_HEADER_LINES = 50_000  # as in the core
_HOUR_NS = 3600 * SECOND_NS


class HeaderRecord(NamedTuple):
    line: int
    label: str
    content: str


class HeaderBlock(NamedTuple):
    records: list[HeaderRecord]
    end_offset: int  # where the data start

    def contents(self, label: str) -> list[str]:
        return [record.content for record in self.records if record.label == label]


def split_record(
    line: int, raw: bytes, label_column: int = 60, labels: re.Pattern[str] | None = None
) -> HeaderRecord:
    """`labels` finds those that are known even where an edit has pushed them off their column."""
    text = raw.removeprefix(codecs.BOM_UTF8).decode("latin-1").rstrip()
    if labels and not text.endswith("COMMENT") and (known := labels.search(text)):
        content = text[: known.start()]
        # Writers count columns in bytes or in characters.
        if len(wide := as_written(content)) == label_column:
            content = wide
        return HeaderRecord(line, known[0], content.ljust(label_column))
    if not text.isascii() and text[label_column : label_column + 1] == " ":
        text = as_written(text)
    return HeaderRecord(line, text[label_column:].strip(), text[:label_column].ljust(label_column))


def as_written(text: str) -> str:
    """Text that was read as Latin-1, as UTF-8 if it is that."""
    try:
        return text.encode("latin-1").decode()
    except UnicodeError:
        return text


def read_header(source: Source, label_column: int = 60) -> HeaderBlock:
    mark = source.data.find(b"END OF HEADER")
    if mark < 0:
        raise no_header_end(source)
    end = source.data.find(b"\n", mark) + 1 or len(source.data)
    if source.data.count(b"\n", 0, end) > MAX_HEADER_LINES:
        cause = f"the header has more than the limit of {MAX_HEADER_LINES:,} lines"
        raise FileError(source.path, cause)
    lines = source.data[:end].removesuffix(b"\n").split(b"\n")
    return HeaderBlock([split_record(n, raw, label_column) for n, raw in enumerate(lines, 1)], end)


def no_header_end(source: Source) -> FileError:
    return FileError(source.path, "the header has no END OF HEADER; the file may be cut off")


def numbers(source: Source, record: HeaderRecord, width: int, count: int) -> list[float]:
    """Blank-separated numbers or, failing that, fixed-width ones, in which a blank is zero."""
    content = re.sub(r"(?<=[\d ]),(?=\d)", ".", record.content)  # a locale's decimal commas
    fields = [content[k * width : (k + 1) * width].strip() or "0" for k in range(count)]
    for attempt in (content.split(), fields):
        values = [value for value in map(finite, attempt) if value is not None]
        if len(values) == len(attempt) == count:
            return values
    raise FileError(source.path, f"{record.label} does not hold {count} numbers", record.line)


def time_scale(source: Source, name: str) -> str:
    if name not in TIME_SCALES:
        raise FileError(source.path, f"the time system {name!r} is not known")
    return name


def true_time_scale(source: Source, stated: str, start_ns: int) -> tuple[str, list[Notice]]:
    """Products start on an hour of GPS time, so one that starts 18 s before it is in UTC."""
    for scale in ("UTC", "BDT", "TAI") if stated == "GPS" and start_ns % _HOUR_NS else ():
        if not (start_ns + (shift_ns := gps_minus_scale_ns(scale, start_ns))) % _HOUR_NS:
            message = (
                f"{source.path} does not say so, but its epochs lie {abs(shift_ns) // SECOND_NS} s"
                f" off the hours, as in the time system {scale}; they are converted to GPS time"
            )
            return scale, [Notice("products_converted", message)]
    return time_scale(source, stated), []


def to_gps_ns(time_ns: Ints, scale: str) -> Ints:
    """Times in a file's scale as GPS time, also across a leap second."""
    if scale == "GPS" or not len(time_ns):
        return time_ns
    days, day = np.unique(time_ns // DAY_NS, return_inverse=True)
    shift_ns = np.array([gps_minus_scale_ns(scale, d * DAY_NS) for d in days.tolist()])
    return np.asarray(time_ns + shift_ns[day])
