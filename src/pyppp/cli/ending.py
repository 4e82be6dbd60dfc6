"""How every command ends: with a line and an exit status, and never with a traceback."""

import atexit
import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from pyppp.base.errors import PyPPPError, SettingsError, without_logins
from pyppp.cli.text import harmless

INTERRUPTED = 130

_NO_MEMORY = "there is too little memory; free some, or give less data or fewer --jobs"
# What the loader and the threads say when they are refused memory.
_SIGNS_OF_NO_MEMORY = ("failed to map segment", "allocate memory", "bad_alloc", "start new thread")


@contextmanager
def ending_well(but_for: type[Exception] | tuple[()] = ()) -> Iterator[None]:
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        if isinstance(error, but_for) or not (ending := _ending(error)):
            raise
        status, message = ending
        with suppress(OSError):
            if message:
                print(harmless(without_logins(message)), file=sys.stderr, flush=True)
        _drop_unwritable_output()
        raise SystemExit(status) from None


@contextmanager
def quick_exit() -> Iterator[None]:
    """After success, the process ends without taking its modules and arrays apart.

    Threads are still joined, and what the block registers with atexit still runs.
    """
    succeeded = False

    @atexit.register
    def leave() -> None:
        if succeeded:
            with suppress(OSError):
                sys.stdout.flush()
                sys.stderr.flush()
                os._exit(0)

    try:
        yield
    except SystemExit as ending:
        succeeded = not ending.code
        raise


def _ending(error: BaseException) -> tuple[int, str] | None:
    """The exit status and the message. Libraries wrap Ctrl-C and lack of memory in other errors."""
    chain = [error]
    while (cause := chain[-1].__cause__ or chain[-1].__context__) and cause not in chain:
        chain.append(cause)
    if any(isinstance(link, KeyboardInterrupt) for link in chain):
        return INTERRUPTED, "; ".join(["interrupted", *getattr(error, "__notes__", ())])
    if isinstance(error, PyPPPError):
        return 2 if isinstance(error, SettingsError) else 1, f"error: {error}"
    if any(map(_lacks_memory, chain)):
        return 1, f"error: {_NO_MEMORY}"
    if isinstance(error, BrokenPipeError):  # the reader has had enough, as `head` does
        return 1, ""
    if not isinstance(error, OSError):
        return None
    if error.filename:
        return 1, f"error: {error.filename}: {error.strerror}"
    # The writers of files raise errors of their own.
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EBADF, errno.EIO):
        return 1, f"error: standard output cannot be written: {error.strerror}"
    return 1, f"error: {error}"


def _lacks_memory(error: BaseException) -> bool:
    return isinstance(error, MemoryError) or any(sign in str(error) for sign in _SIGNS_OF_NO_MEMORY)


def _drop_unwritable_output() -> None:
    """Else Python tries it again as it exits, complains, and changes the exit status."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def fill_closed_streams() -> None:
    """Else the first file that is opened would take a closed one's number, and get its output."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, stream := open(os.devnull, mode))  # noqa: PTH123, SIM115
            os.set_inheritable(stream.fileno(), True)
