"""A batch's progress with the time left: a bar on a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from threading import Event

import click

from pyppp.cli.progress import in_background

_BAR_AFTER_S, _BAR_EVERY_S = 1.0, 0.2
_LINE_EVERY_S = 10.0  # at first; a long run's lines come more rarely


class JobCounter:
    def __init__(self) -> None:
        self.done = self.total = 0
        self._first_s = self._last_s = 0.0
        self._before_jobs = "Reading the headers"

    def transfer(self, name: str, done: int, size: int | None) -> None:
        self._before_jobs = f"Downloading {name}"

    def __call__(self, done: int, total: int) -> None:
        self._last_s = time.monotonic()
        if done <= 1:  # the pace is taken from here, after the workers' start
            self._first_s = self._last_s
        self.done, self.total = done, total

    def __str__(self) -> str:
        if not self.total:
            return self._before_jobs
        text = f"{self.done} of {self.total} station-days"
        if self.done < 2:
            return text
        left_s = (self._last_s - self._first_s) / (self.done - 1) * (self.total - self.done)
        return f"{text}, {timedelta(seconds=round(left_s))} left"


@contextmanager
def job_progress() -> Iterator[JobCounter]:
    counter = JobCounter()
    show = _show_bar if sys.stderr.isatty() else _show_lines
    with in_background(lambda finished: show(counter, finished)):
        yield counter


def _show_lines(counter: JobCounter, finished: Event) -> None:
    start_s = time.monotonic()
    while not finished.wait(max(_LINE_EVERY_S, (time.monotonic() - start_s) / 20)):
        click.echo(str(counter), err=True)


def _show_bar(counter: JobCounter, finished: Event) -> None:
    if finished.wait(_BAR_AFTER_S):
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    console = Console(stderr=True)
    columns = BarColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=console, transient=True, auto_refresh=False) as bar:
        task = bar.add_task(str(counter), total=None)
        while not finished.wait(_BAR_EVERY_S):
            total = counter.total or None
            bar.update(task, description=str(counter), completed=counter.done, total=total)
            bar.refresh()
