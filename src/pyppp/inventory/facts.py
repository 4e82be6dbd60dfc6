"""The entries that several kinds of file share."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from pyppp.base.arrays import Ints, changes
from pyppp.base.errors import Notice
from pyppp.base.gpstime import SECOND_NS, iso

Facts = dict[str, Any]


def span(time_ns: Ints) -> Facts:
    """Of times in any order, which may repeat."""
    epochs_ns = np.unique(time_ns[changes(time_ns)])
    return {
        "epochs": len(epochs_ns),
        "start": iso(epochs_ns[0]) if len(epochs_ns) else None,
        "end": iso(epochs_ns[-1]) if len(epochs_ns) else None,
    }


def sampling(time_ns: Ints) -> Facts:
    """The span, the usual interval, and the gaps: each from the last epoch before to the next."""
    epochs_ns = np.unique(time_ns[changes(time_ns)])
    steps_ns = np.diff(epochs_ns)
    if not len(steps_ns):
        return span(epochs_ns) | {"interval_s": None, "gaps": []}
    interval_ns = int(np.sort(steps_ns)[(len(steps_ns) - 1) // 2])
    gaps = [
        {
            "start": iso(epochs_ns[at]),
            "end": iso(epochs_ns[at + 1]),
            "missing_epochs": round(int(steps_ns[at]) / interval_ns) - 1,
        }
        for at in np.flatnonzero(steps_ns > 1.5 * interval_ns)
    ]
    return span(epochs_ns) | {"interval_s": interval_ns / SECOND_NS, "gaps": gaps}


def warnings(notices: Iterable[Notice]) -> Facts:
    return {"warnings": [notice._asdict() for notice in notices]}
