"""Why an address gave no file, and the one message for many such causes."""

import socket
import ssl
from collections.abc import Iterable

from pyppp.base.errors import FetchError, FetchReason

_WORDS: dict[FetchReason, str] = {
    "invalid": "damaged in the archive",
    "login_needed": "login needed",
    "unreachable": "unreachable",
    "not_published": "not published yet",
}
_LISTED = 4


class TransferError(Exception):
    def __init__(
        self,
        reason: FetchReason,
        detail: str,
        retry: bool = False,
        whole_host: bool = False,
        silent: bool = False,
    ) -> None:
        super().__init__(detail)
        self.reason, self.detail = reason, detail
        self.retry = retry  # it may pass
        self.whole_host = whole_host  # no other file will come from there either
        self.silent = silent  # it took a time-out to learn


def not_there(host: str) -> TransferError:
    return TransferError("not_published", f"not at {host}")


def connection_error(host: str, error: BaseException, connected: bool) -> TransferError:
    """Names the first cause that a user can act on, under the libraries' wrappers."""
    causes: list[BaseException] = []
    cause: BaseException | None = error
    while cause and cause not in causes:
        causes.append(cause)
        cause = cause.__cause__ or cause.__context__
    for cause in causes:
        if isinstance(cause, ssl.SSLCertVerificationError):
            detail = f"the certificate of {host} is not trusted: {cause.verify_message}"
            return TransferError("unreachable", detail, whole_host=True)
        if isinstance(cause, socket.gaierror):
            return TransferError("unreachable", f"{host} is not found", whole_host=True)
        if isinstance(cause, ConnectionRefusedError):
            return TransferError("unreachable", f"{host} refuses the connection", whole_host=True)
        if isinstance(cause, TimeoutError):
            detail = f"{host} does not answer in time"
            return TransferError("unreachable", detail, retry=True, whole_host=True, silent=True)
    if connected:
        return TransferError("unreachable", f"{host} broke the transfer off", retry=True)
    return TransferError("unreachable", f"no connection to {host}", True, True)


def fetch_error(what: str, failures: Iterable[TransferError], recent: bool) -> FetchError:
    """The likeliest cause leads. For old days, that a mirror lacks a file says the least."""
    details: dict[FetchReason, dict[str, None]] = {}
    for failure in failures:
        details.setdefault(failure.reason, {})[failure.detail] = None
    details = details or {"not_published": {"the table has no address for it": None}}
    reasons = [reason for reason in _WORDS if reason in details]
    if recent:
        reasons.sort(key=lambda reason: reason not in ("invalid", "not_published"))
    parts = []
    for reason in reasons:
        listed = "; ".join(list(details[reason])[:_LISTED])
        words = _WORDS[reason] + ", or never" * (reason == "not_published" and not recent)
        parts.append(f"{words} ({listed}{'; ...' * (len(details[reason]) > _LISTED)})")
    return FetchError(f"{what}: {'; elsewhere '.join(parts)}", reasons[0])
