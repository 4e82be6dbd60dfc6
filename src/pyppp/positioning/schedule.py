"""Which epochs a run uses, and where it cuts them into windows and pieces."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyppp.base.arrays import Bools, Ints, runs
from pyppp.base.errors import SolveError
from pyppp.base.gpstime import DAY_NS, SECOND_NS, iso
from pyppp.formats.observation_header import AntennaSetup, antenna_name
from pyppp.formats.observations import Observations
from pyppp.positioning.settings import Settings

# An unsteered receiver tags 23:59:59.999 for midnight.
_TAG_SLACK_NS = 5_000_000


class Piece(NamedTuple):
    """Epochs of one window that share a day's products and an antenna setup."""

    window: int
    day_ns: int
    antenna_setup: AntennaSetup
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
    antenna_setups = [
        overridden(antenna_setup, settings) for _, antenna_setup in observations.antenna_setups
    ]
    place = np.searchsorted(
        [start_ns for start_ns, _ in observations.antenna_setups], time_ns, "right"
    )
    antenna_setup = np.array([antenna_setups.index(m) for m in antenna_setups])[
        np.maximum(place - 1, 0)
    ]

    pieces = []
    for run in runs(*(column[first : last + 1] for column in (window, day, antenna_setup))):
        at, epochs = first + run.start, slice(first + run.start, first + run.stop)
        if wanted[epochs].any():
            day_ns = int(day[at]) * DAY_NS
            pieces.append(
                Piece(
                    int(window[at]),
                    day_ns,
                    antenna_setups[antenna_setup[at]],
                    epochs,
                    wanted[epochs],
                )
            )
    return pieces


def _on_interval(time_ns: Ints, interval_s: float | None) -> Bools:
    """The epochs that are the nearest to a multiple of the interval."""
    if not interval_s or len(time_ns) < 2:
        return np.ones(len(time_ns), bool)
    interval_ns = round(interval_s * SECOND_NS)
    spacing_ns = int(np.median(np.diff(time_ns)))
    return np.asarray((time_ns + spacing_ns // 2) % interval_ns < spacing_ns)


def overridden(antenna_setup: AntennaSetup, settings: Settings) -> AntennaSetup:
    if settings.antenna:
        antenna_setup = replace(antenna_setup, antenna=antenna_name(settings.antenna))
    if settings.antenna_height_m is not None:
        east_m, north_m, _ = antenna_setup.eccentricity_enu_m
        antenna_setup = replace(
            antenna_setup, eccentricity_enu_m=(east_m, north_m, settings.antenna_height_m)
        )
    return antenna_setup
