"""What a worker does with a job."""

from __future__ import annotations

import errno
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pyppp.api.solution import Solution
from pyppp.api.solving import solve_observations
from pyppp.base.arrays import Floats
from pyppp.base.errors import FileError, Notice, PyPPPError, SolveError
from pyppp.batch.jobs import Job, Outcome, write_record
from pyppp.batch.stamps import fingerprint
from pyppp.batch.table import failed_row, solved_row
from pyppp.formats.coordinates import StationCoordinates, position_of, station_name
from pyppp.formats.observations import Observations
from pyppp.positioning.reading import WholeFiles, read_whole
from pyppp.positioning.settings import Settings
from pyppp.products.library import Products
from pyppp.signals import kernels

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)


@dataclass(frozen=True)
class Solver:
    """A worker holds one copy for a whole batch, and with it the day's products."""

    products: Products
    settings: Settings
    references: list[StationCoordinates]  # from the file that `settings.reference` names
    output: Path
    compiled: bool

    def __call__(self, job: Job) -> Outcome | FileError:
        """An error is returned if no other job could be written either."""
        if self.compiled:
            kernels.compile_always()
        files = None
        try:
            # Before reading, so that a file that changes meanwhile is done again.
            inputs = [fingerprint(path) for path in job.paths]
            files = WholeFiles(job.paths, self.settings.systems, job.day_ns)
            summary = self._solve(job, read_whole(files)).summary()
            warnings = {own["code"]: own["message"] for own in reversed(summary["warnings"])}
            outcome = Outcome(
                solved_row(summary, job.day_ns, job.folder), warnings, files.later_days
            )
            write_record(job, self.output, inputs, outcome)
            return outcome
        except PyPPPError as error:
            if isinstance(error, FileError) and getattr(error.__cause__, "errno", 0) in _NO_ROOM:
                return error
            cause = str(error)
        except MemoryError:
            cause = f"{job.files}: there is too little memory; try fewer --jobs"
        except Exception as error:  # a fault of ours, which must not cost the other jobs
            cause = f"{job.files}: internal error, please report it: {error!r}"
        return Outcome(
            failed_row(job.station, job.day_ns, cause), {}, files.later_days if files else []
        )

    def _solve(self, job: Job, data: Observations) -> Solution:
        others = {station_name(marker) for marker in data.markers if marker} - {job.station}
        if others and not self.settings.station:
            raise SolveError(
                f"{job.files}: the observations are of several stations"
                f" ({', '.join([job.station, *sorted(others)])}); split them"
            )
        reference_ecef_m = self._reference(job, data)
        if reference_ecef_m is None and self.settings.reference:
            message = (
                f"{self.settings.reference} holds no station {job.station}, so it has no errors"
            )
            data = replace(data, notices=(*data.notices, Notice("reference_missing", message)))
        solution = solve_observations(
            data, self.products, self.settings, job.station, reference_ecef_m
        )
        solution.write(self.output / job.folder)
        return solution

    def _reference(self, job: Job, data: Observations) -> Floats | None:
        given = self.settings.reference
        if isinstance(given, Path):
            time_ns = int(data.time_ns[len(data.time_ns) // 2]) if len(data.time_ns) else job.day_ns
            given = position_of(self.references, job.station, time_ns)
        return np.array(given) if given else None
