"""The warnings of a comparison."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pyppp.base.errors import Notice
from pyppp.batch.results import BatchResult
from pyppp.comparison.settings import BASELINE
from pyppp.comparison.variants import Variant
from pyppp.formats import source as sources


def failure_notices(failures: list[dict[str, str]], common: int) -> list[Notice]:
    notices = []
    for name in dict.fromkeys(failure["variant"] for failure in failures):
        failed = [failure for failure in failures if failure["variant"] == name]
        first = " ".join(filter(None, [failed[0]["station"], failed[0]["date"]])) or "a file"
        message = (
            f"{name} fails on {len(failed)} station-day{'s' * (len(failed) > 1)}, so all variants"
            f" are compared on the {common} that they have in common; {first}: {failed[0]['error']}"
        )
        notices.append(Notice("variant_failed", message))
    return notices


def unused_notices(variants: list[Variant], used: Mapping[str, Mapping[str, Any]]) -> list[Notice]:
    """Else a variant could pass for one centre's, and be made of another's common products."""
    notices = []
    for variant in variants:
        taken = {Path(file).resolve() for file in used[variant.name]}
        given = {path.resolve() for path, _ in sources.files_of(variant.products)}
        if variant.products and variant.name != BASELINE and not given & taken:
            message = (
                f"{variant.name} uses none of its own products, since the common ones were"
                " preferred or its own do not fit; keep other centres' files out of -p"
            )
            notices.append(Notice("products_mismatch", message))
    return notices


def run_notices(results: Mapping[str, BatchResult]) -> list[Notice]:
    names = defaultdict(list)
    for name, result in results.items():
        for notice in result.warnings:
            names[notice].append(name)
    return [Notice(code, f"{', '.join(runs)}: {text}") for (code, text), runs in names.items()]
