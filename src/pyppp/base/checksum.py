"""Tells a file's content from any other."""

from pathlib import Path

from isal import isal_zlib

from pyppp.base.errors import FileError


def checksum(path: Path) -> str:
    size = crc = 0
    try:
        with path.open("rb", buffering=0) as file:
            while block := file.read(1 << 18):
                size, crc = size + len(block), isal_zlib.crc32(block, crc)
    except OSError as error:
        raise FileError(path, f"cannot be read: {error.strerror}") from error
    return f"{size}:{crc:08x}"
