"""One day's observations, from a station's files."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from pyppp.base.arrays import distinct
from pyppp.base.errors import SolveError
from pyppp.base.gpstime import DAY_NS, iso
from pyppp.formats.observations import Observations, join
from pyppp.formats.opening import SLACK_NS


def later_days(files: list[Observations], day_ns: int) -> list[tuple[int, int]]:
    """Each file's place, with each later day that it has epochs of."""
    found = []
    for place, own in enumerate(files):
        later_ns = own.time_ns[own.time_ns > day_ns + DAY_NS + SLACK_NS]
        later_ns = later_ns[later_ns % DAY_NS > SLACK_NS]
        if len(later_ns):
            found += [(place, day * DAY_NS) for day in distinct(later_ns // DAY_NS)]
    return found


def joined_day(files: list[Observations], day_ns: int) -> Observations:
    """A file may begin with the epoch that the one before it ends with."""
    files = [_cut(own, day_ns) for own in files]
    filled = sorted((own for own in files if len(own.time_ns)), key=lambda own: own.time_ns[0])
    for earlier, later in pairwise(filled):
        if later.time_ns[0] < earlier.time_ns[-1]:
            raise SolveError(
                f"{earlier.paths[0]} and {later.paths[0]} are two files for one station and time:"
                f" they overlap from {iso(later.time_ns[0])} to"
                f" {iso(min(earlier.time_ns[-1], later.time_ns[-1]))}; leave one of them out"
            )
    return join(files)


def _cut(own: Observations, day_ns: int) -> Observations:
    """At a midnight, unless the file only just passes it."""
    end_ns, count = day_ns + DAY_NS, len(own.time_ns)
    early, first, last, late = np.searchsorted(
        own.time_ns, [day_ns - SLACK_NS, day_ns, end_ns, end_ns + SLACK_NS + 1]
    ).tolist()
    if not early and late == count:
        return own
    return own.epochs(first if early else 0, last if late < count else count)
