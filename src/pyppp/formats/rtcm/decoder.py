"""From the bytes of an RTCM 3 stream, in blocks of any size, to its messages."""

from collections import Counter

from pyppp import _core
from pyppp.formats.rtcm.ephemerides import LAYOUTS, EphemerisMessage, decode_ephemeris
from pyppp.formats.rtcm.messages import ObservationMessage, StationMessage

Message = ObservationMessage | StationMessage | EphemerisMessage | _core.SsrMessage


class Decoder:
    """Passes over whatever is not a sound frame, and counts it."""

    def __init__(self) -> None:
        self.counts: Counter[int] = Counter()  # by type, decoded or not
        self.skipped_bytes = 0
        self.malformed = 0  # messages whose checksum is right and whose content is not
        self._rest = b""

    def feed(self, data: bytes) -> list[Message]:
        data = self._rest + data
        payloads, consumed, skipped = _core.rtcm_frames(data)
        self._rest = data[consumed:]
        self.skipped_bytes += skipped
        messages = []
        for payload in payloads:
            self.counts[message_type(payload)] += 1
            try:
                if (message := decode(payload)) is not None:
                    messages.append(message)
            except ValueError:
                self.malformed += 1
        return messages


def message_type(payload: bytes) -> int:
    return int.from_bytes(payload[:2]) >> 4


def decode(payload: bytes) -> Message | None:
    """None for a type that is not used. Raises ValueError if the payload is malformed."""
    number = message_type(payload)
    if number in LAYOUTS:
        return decode_ephemeris(number, payload)
    if number in (1005, 1006):
        return _position(payload, with_height=number == 1006)
    if number in (1007, 1008, 1033):
        return _equipment(payload, {1007: 1, 1008: 2, 1033: 3}[number])
    if observations := _core.rtcm_observations(payload):
        return ObservationMessage(*observations)
    return _core.rtcm_ssr(payload)


def _station(payload: bytes) -> int:
    return int.from_bytes(payload[1:3]) & 0xFFF


def _position(payload: bytes, with_height: bool) -> StationMessage:
    if len(payload) < 19 + 2 * with_height:
        raise ValueError("the message ends before its last field")
    # Each coordinate fills five bytes, but for two flags before it.
    fields = (int.from_bytes(payload[at : at + 5]) % (1 << 38) for at in (4, 9, 14))
    x_m, y_m, z_m = (1e-4 * (field - (field >> 37 << 38)) for field in fields)
    height_m = 1e-4 * int.from_bytes(payload[19:21]) if with_height else None
    return StationMessage(_station(payload), (x_m, y_m, z_m), height_m)


def _equipment(payload: bytes, count: int) -> StationMessage:
    texts, at = [], 3
    for number in range(count):
        if at >= len(payload) or (end := at + 1 + payload[at]) > len(payload):
            raise ValueError("the message ends before its last field")
        texts.append(payload[at + 1 : end].decode("latin-1").strip("\0 "))
        at = end + (number == 0)  # the antenna's setup number
    return StationMessage(_station(payload), None, None, *texts)
