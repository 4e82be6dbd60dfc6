"""Which epochs a run uses, and where it cuts them into windows and pieces."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyppp.arrays import Bools, Ints, runs
from pyppp.errors import SolveError
from pyppp.formats.observation_header import Mounting, antenna_name
from pyppp.formats.observations import Observations
from pyppp.gpstime import DAY_NS, SECOND_NS, iso
from pyppp.positioning.settings import Settings

# An unsteered receiver tags 23:59:59.999 for midnight.
_TAG_SLACK_NS = 5_000_000


class Piece(NamedTuple):
    """Epochs of one window that share a day's products and a mounting."""

    window: int
    day_ns: int
    mounting: Mounting
    epochs: slice
    wanted: Bools  # the others count only for their loss-of-lock flags


def schedule(observations: Observations, settings: Settings) -> list[Piece]:
    time_ns = observations.time_ns
    files = ", ".join(map(str, observations.paths))
    if not len(time_ns):
        raise SolveError(f"{files}: there is no whole epoch of observations")
    nominal_ns = time_ns + _TAG_SLACK_NS
    wanted = _on_interval(time_ns, settings.interval_s)
    if settings.start_ns is not None:
        wanted &= nominal_ns >= settings.start_ns
    if settings.end_ns is not None:
        wanted &= time_ns - _TAG_SLACK_NS <= settings.end_ns
    if not wanted.any():
        raise SolveError(
            f"{files}: start, end and interval leave no epoch; the observations run from"
            f" {iso(time_ns[0])} to {iso(time_ns[-1])}"
        )

    first, last = np.flatnonzero(wanted)[[0, -1]].tolist()
    window = np.zeros(len(time_ns), np.int64)
    if settings.restart_every_s:
        window = (nominal_ns - time_ns[first]) // round(settings.restart_every_s * SECOND_NS)
    day = nominal_ns // DAY_NS
    mountings = [overridden(mounting, settings) for _, mounting in observations.mountings]
    place = np.searchsorted([start_ns for start_ns, _ in observations.mountings], time_ns, "right")
    mounting = np.array([mountings.index(m) for m in mountings])[np.maximum(place - 1, 0)]

    pieces = []
    for run in runs(*(column[first : last + 1] for column in (window, day, mounting))):
        at, epochs = first + run.start, slice(first + run.start, first + run.stop)
        if wanted[epochs].any():
            day_ns = int(day[at]) * DAY_NS
            pieces.append(
                Piece(int(window[at]), day_ns, mountings[mounting[at]], epochs, wanted[epochs])
            )
    return pieces


def _on_interval(time_ns: Ints, interval_s: float | None) -> Bools:
    """The epochs that are the nearest to a multiple of the interval."""
    if not interval_s or len(time_ns) < 2:
        return np.ones(len(time_ns), bool)
    interval_ns = round(interval_s * SECOND_NS)
    spacing_ns = int(np.median(np.diff(time_ns)))
    return np.asarray((time_ns + spacing_ns // 2) % interval_ns < spacing_ns)


def overridden(mounting: Mounting, settings: Settings) -> Mounting:
    if settings.antenna:
        mounting = replace(mounting, antenna=antenna_name(settings.antenna))
    if settings.antenna_height_m is not None:
        east_m, north_m, _ = mounting.eccentricity_enu_m
        mounting = replace(
            mounting, eccentricity_enu_m=(east_m, north_m, settings.antenna_height_m)
        )
    return mounting
