"""Writes files so that they appear whole or not at all."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pyppp.base.errors import FileError


def write_files(folder: Path, texts: Iterable[tuple[str, str | bytes | Iterable[str]]]) -> None:
    """Writes every file under a passing name, and only then gives them theirs, in order."""
    drafts = {}
    path = folder
    if folder.is_file():
        raise FileError(folder, "is a file, and the results need a folder")
    try:
        for name, text in texts:
            path = folder / name
            if path.is_dir():
                raise FileError(path, "cannot be written: a folder has that name")
            path.parent.mkdir(parents=True, exist_ok=True)
            drafts[path] = path.with_name(f".{path.name}.{os.getpid()}.part")
            with drafts[path].open("wb") as file:
                for part in [text] if isinstance(text, str | bytes) else text:
                    file.write(
                        part.encode(errors="backslashreplace") if isinstance(part, str) else part
                    )
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise FileError(path, f"cannot be written: {error.strerror}") from error
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
