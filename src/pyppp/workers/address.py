"""The value of --scheduler."""

from __future__ import annotations

import re


def scheduler_address(value: object) -> str:
    """A dask cluster object stands for its address."""
    text = getattr(value, "scheduler_address", value)
    if not isinstance(text, str) or not re.fullmatch(r"(\w+://)?[\w.\-:\[\]]+:\d{1,5}", text):
        raise ValueError("an address such as tcp://host:8786")
    return text
