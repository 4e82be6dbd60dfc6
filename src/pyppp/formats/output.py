"""Writes files so that they appear whole or not at all."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

from pyppp.errors import FileError


def write_files(folder: Path, texts: dict[str, str]) -> None:
    """Writes every file under a passing name, and only then gives them theirs, in order."""
    drafts = {folder / name: folder / f".{name}.{os.getpid()}.part" for name in texts}
    path = folder
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, draft in drafts.items():
            if path.is_dir():
                raise FileError(path, "cannot be written: a folder has that name")
            draft.write_text(texts[path.name], encoding="utf-8", newline="\n")
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise FileError(path, f"cannot be written: {error.strerror}") from error
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
