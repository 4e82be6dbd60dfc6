"""Operations on a column, for kernels, each with the loop that numba compiles in its place.

numba's own `where`, `arange`, `cumsum` and `flatnonzero` serve any shape, and take it ten times as
long to compile.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from pyppp.base.arrays import Bools, Floats, Ints

Column = TypeVar("Column", bound=NDArray[Any])


def previous(values: Column) -> Column:
    """Each row's predecessor. The first row is its own."""
    shifted = values.copy()
    shifted[1:] = values[:-1]
    return shifted


def zero_where(marks: Bools, values: Floats) -> Floats:
    return np.where(marks, 0.0, values)


def running_sum(values: Floats) -> Floats:
    return np.cumsum(values)


def rows_since(marks: Bools) -> Ints:
    """How far back the last marked row is; 0 at such a row. The first must be one."""
    rows = np.arange(len(marks))
    return rows - np.maximum.accumulate(rows * marks)


def earlier(values: Floats, rows_back: Ints) -> Floats:
    return np.asarray(values[np.arange(len(values)) - rows_back])


def _previous(values: Any) -> Any:
    shifted = np.empty(len(values), values.dtype)
    for row in range(len(values)):
        shifted[row] = values[row - 1 if row else 0]
    return shifted


def _zero_where(marks: Any, values: Any) -> Any:
    kept = np.empty(len(values), values.dtype)
    for row in range(len(values)):
        kept[row] = 0.0 if marks[row] else values[row]
    return kept


def _running_sum(values: Any) -> Any:
    sums, total = np.empty(len(values), values.dtype), 0.0
    for row in range(len(values)):
        total += values[row]
        sums[row] = total
    return sums


def _rows_since(marks: Any) -> Any:
    counts, count = np.empty(len(marks), np.int64), 0
    for row in range(len(marks)):
        count = 0 if marks[row] else count + 1
        counts[row] = count
    return counts


def _earlier(values: Any, rows_back: Any) -> Any:
    found = np.empty(len(values), values.dtype)
    for row in range(len(values)):
        found[row] = values[row - rows_back[row]]
    return found


LOOPS: dict[Callable[..., Any], Callable[..., Any]] = {
    previous: _previous,
    zero_where: _zero_where,
    running_sum: _running_sum,
    rows_since: _rows_since,
    earlier: _earlier,
}
