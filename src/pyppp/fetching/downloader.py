"""Gets wanted files from the cache, or else from their mirrors, a few at a time."""

import os
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from pyppp.base.errors import FileError, Notice
from pyppp.base.gpstime import DAY_NS, SECOND_NS
from pyppp.fetching.cache import remove_abandoned, whole_or_absent
from pyppp.fetching.failures import TransferError
from pyppp.fetching.over_ftp import FtpClient
from pyppp.fetching.over_http import HttpClient
from pyppp.fetching.remote_files import RemoteFile
from pyppp.fetching.table import Address, Host, Table
from pyppp.fetching.validation import validate

# Of a file's name, its bytes so far and their announced number. Negative bytes end the transfer.
TransferProgress = Callable[[str, int, int | None], None]

_MAX_BYTES = 1 << 30
_SLOWEST_BYTES_PER_S = 500
_FRESH_S = 3600


class Download(NamedTuple):
    path: Path | None
    failures: list[TransferError]


class Downloader:
    def __init__(self, table: Table, cache: Path, progress: TransferProgress | None) -> None:
        self.table = table
        self.notices: list[Notice] = []
        self._cache, self._progress = cache, progress or (lambda *_: None)
        self._results: dict[RemoteFile, Download] = {}
        self._hosts_down: dict[Host, TransferError] = {}
        self._clients: dict[tuple[int, bool], FtpClient | HttpClient] = {}
        self._pool = ThreadPoolExecutor(table.transfer.parallel)
        self._stopped = threading.Event()

    def close(self) -> None:
        self._stopped.set()
        self._pool.shutdown(cancel_futures=True)
        for client in self._clients.values():
            client.close()

    def get(self, remotes: Iterable[RemoteFile]) -> list[Download]:
        remotes = list(remotes)
        # Several days may need one file, such as a week's: the latest goes first, and alone.
        new = sorted(set(remotes) - self._results.keys(), key=lambda remote: remote.day_ns)
        leading = list({remote.addresses: remote for remote in new}.values())
        for batch in (leading, list(set(new).difference(leading))):
            self._results.update(zip(batch, self._pool.map(self._get, batch), strict=True))
        return [self._results[remote] for remote in remotes]

    def holds(self, remote: RemoteFile) -> bool:
        return bool(self._cached(remote))

    def _cached(self, remote: RemoteFile) -> list[Path]:
        paths = (self._cache / remote.folder / address.name for address in remote.addresses)
        return [path for path in paths if path.is_file()]

    def _get(self, remote: RemoteFile) -> Download:
        folder, held = self._cache / remote.folder, self._cached(remote)
        if settled := [path for path in held if _is_settled(path, remote)]:
            return Download(settled[0], [])
        failures = []
        for address in remote.addresses:
            try:
                self._download_with_retries(address, remote, folder / address.name)
            except TransferError as error:
                failures.append(error)
            else:
                remove_abandoned(folder)
                return Download(folder / address.name, [])
        if held:
            message = f"{held[0]} could not be renewed, and the old copy may lack recent records"
            self.notices.append(Notice("fetch_failed", message))
        return Download(held[0] if held else None, failures)

    def _download_with_retries(self, address: Address, remote: RemoteFile, path: Path) -> None:
        transfer = self.table.transfer
        for attempt in range(transfer.attempts):
            if down := self._hosts_down.get(address.host):
                raise down
            try:
                with whole_or_absent(path) as draft:
                    self._download(address, draft)
                    validate(draft, address, remote.kinds, remote.day_ns)
                return
            except TransferError as error:
                again = error.retry and attempt + 1 < transfer.attempts
                if not again or self._stopped.wait(transfer.backoff_s * 2**attempt):
                    if error.whole_host:
                        self._hosts_down[address.host] = error
                    raise

    def _download(self, address: Address, draft: Path) -> None:
        host, timeout_s = address.host.name, self.table.transfer.timeout_s
        started_s, count = time.monotonic(), 0
        announced: int | None = None

        def sink(block: bytes, size: int | None) -> None:
            nonlocal count, announced
            count, announced = count + len(block), size
            if max(count, size or 0) > _MAX_BYTES:
                raise TransferError("invalid", f"{address.name} at {host} is over 1 GiB")
            allowed_s = 4 * timeout_s + count / _SLOWEST_BYTES_PER_S
            if time.monotonic() - started_s > allowed_s or self._stopped.is_set():
                raise TransferError("unreachable", f"{host} is too slow", whole_host=True)
            try:
                file.write(block)
            except OSError as error:
                raise _DiskError(error.strerror) from error
            self._progress(address.name, count, size)

        if self._stopped.is_set():
            raise TransferError("unreachable", "the run was stopped")
        try:
            with draft.open("xb") as file:
                self._client(address).download(address, sink)
                file.flush()
                os.fsync(file.fileno())
        except _DiskError as error:
            raise FileError(draft.parent, f"cannot be written: {error}") from error
        finally:
            self._progress(address.name, -1, None)
        if announced is not None and count < announced:
            raise TransferError("unreachable", f"{host} broke the transfer off", retry=True)

    def _client(self, address: Address) -> FtpClient | HttpClient:
        ftp = address.url.startswith("ftp")
        key = threading.get_ident(), ftp
        if key not in self._clients:
            self._clients[key] = (FtpClient if ftp else HttpClient)(self.table.transfer.timeout_s)
        return self._clients[key]


class _DiskError(Exception):
    """Passes through the clients, which would take an OSError for the network's."""


def _is_settled(path: Path, remote: RemoteFile) -> bool:
    """Some files grow under one name, and a copy serves only the days well before its own."""
    if remote.settles_days is None:
        return True
    settled_s = (remote.day_ns + (1 + remote.settles_days) * DAY_NS) / SECOND_NS
    return path.stat().st_mtime > min(settled_s, time.time() - _FRESH_S)
