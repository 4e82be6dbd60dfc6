"""Array kernels with one source: NumPy runs them for a small job, and numba compiles them for a
large one. Importing numba and loading its first kernel takes longer than a whole station-day."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Generic, ParamSpec, TypeVar, cast

import numpy as np

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# A day at 1 Hz has more rows than this, and a day at 30 s far fewer.
COMPILE_FROM_ROWS = 2_000_000


class Kernel(Generic[Arguments, Result]):
    """A decorator. The function may use only what both NumPy and numba know."""

    def __init__(self, function: Callable[Arguments, Result]) -> None:
        self.interpreted = function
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
        large = isinstance(args[0], np.ndarray) and args[0].size >= COMPILE_FROM_ROWS
        return (self.compiled if large else self.interpreted)(*args, **kwargs)
