"""Observations as they pass from every source to the engine: some epochs at a time, in columns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from pyppp.base.arrays import Bools, Floats, Ints
from pyppp.formats.observation_header import AntennaSetup

# A signal's flags, as in the core. The first two are RINEX's.
LOST_LOCK, HALF_CYCLE, IN_METRES = 1, 2, 128
# Empirical: enough that Python's cost per block is slight, and few enough to stay in the cache.
BLOCK_SIGHTS = 20_000


@dataclass(frozen=True, eq=False, repr=False)
class ObservationBlock:
    """Epochs in time order, each with its lines of sight, and each of those with its signals.

    A signal that is missing has no row. A satellite's second record at one epoch does not count.
    """

    time_ns: Ints  # per epoch
    power_failed: Bools  # since the epoch before
    first_sight: Ints  # int32; one more than the epochs, from zero
    satellite: Ints  # int16, per line of sight
    first_signal: Ints  # int32; one more than the lines of sight, from zero
    signal: Ints  # int16, per signal: see `signal_number`
    value: Floats  # a code in metres, and a phase in cycles unless it is flagged IN_METRES
    flags: Ints  # uint8
    antenna_setup: AntennaSetup
    glonass_channels: Mapping[int, int]  # by PRN, as far as the source has told them

    def __len__(self) -> int:
        return len(self.time_ns)

    def split(self, start_ns: int, end_ns: int) -> tuple[ObservationBlock, ...]:
        """The epochs before the start, those from there on before the end, and the rest."""
        first, last = self.time_ns.searchsorted([start_ns, max(start_ns, end_ns)]).tolist()
        return self.epochs(0, first), self.epochs(first, last), self.epochs(last, len(self))

    def epochs(self, first: int, last: int) -> ObservationBlock:
        """The epochs from `first` up to, but without, `last`."""
        if first == 0 and last >= len(self):
            return self
        first_sight = self.first_sight[first : last + 1]
        first_signal = self.first_signal[first_sight[0] : first_sight[-1] + 1]
        signals = slice(first_signal[0], first_signal[-1])
        return replace(
            self,
            time_ns=self.time_ns[first:last],
            power_failed=self.power_failed[first:last],
            first_sight=first_sight - first_sight[0],
            satellite=self.satellite[first_sight[0] : first_sight[-1]],
            first_signal=first_signal - first_signal[0],
            signal=self.signal[signals],
            value=self.value[signals],
            flags=self.flags[signals],
        )
