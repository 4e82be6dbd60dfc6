"""The client's side of NTRIP 1 and 2: the request, the body of the answer, and GGA."""

import math
import re
import time
from base64 import b64encode
from collections.abc import Callable, Iterator, Sequence
from io import BufferedIOBase

import numpy as np

from pyppp import __version__
from pyppp.base.geodesy import geodetic
from pyppp.formats.nmea import gga
from pyppp.formats.source import printable
from pyppp.sources.address import PASSWORD_VARIABLE, USER_VARIABLE, Endpoint, Login

READ_BYTES = 1 << 14
_MAX_LINE_BYTES, _MAX_HEADERS, _MAX_TABLE_BYTES = 4096, 100, 1 << 23
_MOUNTS_LISTED = 40
# Empirical: a caster that is silent for so long may be waiting for a position.
_GGA_WAIT_S, _GGA_EVERY_S = 2.0, 10.0
_FRAME_START = b"\xd3"


class LoginError(Exception):
    """Trying again would only get the account locked."""


class MountError(Exception):
    def __init__(self, offered: list[str] | None) -> None:
        self.offered = offered  # None if the answer did not say


class ProtocolError(OSError):
    """The answer is not NTRIP of the version that was asked for."""


class PositionReports:
    """The GGA sentences that a virtual reference station needs, over all of its connections."""

    def __init__(self, position_ecef_m: Callable[[], Sequence[float] | None], wanted: bool) -> None:
        """Unless they are known to be `wanted`, they start when the caster stays silent."""
        self.wanted, self._position_ecef_m = wanted, position_ecef_m
        self._due, self._answered = math.inf, False

    def connect(self) -> None:
        self._due, self._answered = time.monotonic() + _GGA_WAIT_S, False

    def accept(self) -> None:
        if self.wanted:
            self._due = 0.0

    def hear(self, piece: bytes) -> None:
        self._answered = self._answered or _FRAME_START in piece

    def due(self) -> str:
        """Empty if it is not time for one."""
        if (self._answered and not self.wanted) or time.monotonic() < self._due:
            return ""
        if sentence := self.sentence():
            self.wanted, self._due = True, time.monotonic() + _GGA_EVERY_S
        return sentence

    def sentence(self) -> str:
        if (position_m := self._position_ecef_m()) is None:
            return ""
        latitude_rad, longitude_rad, height_m = map(float, geodetic(np.array(position_m)))
        place = math.degrees(latitude_rad), math.degrees(longitude_rad), height_m
        # The count of satellites and the dilution are nominal.
        return gga(time.time_ns(), *place, "code", 12, 1.0, 0.0)


def request(endpoint: Endpoint, login: Login | None, version: int, position: str) -> bytes:
    host = f"[{endpoint.host}]" if ":" in endpoint.host else endpoint.host
    lines = [f"GET /{endpoint.mount} HTTP/1.{version - 1}", f"Host: {host}:{endpoint.port}"]
    lines.append(f"User-Agent: NTRIP pyppp/{__version__}")
    if version == 2:
        lines += ["Ntrip-Version: Ntrip/2.0", "Connection: close"]
        lines += [f"Ntrip-GGA: {position.strip()}"] if position else []
    if login and login.unasked:
        secret = f"{login.user}:{login.password}".encode(errors="surrogateescape")
        lines.append(f"Authorization: Basic {b64encode(secret).decode()}")
    return "\r\n".join([*lines, "", ""]).encode()


def open_body(answer: BufferedIOBase) -> Iterator[bytes]:
    """Reads the head at once, and the stream as it comes."""
    status = answer.readline(_MAX_LINE_BYTES)
    if status.startswith(b"ICY 200"):
        return plain_body(answer)  # any headers that follow are passed over like other noise
    if status.upper().startswith(b"ERROR - BAD PASSWORD"):
        raise LoginError
    match = re.match(rb"(HTTP/1\.\d|SOURCETABLE) +(\d{3})", status)
    if not match:
        raise ProtocolError("the answer is not NTRIP" if status else "closed without an answer")
    code = int(match[2])
    if code in (401, 403):
        raise LoginError
    if code == 404:
        raise MountError(None)
    if code != 200:
        raise (ProtocolError if code in (400, 501, 505) else OSError)(f"HTTP status {code}")
    if match[1] == b"SOURCETABLE":
        raise MountError(_mounts(plain_body(answer)))
    headers = _headers(answer)
    chunked = b"chunked" in headers.get(b"transfer-encoding", b"")
    body = _chunked_body(answer) if chunked else plain_body(answer)
    kind = headers.get(b"content-type", b"")
    if b"sourcetable" in kind:
        raise MountError(_mounts(body))
    if b"html" in kind:
        raise ProtocolError("the answer is a web page")
    return body


def plain_body(answer: BufferedIOBase) -> Iterator[bytes]:
    return iter(lambda: answer.read1(READ_BYTES), b"")


def login_refusal(login: Login | None) -> str:
    refusal = "refuses the user name or password" if login else "wants a user name and password"
    return (
        f"the caster {refusal}; give them in the URL, in {USER_VARIABLE} and {PASSWORD_VARIABLE},"
        " or in ~/.netrc"
    )


def mount_refusal(mount: str, offered: list[str] | None) -> str:
    lack = f"the caster has no mount point {mount}" if mount else "no mount point is named"
    if not offered:
        return f"{lack}, and it lists none"
    if len(offered) <= _MOUNTS_LISTED:
        return f"{lack}; it offers {', '.join(offered)}"
    import difflib

    nearest = sorted(difflib.get_close_matches(mount.upper(), offered, _MOUNTS_LISTED, cutoff=0))
    return f"{lack}; of its {len(offered)}, the most alike are {', '.join(nearest)}"


def _headers(answer: BufferedIOBase) -> dict[bytes, bytes]:
    headers: dict[bytes, bytes] = {}
    for _ in range(_MAX_HEADERS):
        if not (line := answer.readline(_MAX_LINE_BYTES).strip().lower()):
            return headers
        name, _, value = line.partition(b":")
        headers[name] = value
    raise ProtocolError("the answer's head has no end")


def _chunked_body(answer: BufferedIOBase) -> Iterator[bytes]:
    while line := answer.readline(_MAX_LINE_BYTES):
        if not line.strip():
            continue  # the end of the chunk before
        if not (match := re.match(rb"([\da-fA-F]{1,8}) *(;|\r?\n)", line)):
            raise OSError("the chunks of the answer are broken")
        if not (left := int(match[1], 16)):
            return
        while left and (data := answer.read1(min(left, READ_BYTES))):
            left -= len(data)
            yield data


def _mounts(body: Iterator[bytes]) -> list[str]:
    table = bytearray()
    for data in body:
        table += data
        if b"ENDSOURCETABLE" in table[-len(data) - 16 :] or len(table) > _MAX_TABLE_BYTES:
            break
    names = re.findall(rb"^STR;([^;\r\n]{1,100});", table, re.MULTILINE)
    return sorted({printable(name.decode("latin-1")) for name in names})
