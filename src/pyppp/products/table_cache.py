"""Tables that serve every day and station: each is read once, by whoever first needs it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar

from pyppp.formats.source import Source
from pyppp.products.parsed_cache import ParsedCache

Table = TypeVar("Table")


class TableCache:
    def __init__(self, parsed: ParsedCache) -> None:
        self._parsed = parsed
        self._tables: dict[Path, Any] = {}
        self._locks: dict[Path, Lock] = {}

    def __contains__(self, path: Path) -> bool:
        return path in self._tables

    @contextmanager
    def kept_on_success(self) -> Iterator[None]:
        """A table that was read for a day that failed may be the cause, and is read again."""
        before = set(self._tables)
        try:
            yield
        except BaseException:
            self._tables = {path: self._tables[path] for path in before}
            raise

    def get(self, path: Path, read: Callable[[Source], Table], in_parts: bool = False) -> Table:
        """`in_parts` tells that the reader asks its source for lines and parts alone."""
        with self._locks.setdefault(path, Lock()):
            if path not in self._tables:
                self._tables[path] = read(self._parsed.content(path, in_parts))
            table: Table = self._tables[path]
            return table
