"""Decodes in a thread, while the caller loads products or solves."""

from collections.abc import Generator, Iterator
from queue import SimpleQueue
from threading import Event, Semaphore, Thread
from typing import cast

from pyppp.formats.blocks import ObservationBlock

_BLOCKS_AHEAD = 6  # derived: 10 MB, at 1.7 MB for a full block with seven signals a satellite


def read_ahead(blocks: Iterator[ObservationBlock]) -> Generator[ObservationBlock, None, None]:
    """Starts at once. Errors come in their turn, and `close` ends the thread."""
    ready = SimpleQueue[ObservationBlock | BaseException | None]()
    room, closed = Semaphore(_BLOCKS_AHEAD), Event()

    def decode() -> None:
        try:
            while room.acquire() and not closed.is_set() and (block := next(blocks, None)):
                ready.put(block)
            ready.put(None)
        except BaseException as error:
            ready.put(error)

    def hand_over() -> Generator[ObservationBlock | None, None, None]:
        (thread := Thread(target=decode, name="pyppp-read-ahead", daemon=True)).start()
        try:
            yield None
            while item := ready.get():
                if isinstance(item, BaseException):
                    raise item
                room.release()
                yield item
        finally:
            closed.set()
            room.release()
            thread.join()
            if isinstance(blocks, Generator):
                blocks.close()

    next(ahead := hand_over())
    return cast(Generator[ObservationBlock, None, None], ahead)
