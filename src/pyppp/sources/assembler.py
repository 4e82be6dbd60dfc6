"""Whole epochs of observations from RTCM messages, and each as a block."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Records, changes
from pyppp.base.gnss import PRN_LIMIT, SATELLITE_LIMIT, SIGNALS_PER_KIND, SYSTEMS
from pyppp.formats.blocks import IN_METRES, LOST_LOCK, ObservationBlock
from pyppp.formats.observation_header import AntennaSetup, antenna_name
from pyppp.formats.rtcm.messages import (
    NO_CHANNEL,
    ObservationMessage,
    StationMessage,
    nearest_time_ns,
)

_GLONASS = SYSTEMS.index("R")


class ObservedEpoch(NamedTuple):
    time_ns: int
    cells: Records  # Cell
    antenna_setup: AntennaSetup


class Assembler:
    """Joins the messages of an epoch, and hands it on as soon as it is known to be whole."""

    def __init__(self, near_ns: int, prompt: bool) -> None:
        """Unless it is `prompt`, it waits for the next epoch's first message, which is safer."""
        self.time_ns = near_ns  # of the latest message
        self.receiver = ""
        self.antenna_setup = AntennaSetup()
        self._prompt = prompt
        self._parts: list[Records] = []
        # Some receivers mark the last message of each kind, or of each system, as the epoch's last.
        self._ends, self._usual_ends = 0, 1
        self._messages = self._usual_messages = 0

    def describe(self, message: StationMessage) -> None:
        setup, self.receiver = self.antenna_setup, message.receiver or self.receiver
        if message.antenna is not None:
            setup = replace(setup, antenna=antenna_name(message.antenna))
        if message.serial is not None:
            setup = replace(setup, serial=message.serial)
        if message.antenna_height_m is not None:
            setup = replace(setup, eccentricity_enu_m=(0.0, 0.0, message.antenna_height_m))
        self.antenna_setup = setup

    def add(self, message: ObservationMessage) -> Iterator[ObservedEpoch]:
        time_ns = nearest_time_ns(message.system, message.time_ms * 1_000_000, self.time_ns)
        if time_ns != self.time_ns:
            yield from self.flush()
            self._usual_ends, self._usual_messages = max(self._ends, 1), self._messages
            self.time_ns, self._ends, self._messages = time_ns, 0, 0
        handed_on = self._messages > len(self._parts)
        self._messages += 1
        self._ends += not message.more_follow
        if not handed_on:
            self._parts.append(message.cells)
            if self._prompt and self._ends >= self._usual_ends:
                yield from self.flush()

    def pause(self) -> Iterator[ObservedEpoch]:
        """A stream from which messages are filtered may never mark an epoch's last."""
        if self._messages >= self._usual_messages > 0:
            yield from self.flush()

    def flush(self) -> Iterator[ObservedEpoch]:
        if self._parts:
            # NumPy joins plain bytes much faster than records.
            data, self._parts = b"".join([part.tobytes() for part in self._parts]), []
            cells = np.frombuffer(data, _core.RTCM_CELL)
            yield ObservedEpoch(self.time_ns, cells, self.antenna_setup)


class BlockMaker:
    """Turns RTCM's lock times into flags, for which the epochs must come in order."""

    def __init__(self, broadcast_channel: Callable[[int], int]) -> None:
        self._broadcast_channel = broadcast_channel
        self._lock_ms, self._seen_ms = np.zeros((2, SATELLITE_LIMIT * SIGNALS_PER_KIND), np.int64)

    def block(self, epoch: ObservedEpoch) -> ObservationBlock:
        cells = epoch.cells.take(epoch.cells["satellite"].argsort(kind="stable"))
        satellite, signal = cells["satellite"], cells["signal"]
        values = np.array(
            [cells["code_m"], np.where(cells["half_cycle"], np.nan, cells["phase_m"])]
        ).T
        present, flags = np.isfinite(values), np.full(values.shape, IN_METRES, np.uint8)

        phases, now_ms = present[:, 1].nonzero()[0], epoch.time_ns // 1_000_000
        key = (satellite.astype(np.intp) * SIGNALS_PER_KIND + signal).take(phases)
        lock_ms = cells["lock_ms"].take(phases).astype(np.int64)
        # The true lock time is under twice the stated one. Zero may mean that it is never given.
        too_short = (lock_ms > 0) & (2 * lock_ms < now_ms - self._seen_ms.take(key))
        flags[phases[too_short | (lock_ms < self._lock_ms.take(key))], 1] |= LOST_LOCK
        self._lock_ms[key], self._seen_ms[key] = lock_ms, now_ms

        first = changes(satellite).nonzero()[0]
        first_signal = np.zeros(len(first) + 1, np.int32)
        first_signal[1:] = np.add.reduceat(present.ravel(), 2 * first, dtype=np.int32).cumsum()
        return ObservationBlock(
            np.array([epoch.time_ns]),
            np.zeros(1, bool),
            np.array([0, len(first)], np.int32),
            satellite.take(first),
            first_signal,
            np.array([signal, signal + SIGNALS_PER_KIND]).T[present],
            values[present],
            flags[present],
            epoch.antenna_setup,
            self._channels(cells),
        )

    def _channels(self, cells: Records) -> dict[int, int]:
        glonass = (cells["satellite"] // PRN_LIMIT == _GLONASS).nonzero()[0]
        stated = zip(
            cells["satellite"][glonass].tolist(), cells["channel"][glonass].tolist(), strict=True
        )
        return {
            satellite % PRN_LIMIT: self._broadcast_channel(satellite)
            if channel == NO_CHANNEL
            else channel
            for satellite, channel in stated
        }
