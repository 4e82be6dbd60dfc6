"""Jobs in processes on this machine.

Not multiprocessing: its pools break as a whole when a worker dies, and it runs the caller's script
again in each of them.
"""

from __future__ import annotations

import logging
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any

from pyppp.base.errors import PyPPPError
from pyppp.workers.job_queue import Crash, Job, JobQueue, Result

Process = subprocess.Popen[bytes]

_PROGRAM = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:];"
    " import {modules}; from pyppp.workers.process import serve; serve()"
)
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_FAILED_STARTS = 3  # in a row, for each worker


def usable_cores() -> int:
    """A job on a shared machine may be confined to some of them."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def started_ahead(processes: int, modules: str) -> Iterator[list[Process]]:
    """For `run_locally`. They import the `modules` while the caller finds out what the jobs are."""
    waiting: list[Process] = []
    try:
        with suppress(PyPPPError):  # it is raised again if they turn out to be needed
            waiting.extend(_started(modules) for _ in range(processes))
        yield waiting
    finally:
        for process in waiting:
            with process:
                process.kill()


def run_locally(
    work: Callable[[Job], Result],
    groups: Iterable[Iterable[Job]],
    processes: int,
    waiting: list[Process] | None = None,
) -> Generator[tuple[Job, Result | Crash]]:
    """Yields results as they come. Each process gets one copy of `work`; closing ends them all."""
    queue, pickled = JobQueue(groups), pickle.dumps(work)
    messages: SimpleQueue[tuple[_Worker, str, Any]] = SimpleQueue()
    workers: list[_Worker] = []
    busy: dict[_Worker, Job] = {}
    logged = set()
    failed_starts = 0
    try:
        for _ in range(processes):
            workers.append(_Worker(waiting.pop() if waiting else _started(), pickled, messages))
        while busy or queue.has_jobs():
            try:
                worker, kind, value = messages.get(timeout=0.2)  # Windows sees Ctrl-C only between
            except Empty:
                continue
            place = workers.index(worker)
            if kind == "ready":
                failed_starts = 0
                if (job := queue.next_job(place)) is not None:
                    busy[worker] = job
                    worker.send(pickle.dumps(job))
            elif kind == "result":
                yield busy.pop(worker), value
            elif kind == "log" and value not in logged:
                logged.add(value)
                logging.getLogger("pyppp").log(*value)
            elif kind == "end":
                cause = worker.stop()
                if worker in busy:
                    yield busy.pop(worker), Crash(f"the worker process died ({cause})")
                elif (failed_starts := failed_starts + 1) >= _FAILED_STARTS * processes:
                    raise PyPPPError(f"the worker processes die as they start ({cause})")
                if queue.has_jobs():
                    workers[place] = _Worker(_started(), pickled, messages)
    finally:
        for worker in workers:
            worker.process.kill()
        for worker in workers:
            worker.stop()


def _started(modules: str = "pyppp") -> Process:
    command = [sys.executable, "-P", "-c", _PROGRAM.format(modules=modules), *map(str, sys.path)]
    try:
        return subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=os.environ | _ONE_THREAD
        )
    except OSError as error:
        cause = f"a worker process cannot be started: {error.strerror}; try fewer --jobs"
        raise PyPPPError(cause) from error


class _Worker:
    def __init__(
        self, process: Process, work: bytes, messages: SimpleQueue[tuple[_Worker, str, Any]]
    ) -> None:
        self.process = process
        self._thread = Thread(target=self._listen, args=(work, messages), daemon=True)
        self._thread.start()

    def send(self, order: bytes) -> None:
        assert self.process.stdin
        with suppress(OSError):  # its death is reported by the listener
            pickle.dump(order, self.process.stdin)
            self.process.stdin.flush()

    def stop(self) -> str:
        """Waits for the end, and says how it came."""
        status = self.process.wait()
        self._thread.join()
        for pipe in filter(None, (self.process.stdin, self.process.stdout)):
            with suppress(OSError):
                pipe.close()
        return (status < 0 and signal.strsignal(-status)) or f"exit status {status}"

    def _listen(self, work: bytes, messages: SimpleQueue[tuple[_Worker, str, Any]]) -> None:
        assert self.process.stdout
        self.send(work)
        try:
            while True:
                kind, value = pickle.load(self.process.stdout)
                messages.put((self, kind, value))
        except Exception:  # a message that is cut off can fail in many ways
            self.process.kill()
            messages.put((self, "end", None))
