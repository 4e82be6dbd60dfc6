"""One thread's downloads over HTTP and HTTPS."""

import netrc
import os
from collections.abc import Callable
from pathlib import Path
from urllib.parse import urljoin, urlsplit

import requests
from requests.auth import HTTPBasicAuth
from urllib3.exceptions import HTTPError

from pyppp import __version__
from pyppp.fetching.failures import TransferError, connection_error, not_there
from pyppp.fetching.table import Address, Host

Sink = Callable[[bytes, int | None], None]  # of a block, and the announced size of the whole

_MAX_REDIRECTS = 10
BLOCK_BYTES = 1 << 16


class _Session(requests.Session):
    def get_redirect_target(self, resp: requests.Response) -> None:
        """Redirects are followed below, where it is known who may see the credentials."""


def _anonymous(request: requests.PreparedRequest) -> requests.PreparedRequest:
    """Keeps requests from reading .netrc itself, whose default entry it would send to anyone."""
    return request


class HttpClient:
    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._session = _Session()
        self._session.headers["User-Agent"] = f"pyppp/{__version__}"
        self._session.headers["Accept-Encoding"] = "identity"

    def close(self) -> None:
        self._session.close()

    def ping(self, host: Host) -> None:
        """Any answer will do."""
        try:
            self._request("HEAD", host.root, host).close()
        except (OSError, HTTPError, ValueError) as error:
            raise connection_error(host.name, error, connected=False) from error

    def download(self, address: Address, sink: Sink) -> None:
        host, connected = address.host, False
        try:
            with self._open(address) as response:
                connected = True
                _check_status(response, host)
                length = response.headers.get("Content-Length", "")
                size = int(length) if length.isdecimal() else None
                # The bytes as they are stored: compression is told from the content later.
                read = getattr(response.raw, "read1", response.raw.read)
                while block := read(BLOCK_BYTES, decode_content=False):
                    sink(block, size)
        except (OSError, HTTPError, ValueError) as error:
            raise connection_error(host.name, error, connected) from error

    def _request(self, method: str, url: str, host: Host) -> requests.Response:
        return self._session.request(
            method,
            url,
            auth=_credentials(host) if _is_login(url, host) else _anonymous,
            verify=str(host.ca_file) if host.ca_file else True,
            timeout=self._timeout_s,
            stream=True,
            allow_redirects=False,
        )

    def _open(self, address: Address) -> requests.Response:
        host, url = address.host, address.url
        for _ in range(_MAX_REDIRECTS):
            response = self._request("GET", url, host)
            if not response.is_redirect:
                return response
            response.close()
            secure = url.startswith("https:")
            url = urljoin(url, response.headers["Location"])
            if not url.startswith("https:" if secure else ("http:", "https:")):
                raise TransferError("unreachable", f"{host.name} redirects to an unsafe address")
        raise TransferError("unreachable", f"{host.name} redirects in a circle", whole_host=True)


def login_error(host: Host, problem: str) -> TransferError:
    machine = urlsplit(host.login).hostname
    remedy = f": put your account for {machine} in .netrc" if machine else ""
    # Not tried again, lest the account be locked.
    return TransferError("login_needed", f"{host.name} {problem}{remedy}", whole_host=True)


def _is_login(url: str, host: Host) -> bool:
    """By a plain prefix: parsers disagree on the host of a crafted address."""
    return bool(host.login) and url.startswith(host.login.rstrip("/") + "/")


def _credentials(host: Host) -> HTTPBasicAuth:
    usual = (Path.home() / name for name in (".netrc", "_netrc"))
    path = os.environ.get("NETRC") or next(filter(Path.exists, usual), "")
    try:
        entry = netrc.netrc(path).hosts.get(urlsplit(host.login).hostname or "") if path else None
    except FileNotFoundError:
        entry = None
    except (OSError, ValueError, netrc.NetrcParseError):
        # The parser's own message may quote a password.
        raise login_error(host, f"needs one, and {path} cannot be read") from None
    if entry is None:
        raise login_error(host, "asks for one")
    return HTTPBasicAuth(entry[0].encode(), (entry[2] or "").encode())


def _check_status(response: requests.Response, host: Host) -> None:
    status = response.status_code
    if status == 401 or (status == 403 and host.login):
        refused = "Authorization" in response.request.headers
        raise login_error(host, "refuses the password" if refused else "asks for one")
    if status in (404, 410):
        raise not_there(host.name)
    if status != 200:
        busy = status in (408, 429) or status >= 500
        raise TransferError("unreachable", f"{host.name} answers with status {status}", busy, busy)
