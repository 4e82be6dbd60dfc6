"""The folder of validated files, which any number of runs may share."""

import os
import re
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from platformdirs import user_cache_path

from pyppp.base.checksum import checksum
from pyppp.base.errors import FileError

_LAYOUT = "v1"
_ABANDONED_S = 86_400


def cache_folder(named: Path | None = None) -> Path:
    root = named or os.environ.get("PYPPP_CACHE") or user_cache_path("pyppp", appauthor=False)
    return Path(root).absolute() / _LAYOUT


@contextmanager
def whole_or_absent(path: Path) -> Iterator[Path]:
    """Yields a hidden name of its own, which becomes `path` if the block ends without an error."""
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        try:
            draft.replace(path)
        except PermissionError:
            # Windows replaces no file that another run is reading.
            if not path.is_file():
                raise
    except OSError as error:
        raise FileError(path, f"cannot be written: {error.strerror}") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def record_checksum(path: Path) -> None:
    """Without one the file is only slower to check, so a cache may be read-only."""
    with suppress(OSError, FileError), whole_or_absent(_checksum_path(path)) as draft:
        draft.write_text(checksum(path))


def matches_checksum(path: Path) -> bool | None:
    """None if there is no checksum to go by."""
    try:
        recorded = _checksum_path(path).read_text("latin-1")
        return recorded == checksum(path) if re.fullmatch(r"\d+:\w{8}", recorded) else None
    except (OSError, FileError):
        return None


def _checksum_path(path: Path) -> Path:
    return path.with_name(f".{path.name}.crc32")


def remove_abandoned(folder: Path) -> None:
    """The drafts of runs that were killed."""
    for draft in folder.glob(".*.part"):
        with suppress(OSError):
            if draft.stat().st_mtime < time.time() - _ABANDONED_S:
                draft.unlink()
