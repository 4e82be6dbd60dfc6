"""One thread's downloads over FTP and FTP with TLS, as an anonymous user."""

import ftplib
import socket
import ssl
from contextlib import closing, suppress
from urllib.parse import urlsplit

from pyppp.fetching.failures import TransferError, connection_error, not_there
from pyppp.fetching.over_http import BLOCK_BYTES, Sink
from pyppp.fetching.table import Address, Host


class _SecureFtp(ftplib.FTP_TLS):
    def ntransfercmd(
        self, cmd: str, rest: int | str | None = None
    ) -> tuple[socket.socket, int | None]:
        """Many servers insist that the data channel resumes the control channel's TLS session."""
        channel, size = ftplib.FTP.ntransfercmd(self, cmd, rest)
        session = getattr(self.sock, "session", None)
        return self.context.wrap_socket(channel, server_hostname=self.host, session=session), size


class FtpClient:
    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._connections: dict[Host, ftplib.FTP] = {}

    def close(self) -> None:
        for connection in list(self._connections.values()):
            connection.close()

    def ping(self, host: Host) -> None:
        """Opens a data channel too, since a firewall may drop only those."""
        try:
            with closing(self._connect(host)) as connection:
                socket.create_connection(connection.makepasv(), self._timeout_s).close()
        except (ftplib.Error, OSError, EOFError, ValueError) as error:
            raise connection_error(host.name, error, connected=False) from error

    def download(self, address: Address, sink: Sink) -> None:
        host, path = address.host, urlsplit(address.url).path
        connection, sound = self._connections.pop(host, None), False
        try:
            connection = connection or self._connect(host)
            size = None
            with suppress(ftplib.error_perm, ValueError):
                size = connection.size(path)
            connection.retrbinary(f"RETR {path}", lambda block: sink(block, size), BLOCK_BYTES)
            sound = True
        except ftplib.error_perm as error:
            code = str(error)[:3]
            if sound := bool(connection and code == "550"):
                raise not_there(host.name) from error
            if code == "530":
                detail = f"{host.name} admits no anonymous user"
                raise TransferError("login_needed", detail, whole_host=True) from error
            detail = f"{host.name} answers with code {code}"
            raise TransferError("unreachable", detail, whole_host=True) from error
        except (ftplib.Error, OSError, EOFError, ValueError) as error:
            raise connection_error(host.name, error, connection is not None) from error
        finally:
            if connection and sound:
                self._connections[host] = connection
            elif connection:
                connection.close()

    def _connect(self, host: Host) -> ftplib.FTP:
        parts = urlsplit(host.root)
        connection = ftplib.FTP(encoding="latin-1")
        if parts.scheme == "ftps":
            context = ssl.create_default_context(cafile=host.ca_file)
            connection = _SecureFtp(context=context, encoding="latin-1")
        try:
            connection.connect(parts.hostname or "", parts.port or 21, self._timeout_s)
            connection.login()
            if isinstance(connection, _SecureFtp):
                connection.prot_p()
            connection.voidcmd("TYPE I")
        except BaseException:
            connection.close()
            raise
        return connection
