"""Finds a band that is noise, has another's name, or is off by a fraction of a cycle."""

from collections.abc import Iterator

import numpy as np

from pyppp.base.arrays import Floats, Ints, Records
from pyppp.base.errors import Notice
from pyppp.base.gnss import PRN_LIMIT, SYSTEM_NAMES, SYSTEMS
from pyppp.positioning.band_choice import Band

_BAND_LIMIT = 10
# All are empirical. A band is faulty with this share of trouble, while another has little.
_BROKEN_SHARE, _FRACTIONAL_SHARE, _TIMES_THE_BEST = 0.15, 0.05, 4.0
_ENOUGH_LINKS = 40


class BandCheck:
    """Counts by system and band what became of the links."""

    def __init__(self) -> None:
        self._counts = np.zeros((4, len(SYSTEMS) * _BAND_LIMIT))
        self._last_arc = -1

    def restart(self) -> None:
        self._last_arc = -1

    def add(
        self, satellite: Ints, stated: Records, residual_m: Floats, usage: Records, sight: Ints
    ) -> None:
        """`residual_m` is the phase's. `sight` is the same for the links of one line of sight."""
        cell = satellite // PRN_LIMIT * _BAND_LIMIT + stated["band"]
        # Arcs are numbered as they start, so a new one has a higher number than all before it.
        latest = np.maximum.accumulate(np.concatenate([[self._last_arc], stated["arc"]]))
        starts, self._last_arc = stated["arc"] > latest[:-1], latest[-1]
        taken = np.ones(len(cell), bool)
        broken = starts | np.isnan(residual_m)
        others_fixed = np.bincount(sight, usage["fixed"]).take(sight) - usage["fixed"]
        # A first band is not judged so, since it also shows whatever else is wrong with the range.
        beside_fixed = stated["fixable"] & (others_fixed > 1) & (np.diff(sight, prepend=-1) == 0)
        for counts, marked in zip(
            self._counts,
            (taken, broken, beside_fixed, beside_fixed & usage["fractional"]),
            strict=True,
        ):
            counts += np.bincount(cell, marked, len(counts))

    def faults(self) -> Iterator[tuple[Band, Notice]]:
        taken, broken, beside_fixed, fractional = self._counts.reshape(4, -1, _BAND_LIMIT)
        tests = (
            (broken, taken, _BROKEN_SHARE, "slip or do not fit, as noise or another band's would"),
            (
                fractional,
                beside_fixed,
                _FRACTIONAL_SHARE,
                "are off the integers that the other bands are on, as by a quarter cycle",
            ),
        )
        for bad, total, limit, cause in tests:
            share = np.where(total >= _ENOUGH_LINKS, bad / np.maximum(total, 1), np.nan)
            share[:, 0] = np.nan  # ionosphere-free pairs
            best = np.fmin.reduce(share, axis=1, keepdims=True)
            for place, band in np.argwhere(share > np.maximum(limit, _TIMES_THE_BEST * best)):
                system = SYSTEMS[place]
                message = (
                    f"{SYSTEM_NAMES[system]} band {band} is faulty: {share[place, band]:.0%} of its"
                    f" phases {cause}"
                )
                yield (system, int(band)), Notice("band_faulty", message)
