"""Warnings on standard error. A log gets them whole, and a terminal in short."""

import re
import sys
from collections.abc import Iterable, Sequence

from pyppp.base.errors import Notice, WarningCode
from pyppp.cli.text import by_system, harmless

_LONG_LIST = r"([A-Z]\d\d, ){10,}[A-Z]\d\d$"
_FEW_EPOCHS = 0.01  # of a day: the quarter of an hour after an orbit's last record

# What nearly every day has: how such a message starts, and its gist.
_ROUTINE: dict[WarningCode, tuple[str | tuple[str, ...], str]] = {
    "epochs_unsolved": ("", "a few epochs unsolved"),
    "observations_rejected": (("left out", "observed, but"), "satellites without products"),
    "satellite_biases_missing": ("kept float", "satellites kept float"),
    "antenna_frequency_missing": ("", "an antenna calibration taken from a nearby band"),
}


def warn(notices: Iterable[tuple[str, str]]) -> None:
    for code, message in notices:
        if sys.stderr.isatty() and (found := re.search(_LONG_LIST, message)):
            names = found[0].split(", ")
            message = message.replace(found[0], f"{len(names)} satellites ({by_system(names)})")
        _tell(f"warning: {harmless(message)} [{code}]")


def warn_of_solution(notices: Sequence[Notice], solved_share: float) -> None:
    """The routine ones share a line, unless something went wrong that they might explain."""
    if sys.stderr.isatty() and solved_share >= 1 - _FEW_EPOCHS and not any(map(_is_grave, notices)):
        if gists := dict.fromkeys(filter(None, map(_routine_gist, notices))):
            _tell(f"note: {', '.join(gists)}; summary.json (-o) has the details")
        notices = [notice for notice in notices if not _routine_gist(notice)]
    warn(notices)


def _tell(line: str) -> None:
    print(f"{line}\n", end="", file=sys.stderr, flush=True)  # in one write, since threads share it


def _is_grave(notice: Notice) -> bool:
    from pyppp.report.remedies import remedy

    return notice.code == "not_fixed" or remedy(notice.code).serious


def _routine_gist(notice: Notice) -> str:
    start, gist = _ROUTINE.get(notice.code, ("", ""))
    return gist if notice.message.startswith(start) else ""
