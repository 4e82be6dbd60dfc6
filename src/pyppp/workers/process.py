"""The inside of a worker process."""

import gc
import logging
import os
import pickle
from queue import SimpleQueue
from threading import Thread
from typing import Any, BinaryIO

from pyppp.base.heap import use_huge_pages


def serve() -> None:
    """Takes a function and then its jobs from standard input, and answers on standard output."""
    use_huge_pages()
    gc.set_threshold(100_000)  # so that cycles are mostly looked for between the jobs
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    orders: SimpleQueue[bytes] = SimpleQueue()
    Thread(target=_listen, args=(os.fdopen(os.dup(0), "rb"), orders), daemon=True).start()

    def answer(kind: str, value: Any) -> None:
        try:
            answers.write(pickle.dumps((kind, value)))
            answers.flush()
        except OSError:
            os._exit(0)

    class Forward(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            answer("log", (record.levelno, record.getMessage()))

    logging.getLogger("pyppp").addHandler(Forward())
    work = pickle.loads(orders.get())
    while True:
        answer("ready", None)
        answer("result", work(pickle.loads(orders.get())))
        gc.collect(1)  # only among the job's objects, which would keep its day's products alive


def _listen(pipe: BinaryIO, orders: SimpleQueue[bytes]) -> None:
    try:
        while True:
            orders.put(pickle.load(pipe))
    finally:
        os._exit(0)  # the parent is gone, and a new run may be about to write the same files
