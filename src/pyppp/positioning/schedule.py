"""Which epochs a run uses, and where it cuts them into segments. No choice looks ahead."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyppp.base.arrays import Bools, Ints, changes
from pyppp.base.gpstime import DAY_NS, SECOND_NS
from pyppp.formats.blocks import ObservationBlock
from pyppp.formats.observation_header import AntennaSetup, antenna_name
from pyppp.positioning.settings import Settings

# An unsteered receiver tags 23:59:59.999 for midnight.
TAG_SLACK_NS = 5_000_000
_FIRST_SPACING_NS = SECOND_NS // 10  # stands in until there are two epochs


class Segment(NamedTuple):
    """Epochs of one window that share a day's corrections and an antenna setup."""

    window: int
    day_ns: int
    antenna_setup: AntennaSetup


class Schedule:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._segment: Segment | None = None
        self._first_ns: int | None = None
        self._recent_ns: Ints = np.empty(0, np.int64)  # the last two epochs

    def cut(self, block: ObservationBlock) -> Iterator[tuple[Segment, ObservationBlock, Bools]]:
        """With each part, its wanted epochs. The others go with the wanted one before them."""
        settings, time_ns = self._settings, block.time_ns
        wanted = self._on_interval(time_ns) if settings.interval_s else np.ones(len(block), bool)
        if settings.start_ns is not None:
            wanted &= time_ns + TAG_SLACK_NS >= settings.start_ns
        if settings.end_ns is not None:
            within = int(time_ns.searchsorted(settings.end_ns + TAG_SLACK_NS, "right"))
            block, wanted = block.epochs(0, within), wanted[:within]
        places = wanted.nonzero()[0]
        if len(places) and self._first_ns is None:
            self._first_ns = int(time_ns[places[0]])
        nominal_ns = time_ns[places] + TAG_SLACK_NS
        day, window = nominal_ns // DAY_NS, 0 * nominal_ns
        if settings.restart_every_s and self._first_ns is not None:
            window = (nominal_ns - self._first_ns) // round(settings.restart_every_s * SECOND_NS)

        starts = changes(window, day).nonzero()[0]
        antenna_setup = overridden(block.antenna_setup, settings)
        segments = [Segment(int(window[k]), int(day[k]) * DAY_NS, antenna_setup) for k in starts]
        edges = [0, *places[starts].tolist(), len(block)]
        for segment, (first, last) in zip([self._segment, *segments], pairwise(edges), strict=True):
            if segment and last > first:
                self._segment = segment
                yield segment, block.epochs(first, last), wanted[first:last]

    def _on_interval(self, time_ns: Ints) -> Bools:
        """The epochs that are the nearest to a multiple of the interval."""
        known_ns = np.concatenate([self._recent_ns, time_ns])
        self._recent_ns = known_ns[-2:]
        # The lesser of the last two steps, since one of them may be a gap.
        steps_ns = np.diff(known_ns)
        steps_ns[1:] = np.minimum(steps_ns[1:], steps_ns[:-1])
        spacing_ns = np.concatenate([[_FIRST_SPACING_NS], steps_ns])[-len(time_ns) :]
        interval_ns = round((self._settings.interval_s or 0) * SECOND_NS)
        return np.asarray((time_ns + spacing_ns // 2) % interval_ns < spacing_ns)


def overridden(antenna_setup: AntennaSetup, settings: Settings) -> AntennaSetup:
    if settings.antenna:
        antenna_setup = replace(antenna_setup, antenna=antenna_name(settings.antenna))
    if (height_m := settings.antenna_height_m) is not None:
        east_m, north_m, _ = antenna_setup.eccentricity_enu_m
        antenna_setup = replace(antenna_setup, eccentricity_enu_m=(east_m, north_m, height_m))
    return antenna_setup
