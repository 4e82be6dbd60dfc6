"""The settings of a batch."""

from collections.abc import Mapping
from dataclasses import dataclass

from pyppp.base.options import option, options_of, parse_options, scheduler_address, whole_number
from pyppp.positioning.settings import OPTIONS, Settings, make_settings


@dataclass(frozen=True)
class BatchSettings:
    jobs: int | None = option(
        None, whole_number(1, 1024), "NUMBER", "Worker processes; by default one per core."
    )
    scheduler: str | None = option(
        None, scheduler_address, "ADDRESS", "A dask scheduler, whose workers then do the jobs."
    )


OWN_OPTIONS = options_of(BatchSettings)
BATCH_OPTIONS = OWN_OPTIONS | OPTIONS


def make_batch_settings(values: Mapping[str, object]) -> tuple[BatchSettings, Settings]:
    """The batch's own, which bear on no result, and those of its jobs."""
    batch = {key: value for key, value in values.items() if key in OWN_OPTIONS}
    jobs = make_settings({key: value for key, value in values.items() if key not in batch})
    return BatchSettings(**parse_options(OWN_OPTIONS, batch)), jobs
