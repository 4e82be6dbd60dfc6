"""The signals that a satellite is used on."""

from typing import NamedTuple

from pyppp.base.gnss import FREQUENCY_HZ, GLONASS_CHANNEL_STEP


class SignalSet(NamedTuple):
    system: str
    codes: tuple[str, ...]  # one for each band, the highest frequency first
    phases: tuple[str, ...]  # likewise; none in mode code

    @property
    def bands(self) -> tuple[int, ...]:
        return tuple(int(code[1]) for code in self.codes)

    def __str__(self) -> str:
        return " ".join(self.codes + self.phases)


class SignalPath(NamedTuple):
    satellite: int
    signals: SignalSet
    channel: int = 0  # of GLONASS

    @property
    def frequencies_hz(self) -> tuple[float, ...]:
        nominal_hz, scale = (
            FREQUENCY_HZ[self.signals.system],
            1 + GLONASS_CHANNEL_STEP * self.channel,
        )
        return tuple(nominal_hz[band] * scale for band in self.signals.bands)
