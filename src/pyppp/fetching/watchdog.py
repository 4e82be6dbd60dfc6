"""Runs a transfer in a thread of its own, so that it can be given up at any moment.

A socket's time-out starts anew with each byte, and nothing interrupts the look-up of a name.
"""

import time
from collections.abc import Callable, Generator
from queue import Empty, SimpleQueue
from threading import Event, Thread

from pyppp.fetching.failures import TransferError
from pyppp.fetching.over_http import Sink

_SLOWEST_BYTES_PER_S = 500  # empirical
_POLL_S = 0.05

Block = tuple[bytes, int | None]  # and the announced size of the whole


def watched(
    transfer: Callable[[Sink], None], host: str, timeout_s: float, stopped: Event
) -> Generator[Block, None, None]:
    """The blocks that `transfer` gives its sink. Once given up, it ends at its next block."""
    arrived: SimpleQueue[Block | Exception | None] = SimpleQueue()
    given_up = Event()

    def sink(block: bytes, size: int | None) -> None:
        if given_up.is_set():
            raise TransferError("unreachable", "the transfer was given up")
        arrived.put((block, size))

    def run() -> None:
        try:
            transfer(sink)
        except Exception as error:
            arrived.put(error)
        else:
            arrived.put(None)

    # Longer than the socket's time-out, which tells of a mere stall, and is worth another try.
    window_s = 2 * timeout_s
    window_start_s, count = time.monotonic(), 0
    Thread(target=run, daemon=True).start()
    try:
        while not stopped.is_set():
            try:
                item = arrived.get(timeout=_POLL_S)
            except Empty:
                item = b"", None
            if item is None:
                return
            if isinstance(item, Exception):
                raise item
            if item[0]:
                yield item
            count += len(item[0])
            if count >= _SLOWEST_BYTES_PER_S * window_s:
                window_start_s, count = time.monotonic(), 0
            elif time.monotonic() - window_start_s > window_s and arrived.empty():
                detail = f"{host} is too slow, and does not answer in time"
                raise TransferError("unreachable", detail, whole_host=True, silent=True)
        raise TransferError("unreachable", "the run was stopped")
    finally:
        given_up.set()
