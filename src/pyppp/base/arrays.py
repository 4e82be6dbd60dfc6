"""Short names for the array types that pass between modules."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

# As numpy.typing.NDArray has them, without its import.
Floats = np.ndarray[Any, np.dtype[np.float64]]
Ints = np.ndarray[Any, np.dtype[np.integer[Any]]]
Bools = np.ndarray[Any, np.dtype[np.bool_]]
Records = np.ndarray[Any, np.dtype[Any]]  # a structured array


def joined(parts: Sequence[Records]) -> Records:
    """A single part is not copied, which NumPy does slowly for structured arrays."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def records(**columns: Records) -> Records:
    """The columns as the fields of one structured array."""
    fields = [(name, column.dtype, column.shape[1:]) for name, column in columns.items()]
    table = np.empty(len(next(iter(columns.values()))), fields)
    for name, column in columns.items():
        table[name] = column
    return table


def taken(columns: Iterable[Records], rows: Ints | slice) -> list[Records]:
    """The same rows of each column. For records, `take` is several times as fast as an index."""
    return [c[rows] if isinstance(rows, slice) else c.take(rows, axis=0) for c in columns]


def grown(table: Records, rows: int, axis: int = 0) -> Records:
    """With at least that many rows. Those that are added are zero, and leave room to spare."""
    if table.shape[axis] >= rows:
        return table
    shape = [2 * rows if k == axis else size for k, size in enumerate(table.shape)]
    larger = np.zeros(shape, table.dtype)
    larger[tuple(map(slice, table.shape))] = table
    return larger


def distinct(small_numbers: Ints) -> list[int]:
    """The sorted values that occur. For satellite and group numbers this beats sorting."""
    return np.flatnonzero(np.bincount(small_numbers)).tolist()


def changes(*columns: Ints | Floats | Bools) -> Bools:
    """True at the first row, and wherever a column differs from the row before."""
    changed = np.zeros(len(columns[0]), bool)
    changed[:1] = True
    for column in columns:
        changed[1:] |= column[1:] != column[:-1]
    return changed


def runs(*columns: Ints | Floats) -> list[slice]:
    """The stretches over which all the columns stay the same."""
    edges = [*np.flatnonzero(changes(*columns)).tolist(), len(columns[0])]
    return [slice(first, last) for first, last in pairwise(edges)]
