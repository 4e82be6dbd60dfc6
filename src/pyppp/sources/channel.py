"""A source's messages, decoded and waiting for their time."""

from collections import Counter, deque

from pyppp import _core
from pyppp.base.diagnostics import Diagnostics
from pyppp.base.errors import StreamError
from pyppp.base.stations import Triple
from pyppp.formats.rtcm.decoder import Decoder, Message
from pyppp.formats.rtcm.ephemerides import LAYOUTS, EphemerisMessage
from pyppp.formats.rtcm.messages import CLOCK, ORBIT, ObservationMessage, StationMessage
from pyppp.formats.spartn.messages import SpartnMessage
from pyppp.sources.raw_feed import RawFeed
from pyppp.sources.transports import Source

# What a source is read for. Ephemerides are taken from all.
OBSERVATIONS, CORRECTIONS, EPHEMERIS = "observations", "corrections", "ephemeris"

_NEEDED = {
    OBSERVATIONS: "observations (MSM4 to MSM7, 1004 or 1012)",
    CORRECTIONS: "orbit and clock corrections (SSR, such as 1057 and 1058, 1060 or 4076)",
    EPHEMERIS: "ephemerides (1019, 1020, 1042, 1044 or 1046)",
}
# A recording starts and ends inside a frame, and so does each connection.
_CUT_BYTES, _CUT_RAW_BYTES = 1029, 8192


class Channel:
    def __init__(self, source: Source, roles: set[str], raw: RawFeed | None = None) -> None:
        """`raw` is for a source of observations, and gets the same bytes as the RTCM decoder."""
        self.source, self.roles, self.raw = source, roles, raw
        self.pending: deque[Message] = deque()
        self.ended = False
        self.stated_ecef_m: Triple | None = None  # the station's position, as its messages give it
        self.decoder = Decoder()
        self._seen: Counter[str] = Counter()
        self._ssr_parts = 0

    def fill(self, wait_s: float = 0.0) -> bool:
        """Whether any bytes came."""
        data = None if self.ended else self.source.read(wait_s)
        self.ended |= data == b""
        if self.raw and data is not None:
            self.raw.feed(data)
            self._seen[OBSERVATIONS] += self.raw.has_measurements
        for message in self.decoder.feed(data) if data else ():
            if isinstance(message, EphemerisMessage):
                role = EPHEMERIS
            elif isinstance(message, _core.SsrMessage):
                role = CORRECTIONS
                self._ssr_parts |= message.parts
                self._seen[role] += self._ssr_parts & (ORBIT | CLOCK) == ORBIT | CLOCK
            elif isinstance(message, SpartnMessage):
                role = CORRECTIONS
            else:
                role = OBSERVATIONS
                if isinstance(message, StationMessage) and message.reference_point_ecef_m:
                    self.stated_ecef_m = message.reference_point_ecef_m
            if isinstance(message, EphemerisMessage | ObservationMessage):
                self._seen[role] += 1
            if role == EPHEMERIS or role in self.roles:
                self.pending.append(message)
        return bool(data)

    @property
    def waiting(self) -> int:
        return len(self.pending) + (len(self.raw.epochs) if self.raw else 0)

    def has_had(self, role: str) -> bool:
        return self._seen[role] > 0

    def frames_but_ephemerides(self) -> int:
        return sum(count for number, count in self.decoder.counts.items() if number not in LAYOUTS)

    def lack(self, role: str) -> StreamError:
        if role == OBSERVATIONS and self.raw and self.raw.is_mixed_in:
            return StreamError(f"{self.source.label}: {self.raw.splitter.lack()}")
        counts, skipped = self.decoder.counts_by_name(), self.decoder.skipped_bytes
        if counts:
            found = f"its messages are of type {', '.join(counts)}"
        else:
            found = (
                f"its {skipped} bytes are not RTCM 3{', UBX or SBF' * bool(self.raw)}"
                f"{self.source.noise_remedy}"
                if skipped
                else f"it gave no data{self.source.remedy}"
            )
        others = [other for other in (OBSERVATIONS, CORRECTIONS) if self.has_had(other)]
        misplaced = others and others[0] not in self.roles
        hint = f", which belong with --{others[0]}" if misplaced else ""
        return StreamError(f"{self.source.label}: there are no {_NEEDED[role]}: {found}{hint}")

    def summary(self) -> dict[str, object]:
        named = self.raw.splitter.named_counts() if self.raw else {}
        others = {name: count for name, count in named.items() if not name.startswith("RTCM")}
        return {
            "source": self.source.label,
            "messages": self.decoder.counts_by_name() | others,
            "skipped_bytes": self._skipped_bytes(),
            "interruptions": self.source.interruptions,
        }

    def report(self, diagnostics: Diagnostics) -> None:
        source, skipped = self.source, self._skipped_bytes()
        if source.interruptions:
            diagnostics.warn(
                "stream_interrupted",
                f"{source.label}: the connection was lost {source.interruptions} time"
                f"{'s' * (source.interruptions > 1)} (last: {source.last_cause})",
            )
        malformed, cut_bytes = self.decoder.malformed, _CUT_BYTES
        if self.raw and self.raw.maker:
            malformed += self.raw.decoder.core.malformed + self.raw.splitter.damage.bad_frames
            cut_bytes = _CUT_RAW_BYTES
        if malformed or skipped > cut_bytes * (1 + source.interruptions):
            also = f", as were {malformed} malformed messages" * bool(malformed)
            diagnostics.warn(
                "stream_corrupt",
                f"{source.label}: {skipped} bytes outside sound frames were passed over{also}",
            )

    def _skipped_bytes(self) -> int:
        """To the RTCM decoder, frames of the other protocols are noise."""
        if self.raw and self.raw.is_mixed_in:
            return self.raw.splitter.damage.skipped_bytes
        return self.decoder.skipped_bytes
