"""Decodes in a thread, while the caller loads products or solves."""

from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import cast

from pyppp.formats.blocks import ObservationBlock

_BLOCKS_AHEAD = 6  # derived: 10 MB, at 1.7 MB for a full block with seven signals a satellite


def read_ahead(blocks: Iterator[ObservationBlock]) -> Generator[ObservationBlock, None, None]:
    """Starts at once. Errors come in their turn, and `close` ends the thread."""

    def hand_over() -> Generator[ObservationBlock | None, None, None]:
        thread = ThreadPoolExecutor(1, "pyppp-read-ahead")
        try:
            coming = deque(thread.submit(next, blocks, None) for _ in range(_BLOCKS_AHEAD))
            yield None
            while block := coming.popleft().result():
                coming.append(thread.submit(next, blocks, None))
                yield block
        finally:
            thread.shutdown(cancel_futures=True)
            if isinstance(blocks, Generator):
                blocks.close()

    next(ahead := hand_over())
    return cast(Generator[ObservationBlock, None, None], ahead)
