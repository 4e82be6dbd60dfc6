"""`solve_batch`: from folders of observations to a folder of results."""

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from pyppp.api.request import Request, check_local, given_events, make_request, observation_paths
from pyppp.base.errors import FileError, SettingsError
from pyppp.batch.index import Index, open_index
from pyppp.batch.jobs import Job, Outcome
from pyppp.batch.long_files import passing_stores
from pyppp.batch.plan import DayFilter, Plan, add_files, wanted_days
from pyppp.batch.results import BatchResult
from pyppp.batch.settings import BATCH_OPTIONS, BatchSettings, make_batch_settings
from pyppp.batch.solver import Solver
from pyppp.batch.table import CSV_NAME, failed_row, write_tables
from pyppp.formats import source as sources
from pyppp.formats.coordinates import read_coordinates
from pyppp.formats.output import open_output
from pyppp.formats.source import PathArgument, Paths
from pyppp.products.library import GivenProducts
from pyppp.products.unused import of_other_days
from pyppp.workers.job_queue import Crash
from pyppp.workers.local import Process, run_locally, started_ahead, usable_cores

if TYPE_CHECKING:
    from pyppp.batch.replay import Replay

_WORKERS_IMPORT = "pyppp.batch.solver, pyppp.api.solution"

JobProgress = Callable[[int, int], None]  # of the jobs that are done, and of all that were to do


def solve_batch(
    observations: Paths,
    products: GivenProducts | None = None,
    *,
    config: PathArgument | None = None,
    output: PathArgument | None = None,
    progress: JobProgress | None = None,
    **settings: object,
) -> BatchResult:
    """Solves every station and day, in worker processes. A second call does only what is missing.

    Args:
        observations: RINEX files, or folders of them.
        products: Files and folders for all the days, or the result of `load_products`.
        config: A TOML file of settings. Arguments win over it.
        output: The folder for results.csv and the jobs' files. It is needed, here or in `config`.
        progress: Called with the number of jobs that are done, and the number that were to do.
        **settings: Those of `solve`, and `jobs` and `scheduler`.

    Raises:
        PyPPPError: When the batch cannot start or go on. A job that fails raises nothing: it has
            the status "failed" in the result.
    """
    request = make_request(BATCH_OPTIONS, settings, config, products, output)
    return run_batch(observations, request, progress, keep_day=None)


def run_batch(
    observations: Paths,
    request: Request,
    progress: JobProgress | None,
    keep_day: DayFilter | None,
    replay: "Replay | None" = None,
) -> BatchResult:
    batch, asked = make_batch_settings(request.values)
    settings = replace(asked, report=False, fetch=False)  # both are done once, for all jobs
    if settings.occupations:  # a cluster's workers may be in other folders
        settings = replace(settings, occupations=settings.occupations.absolute())
    if settings.events:
        if settings.events.is_dir():
            raise SettingsError("events must be a file for a batch, and not a folder")
        given_events(settings)  # so that a faulty file fails once, and not in every job
        settings = replace(settings, events=settings.events.absolute())
    paths = observation_paths(observations)
    check_local(settings)
    if not request.output:
        raise SettingsError("no folder is given for the results; name one with -o")
    if missing := next((path for path in paths if not path.exists()), None):
        raise FileError(missing, "no such file or folder")
    folder, reference = Path(request.output).absolute(), settings.reference
    if folder.is_file():
        raise FileError(folder, "cannot be written: a batch needs a folder, and this is a file")
    references = read_coordinates(sources.read(reference)) if isinstance(reference, Path) else []

    with (
        open_output(folder) as opened,
        open_index(folder) as index,
        passing_stores(folder),
        started_ahead(_likely_workers(batch, paths, folder), _WORKERS_IMPORT) as waiting,
    ):
        add_files(index, paths, settings)
        # Only a job finds that a file runs past midnight, which adds jobs and perhaps days.
        days: list[int] | None = None
        request = request._replace(products=request.load_products())  # a pipe is read only once
        while True:
            if days != (days := wanted_days(index, settings, keep_day)):
                library = request.load_products(days, progress)
            if replay:
                replay.require_dates(days)
            plan = Plan(index, days, library, settings, references, folder, replay)
            if days != wanted_days(index, settings, keep_day):
                continue
            if not plan.to_do:
                break
            solver = Solver(library, settings, references, folder, replay)
            _do_jobs(solver, plan, batch, index, progress or (lambda *_: None), waiting)
            index.add_later_days()
        write_tables(opened, (outcome.row for outcome in index.outcomes()), reads=[reference])
        result = BatchResult(folder, index.outcomes(), index.count_reused())
        result.warnings += of_other_days(library, days or [])
        if asked.report:
            from pyppp.report.batch import batch_html

            opened.write([("report.html", batch_html(result))], adding=True)
    return result


def _likely_workers(batch: BatchSettings, paths: list[Path], folder: Path) -> int:
    """Before the headers are read. After a finished run there may be nothing to do."""
    if batch.scheduler or (folder / CSV_NAME).exists():
        return 0
    return len([*islice(sources.files_of(paths), batch.jobs or usable_cores())])


def _do_jobs(
    solver: Solver,
    plan: Plan,
    batch: BatchSettings,
    index: Index,
    progress: JobProgress,
    waiting: list[Process],
) -> None:
    results: Generator[tuple[Job, Outcome | FileError | Crash]]
    if batch.scheduler:
        from pyppp.workers.cluster import run_on_cluster

        results = run_on_cluster(solver, plan.groups(), batch.scheduler)
    else:
        processes = min(batch.jobs or usable_cores(), plan.to_do)
        results = run_locally(solver, plan.groups(), processes, waiting)
    progress(0, plan.to_do)
    with closing(results):
        for done, (job, result) in enumerate(results, 1):
            if isinstance(result, FileError):
                cause = f"{result.cause}; finished jobs are kept, and the same command resumes"
                raise FileError(result.path, cause)
            if isinstance(result, Crash):
                cause = f"{job.files}: {result.cause}"
                result = Outcome(failed_row(job.station, job.day_ns, cause), {})
            index.settle(job, result)
            progress(done, plan.to_do)
