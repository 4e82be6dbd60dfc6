"""Progress bars that show only on a terminal, and only once the work has taken a second."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event, Thread

_DELAY_S = 1.0
_REFRESH_S = 0.1


class Bars:
    """Call it with the share of the work that is done. Until then, its bar pulses."""

    def __init__(self) -> None:
        self.share: float | None = None
        self.transfers: dict[str, tuple[int, int | None]] = {}

    def __call__(self, share: float) -> None:
        self.share = share

    def transfer(self, name: str, done: int, size: int | None) -> None:
        """A download has a bar of its own, until `done` is negative."""
        if done < 0:
            self.transfers.pop(name, None)
        else:
            self.transfers[name] = done, size


@contextmanager
def in_background(show: Callable[[Event], None]) -> Iterator[None]:
    """Runs `show` in a thread beside the block. It is to return once its event is set."""
    finished = Event()
    thread = Thread(target=show, args=(finished,), daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()


@contextmanager
def progress_bar(title: str) -> Iterator[Bars | None]:
    if not sys.stderr.isatty():
        yield None
        return
    bars = Bars()
    with in_background(lambda finished: _show(title, bars, finished)):
        yield bars


def _show(title: str, bars: Bars, finished: Event) -> None:
    if finished.wait(_DELAY_S):
        return
    from rich.console import Console
    from rich.progress import Progress, TaskID

    with Progress(console=Console(stderr=True), transient=True) as display:
        task = display.add_task(title, total=None)
        shown: dict[str, TaskID] = {}
        while not finished.wait(_REFRESH_S):
            if bars.share is not None:
                display.update(task, total=1.0, completed=bars.share)
            transfers = bars.transfers.copy()
            for name in shown.keys() - transfers.keys():
                display.remove_task(shown.pop(name))
            for name, (done, size) in transfers.items():
                if name not in shown:
                    shown[name] = display.add_task(name, total=size)
                display.update(shown[name], completed=done)
