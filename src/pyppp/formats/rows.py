"""Columns as rows of text, without a Python object for each value."""

import re
from collections.abc import Sequence

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Records

_FIELD = re.compile(r"%(0?)(\d*)(?:\.(\d+))?[dfs]")


def format_rows(row_format: str, columns: Sequence[Records]) -> str:
    """`row_format % row` for every row. Its fields are like %s, %3d, %02d and %14.4f."""
    *parts, ending = _FIELD.split(row_format)
    fields = zip(parts[0::4], parts[1::4], parts[2::4], parts[3::4], columns, strict=True)
    layout = [
        (before, _plain(column), int(width or 0), int(decimals or 0), zero or " ")
        for before, zero, width, decimals, column in fields
    ]
    return _core.rows_as_text(layout, ending)


def _plain(column: Records) -> Records:
    column = np.asarray(column)
    if column.dtype.kind != "U":
        return column if column.dtype.kind == "S" else column.astype(np.float64, copy=False)
    letters = np.ascontiguousarray(column).view(np.uint32)
    if letters.max(initial=0) > 127:
        return np.char.encode(column, "utf-8")
    return letters.astype(np.uint8).view(f"S{column.itemsize // 4}")
