"""Array kernels with one source: NumPy runs them for a small job, and numba compiles them for a
large one. Importing numba and loading its first kernel takes longer than a whole station-day."""

import logging
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, update_wrapper
from importlib import import_module
from pickle import UnpicklingError
from typing import Any, Generic, ParamSpec, TypeVar, cast

import numpy as np

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Empirical: after this many rows, some hundred station-days at 30 s, NumPy has lost about as much
# time as numba takes to start.
COMPILE_FROM_ROWS = 40_000_000
# A stream's small calls must never add up to a stall of seconds.
_COUNTED_FROM_ROWS = 5000
_BLAS = "scipy.linalg.cython_blas"


def compile_always() -> None:
    """For a worker process, which is known to have much work ahead."""
    if "numba" not in sys.modules:
        # Compiles a quarter sooner, and these kernels run no slower.
        os.environ.setdefault("NUMBA_OPT", "1")
        # No kernel uses BLAS, and looking for SciPy's takes a third of numba's start.
        if sys.modules.setdefault(_BLAS, None) is None:  # type: ignore[arg-type]
            with suppress(ImportError):
                import_module("numba.np.arraymath")
            sys.modules.pop(_BLAS, None)
    Kernel.always_compiled = True


class Kernel(Generic[Arguments, Result]):
    """A decorator. The function may use only what both NumPy and numba know."""

    always_compiled = False

    def __init__(self, function: Callable[Arguments, Result]) -> None:
        self.interpreted = function
        self._rows_seen = 0
        update_wrapper(self, function)

    @cached_property
    def compiled(self) -> Callable[Arguments, Result]:
        try:
            return self._for_numba(stored=True)
        except RuntimeError:  # no folder for the cache can be written
            return self._for_numba(stored=False)

    def __call__(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        rows = len(args[0]) if isinstance(args[0], np.ndarray) else 0
        large = self.always_compiled or self._rows_seen + rows >= COMPILE_FROM_ROWS
        self._rows_seen += rows if rows >= _COUNTED_FROM_ROWS else 0
        if not large:
            return self.interpreted(*args, **kwargs)
        try:
            return self.compiled(*args, **kwargs)
        except (OSError, EOFError, UnpicklingError):  # the cache is full or damaged
            self.compiled = self._for_numba(stored=False)
            return self.compiled(*args, **kwargs)

    def _for_numba(self, stored: bool) -> Callable[Arguments, Result]:
        import numba

        kernel = numba.njit(self.interpreted, nogil=True, error_model="numpy", cache=stored)
        _watched()[kernel] = stored
        return cast("Callable[Arguments, Result]", kernel)


@cache
def _watched() -> dict[Any, bool]:
    """numba's functions whose compiling is announced, and whether each has a cache."""
    from numba.core import event

    watched: dict[Any, bool] = {}

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            if (stored := watched.get(started.data["dispatcher"])) is not None:
                _announce(stored)

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Listener())
    return watched


@cache
def _announce(stored: bool) -> None:
    when = "once after installing" if stored else "each time, unless NUMBA_CACHE_DIR names a folder"
    logging.getLogger("pyppp").warning("compiling kernels, which takes a few seconds %s", when)
