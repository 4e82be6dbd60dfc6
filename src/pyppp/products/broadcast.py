"""Which broadcast record serves a satellite at a time. `_core.broadcast_states` evaluates it."""

from __future__ import annotations

import numpy as np

from pyppp.base.arrays import Ints, Records, distinct
from pyppp.base.gnss import system_of
from pyppp.base.gpstime import SECOND_NS

# How long before and after its reference time a record is used, in minutes. Galileo and BeiDou
# fit theirs to the time that follows.
_VALID_MIN = {"G": (125, 125), "J": (65, 125), "E": (30, 180), "C": (65, 125), "R": (31, 31)}
_MINUTE_NS = 60 * SECOND_NS


def records_by_time(records: Records, satellite: Ints, time_ns: Ints) -> Ints:
    """For each row, the index of the nearest valid record; -1 if there is none, or it is unhealthy.

    Of Galileo's two records for one time, I/NAV is taken: it holds both group delays.
    """
    chosen = np.full(len(satellite), -1, np.int64)
    order = np.lexsort((records["healthy"], records["fnav"], records["orbit_time_ns"]))
    owner = records["satellite"][order]
    for number in distinct(satellite):
        own, rows = order[owner == number], np.flatnonzero(satellite == number)
        if not len(own):
            continue
        reference_ns, first = np.unique(records["orbit_time_ns"][own], return_index=True)
        before_ns, after_ns = (minutes * _MINUTE_NS for minutes in _VALID_MIN[system_of(number)])
        # A record gives way to the next where both have used the same share of their validity.
        share = after_ns / (before_ns + after_ns)
        change_ns = reference_ns[:-1] + (share * np.diff(reference_ns)).astype(np.int64)
        place = np.searchsorted(change_ns, time_ns[rows])
        index, age_ns = own[first][place], time_ns[rows] - reference_ns[place]
        usable = (age_ns >= -before_ns) & (age_ns <= after_ns) & records["healthy"][index]
        chosen[rows[usable]] = index[usable]
    return chosen
