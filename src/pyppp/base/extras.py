"""Imports what only an extra installs."""

from importlib import import_module
from typing import Any

from pyppp.base.errors import PyPPPError


def require(module: str, extra: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise PyPPPError(f'{purpose} needs {module}; run: pip install "pyppp[{extra}]"') from error
