"""The `pyppp` command."""

import atexit
import gc
import os
import sys

from pyppp.cli.ending import ending_well, fill_closed_streams, quick_exit


def main() -> None:
    # Nothing here uses BLAS's threads, and starting them delays the import of NumPy.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Searching the imported modules for cycles, as they load and at exit, costs a tenth of a solve.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    fill_closed_streams()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # file names need not fit the locale
    if sys.argv[1:2] == ["solve"]:
        with quick_exit():
            _solve(sys.argv[2:])
    else:
        _through_click()


def _solve(words: list[str]) -> None:
    """It is so short that page faults, waits for the GIL and the import of click all weigh."""
    with ending_well():
        from pyppp.base.heap import use_huge_pages

        use_huge_pages()
        from pyppp.cli.solving import plain_arguments, solve_and_tell

        # The threads that read files need the GIL only for moments, but need it often.
        sys.setswitchinterval(2e-4)
        if arguments := plain_arguments(words):
            solve_and_tell(**arguments)
            raise SystemExit(0)
    _through_click()


def _through_click() -> None:
    from pyppp.cli.group import commands

    commands(prog_name="pyppp")
