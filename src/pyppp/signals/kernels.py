"""Array kernels with one source: NumPy runs them for a small job, and numba compiles them for a
large one. Importing numba and loading its first kernel takes longer than a whole station-day."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Generic, ParamSpec, TypeVar, cast

import numpy as np

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# After this many rows, some hundred station-days at 30 s, NumPy has lost about as much time as
# numba takes to start.
COMPILE_FROM_ROWS = 8_000_000


class Kernel(Generic[Arguments, Result]):
    """A decorator. The function may use only what both NumPy and numba know."""

    def __init__(self, function: Callable[Arguments, Result]) -> None:
        self.interpreted = function
        self._rows_seen = 0
        update_wrapper(self, function)

    @cached_property
    def compiled(self) -> Callable[Arguments, Result]:
        import numba

        try:
            kernel = numba.njit(self.interpreted, nogil=True, error_model="numpy", cache=True)
        except RuntimeError:  # no folder for the cache can be written
            kernel = numba.njit(self.interpreted, nogil=True, error_model="numpy")
        return cast("Callable[Arguments, Result]", kernel)

    def __call__(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        self._rows_seen += args[0].size if isinstance(args[0], np.ndarray) else 0
        large = self._rows_seen >= COMPILE_FROM_ROWS
        return (self.compiled if large else self.interpreted)(*args, **kwargs)
