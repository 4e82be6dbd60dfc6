"""Short names for the array types that pass between modules."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Records = NDArray[Any]  # a structured array


def distinct(small_numbers: Ints) -> list[int]:
    """The sorted values that occur. For satellite and group numbers this beats sorting."""
    return np.flatnonzero(np.bincount(small_numbers)).tolist()


def runs(keys: Ints) -> list[slice]:
    """The stretches over which the key stays the same."""
    edges = [0, *(np.flatnonzero(keys[1:] != keys[:-1]) + 1).tolist(), len(keys)]
    return [slice(first, last) for first, last in pairwise(edges) if last > first]
