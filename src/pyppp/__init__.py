"""GNSS precise point positioning with integer ambiguity resolution.

The names in ``__all__`` are the public interface. Every other submodule is private.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from pyppp.errors import (
    FetchError,
    FileError,
    ProductError,
    PyPPPError,
    SettingsError,
    SolveError,
    StreamError,
)

if TYPE_CHECKING:
    from pyppp import analysis
    from pyppp.api import solve
    from pyppp.batch.results import BatchResult, JobResult
    from pyppp.batch.run import solve_batch
    from pyppp.bias_product import BiasProduct
    from pyppp.comparison.result import Comparison
    from pyppp.comparison.run import compare
    from pyppp.demonstration import demo
    from pyppp.fcb import estimate_fcb
    from pyppp.fetching.run import Fetched, fetch
    from pyppp.inventory import info
    from pyppp.products.library import Products, load_products
    from pyppp.simulation.run import simulate
    from pyppp.solution import Solution
    from pyppp.streaming import Stream, StreamEpoch, stream

__version__ = "0.1.0"

__all__ = [
    "BatchResult",
    "BiasProduct",
    "Comparison",
    "FetchError",
    "Fetched",
    "FileError",
    "JobResult",
    "ProductError",
    "Products",
    "PyPPPError",
    "SettingsError",
    "Solution",
    "SolveError",
    "Stream",
    "StreamEpoch",
    "StreamError",
    "__version__",
    "analysis",
    "compare",
    "demo",
    "estimate_fcb",
    "fetch",
    "info",
    "load_products",
    "simulate",
    "solve",
    "solve_batch",
    "stream",
]

# Imported on first use, so that `pyppp --help` does not wait for NumPy.
_MODULE_OF = {
    "BatchResult": "batch.results",
    "BiasProduct": "bias_product",
    "Comparison": "comparison.result",
    "Fetched": "fetching.run",
    "JobResult": "batch.results",
    "Products": "products.library",
    "Solution": "solution",
    "Stream": "streaming",
    "StreamEpoch": "streaming",
    "compare": "comparison.run",
    "demo": "demonstration",
    "estimate_fcb": "fcb",
    "fetch": "fetching.run",
    "info": "inventory",
    "load_products": "products.library",
    "simulate": "simulation.run",
    "solve": "api",
    "solve_batch": "batch.run",
    "stream": "streaming",
}


def __getattr__(name: str) -> object:
    if name == "analysis":
        return import_module("pyppp.analysis")
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'pyppp' has no attribute {name!r}")
    return getattr(import_module(f"pyppp.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
