"""Dual-frequency observations, a row per satellite and epoch, by satellite and then by time."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from pyppp.base.arrays import Bools, Floats, Ints


class SignalSet(NamedTuple):
    system: str
    codes: tuple[str, str]
    phases: tuple[str, str]

    @property
    def bands(self) -> tuple[int, int]:
        return int(self.codes[0][1]), int(self.codes[1][1])


@dataclass(frozen=True)
class Tracks:
    epoch: Ints
    satellite: Ints
    signal_set: Ints  # a place in the list that comes with the tracks
    f1_hz: Floats
    f2_hz: Floats
    code1_m: Floats
    code2_m: Floats
    phase1_m: Floats
    phase2_m: Floats
    # A running count, so that a loss of lock is still seen when its own row is dropped.
    lock_losses: Ints

    def __len__(self) -> int:
        return len(self.epoch)

    def take(self, kept: Bools) -> Tracks:
        if kept.all():
            return self
        rows = np.flatnonzero(kept)
        return Tracks(*(getattr(self, column.name).take(rows) for column in fields(self)))


def concatenate(parts: list[Tracks]) -> Tracks:
    return Tracks(
        *(
            np.concatenate([getattr(part, column.name) for part in parts])
            for column in fields(Tracks)
        )
    )
