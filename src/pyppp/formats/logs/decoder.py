"""From a log's frames to blocks of observations, for files and for streams."""

from collections.abc import Iterator

from pyppp import _core
from pyppp.base.gnss import signal_name
from pyppp.base.gpstime import DAY_NS, leap_ns
from pyppp.formats.blocks import BLOCK_SIGHTS, ObservationBlock
from pyppp.formats.log_frames import RTCM, SBF, Frames, protocol_of
from pyppp.formats.logs.header import DESCRIPTIONS, described
from pyppp.formats.observation_header import ObservationHeader
from pyppp.formats.rinex_obs import SignalFilter

_EAGER_FRAMES = 16  # empirical: about an epoch's


class BlockDecoder:
    """Of RXM-RAWX and MeasEpoch or, given a time near their first, of RTCM's observations."""

    def __init__(self, wanted: SignalFilter, rtcm_near_ns: int | None = None) -> None:
        def is_wanted(system: str, signal: int) -> bool:
            return wanted(system, signal_name(signal))

        if rtcm_near_ns is None:
            self.core, protocol = _core.LogDecoder(is_wanted), SBF
        else:
            leap = leap_ns(rtcm_near_ns // DAY_NS)
            self.core, protocol = _core.LogDecoder(is_wanted, rtcm_near_ns, leap), RTCM
        self.header = ObservationHeader()  # a new object whenever what it says has changed
        # A rover's log may hold its base's RTCM, which describes another antenna.
        self._latest = {m: b"" for m in DESCRIPTIONS if protocol_of(m) == protocol}

    def after(self, message: int, payload: bytes) -> ObservationHeader:
        """The header as that message leaves it."""
        if self._latest.get(message, payload) == payload:
            return self.header
        self._latest[message] = payload
        return described(self.header, message, payload)

    def blocks(self, frames: Frames, eager: bool) -> Iterator[ObservationBlock]:
        """Unless it is `eager`, epochs wait until a block is full or the header changes."""
        rows, start = frames.rows, 0
        for place in frames.places(self._latest):
            if (header := self.after(*frames.payload(place))) != self.header:
                self.core.decode(frames.data, rows[start:place])
                yield from self._taken(last=False)
                self.header, start = header, place
        step = _EAGER_FRAMES if eager else max(len(rows), 1)
        for first in range(start, len(rows), step):
            self.core.decode(frames.data, rows[first : first + step])
            if eager or self.core.sights >= BLOCK_SIGHTS:
                yield from self._taken(last=False)
        if frames.last:
            yield from self._taken(last=True)

    def _taken(self, last: bool) -> Iterator[ObservationBlock]:
        if columns := self.core.take(last):
            if (channels := self.core.glonass_channels) != self.header.glonass_channels:
                self.header = self.header._replace(glonass_channels=channels)
            yield ObservationBlock(*columns, self.header.antenna_setup, channels)
