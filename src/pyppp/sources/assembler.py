"""Whole epochs of observations, from RTCM messages or from a RINEX file."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Records
from pyppp.base.gnss import PRN_LIMIT, SYSTEMS
from pyppp.formats.observation_header import AntennaSetup, antenna_name
from pyppp.formats.observations import Observations
from pyppp.formats.rtcm.messages import (
    NO_CHANNEL,
    ObservationMessage,
    StationMessage,
    nearest_time_ns,
    signal_number,
)

_LOST_LOCK, _HALF_CYCLE = 1, 2
_LONG_LOCK_MS = 1 << 29
_RINEX_EPOCHS_AT_ONCE = 200


class ObservedEpoch(NamedTuple):
    time_ns: int
    cells: Records  # Cell
    antenna_setup: AntennaSetup
    phase_in_cycles: bool = False  # as in RINEX, where GLONASS's channels may not be known


class Assembler:
    """Joins the messages of an epoch, and hands it on as soon as it is known to be whole."""

    def __init__(self, near_ns: int, prompt: bool) -> None:
        """Unless it is `prompt`, it waits for the next epoch's first message, which is safer."""
        self.time_ns = near_ns  # of the latest message
        self.station: int | None = None
        self.antenna_setup = AntennaSetup()
        self._prompt = prompt
        self._parts: list[Records] = []
        # Some receivers mark the last message of each kind, or of each system, as the epoch's last.
        self._ends, self._usual_ends = 0, 1
        self._messages = self._usual_messages = 0

    def describe(self, message: StationMessage) -> None:
        antenna, serial, eccentricity_m = (
            self.antenna_setup.antenna,
            self.antenna_setup.serial,
            self.antenna_setup.eccentricity_enu_m,
        )
        if message.antenna is not None:
            antenna = antenna_name(message.antenna)
        if message.serial is not None:
            serial = message.serial
        if message.antenna_height_m is not None:
            eccentricity_m = (0.0, 0.0, message.antenna_height_m)
        self.antenna_setup = AntennaSetup(antenna, serial, eccentricity_m)

    def add(self, message: ObservationMessage) -> Iterator[ObservedEpoch]:
        time_ns = nearest_time_ns(message.system, message.time_ms * 1_000_000, self.time_ns)
        if time_ns != self.time_ns:
            yield from self.flush()
            self._usual_ends, self._usual_messages = max(self._ends, 1), self._messages
            self.time_ns, self._ends, self._messages = time_ns, 0, 0
        handed_on = self._messages > len(self._parts)
        self.station = message.station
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


def rinex_epochs(observations: Observations) -> Iterator[ObservedEpoch]:
    """Each loss of lock lowers a signal's lock time, which is all that matters of it."""
    losses: dict[tuple[str, str], Records] = {}
    starts_ns = [start_ns for start_ns, _ in observations.antenna_setups]
    failures = np.cumsum(observations.power_failed)
    for first in range(0, len(observations.time_ns), _RINEX_EPOCHS_AT_ONCE):
        piece = observations.epochs(first, first + _RINEX_EPOCHS_AT_ONCE)
        parts = [part for system in piece.systems for part in _cells(piece, system, losses)]
        epoch = np.concatenate([np.empty(0, np.int32), *(own for own, _ in parts)])
        cells = np.concatenate([np.empty(0, _core.RTCM_CELL), *(own for _, own in parts)])
        cells["lock_ms"] -= failures[first + epoch]
        order = np.argsort(epoch, kind="stable")
        cells = cells[order]
        edges = np.searchsorted(epoch[order], np.arange(len(piece.time_ns) + 1))
        place = np.maximum(np.searchsorted(starts_ns, piece.time_ns, "right") - 1, 0)
        for k, time_ns in enumerate(piece.time_ns.tolist()):
            antenna_setup = observations.antenna_setups[place[k]][1]
            yield ObservedEpoch(time_ns, cells[edges[k] : edges[k + 1]], antenna_setup, True)


def _cells(
    piece: Observations, system: str, losses: dict[tuple[str, str], Records]
) -> Iterator[tuple[Records, Records]]:
    """For each signal, the epochs and cells."""
    table, header = piece.systems[system], piece.header
    channels = np.array([header.glonass_channels.get(n, NO_CHANNEL) for n in range(PRN_LIMIT)])
    for name in dict.fromkeys(signal[1:] for signal in table.signals):
        cells = np.zeros(len(table.prn), _core.RTCM_CELL)
        cells["satellite"] = SYSTEMS.index(system) * PRN_LIMIT + table.prn.astype(np.int16)
        cells["signal"] = signal_number(name)
        cells["channel"] = channels[table.prn] if system == "R" else NO_CHANNEL
        for kind, column in (("C", "code_m"), ("L", "phase_m")):
            known = kind + name in table.signals
            cells[column] = table.values[:, table.signals.index(kind + name)] if known else np.nan
        if "L" + name in table.signals:
            flags = table.loss_of_lock[:, table.signals.index("L" + name)]
            lost = np.zeros((len(piece.time_ns) + 1, PRN_LIMIT), np.int32)
            lost[0] = losses.get((system, name), 0)
            lost[table.epoch + 1, table.prn] = flags & _LOST_LOCK
            lost = lost.cumsum(axis=0)
            losses[system, name] = lost[-1]
            cells["lock_ms"] = _LONG_LOCK_MS - lost[table.epoch + 1, table.prn]
            cells["half_cycle"] = (flags & _HALF_CYCLE > 0) & (header.major_version >= 3)
        present = np.isfinite(cells["code_m"]) | np.isfinite(cells["phase_m"])
        yield table.epoch[present], cells[present]
