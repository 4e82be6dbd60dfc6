"""A progress bar that shows only on a terminal, and only once the work has taken a second."""

from __future__ import annotations

import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event, Thread

_DELAY_S = 1.0
_REFRESH_S = 0.1


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None] | None]:
    """Yields a function that takes the share done. Until it is called, the bar pulses."""
    if not sys.stderr.isatty():
        yield None
        return
    finished = Event()
    shares: deque[float] = deque(maxlen=1)

    def show() -> None:
        if finished.wait(_DELAY_S):
            return
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(title, total=None)
            while not finished.wait(_REFRESH_S):
                if shares:
                    bar.update(task, total=1.0, completed=shares[-1])

    thread = Thread(target=show, daemon=True)
    thread.start()
    try:
        yield shares.append
    finally:
        finished.set()
        thread.join()
