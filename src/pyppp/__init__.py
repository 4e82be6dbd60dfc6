"""GNSS precise point positioning with integer ambiguity resolution.

The names in ``__all__`` are the public interface. Every other submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from pyppp.base.errors import (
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
    from pyppp.api.bias_product import BiasProduct
    from pyppp.api.demonstration import demo
    from pyppp.api.fcb import estimate_fcb
    from pyppp.api.solution import Solution
    from pyppp.api.solving import solve
    from pyppp.api.streaming import Stream, StreamEpoch, stream
    from pyppp.batch.reprocessing import solve_batch
    from pyppp.batch.results import BatchResult, JobResult
    from pyppp.comparison.comparing import compare
    from pyppp.comparison.result import Comparison
    from pyppp.fetching.fetch_days import Fetched, fetch
    from pyppp.inventory import info
    from pyppp.products.library import Products, load_products
    from pyppp.simulation.simulating import simulate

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
    "BiasProduct": "api.bias_product",
    "Comparison": "comparison.result",
    "Fetched": "fetching.fetch_days",
    "JobResult": "batch.results",
    "Products": "products.library",
    "Solution": "api.solution",
    "Stream": "api.streaming",
    "StreamEpoch": "api.streaming",
    "compare": "comparison.comparing",
    "demo": "api.demonstration",
    "estimate_fcb": "api.fcb",
    "fetch": "fetching.fetch_days",
    "info": "inventory",
    "load_products": "products.library",
    "simulate": "simulation.simulating",
    "solve": "api.solving",
    "solve_batch": "batch.reprocessing",
    "stream": "api.streaming",
}


def __getattr__(name: str) -> object:
    if name == "analysis":
        return import_module("pyppp.analysis")
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'pyppp' has no attribute {name!r}")
    return getattr(import_module(f"pyppp.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
