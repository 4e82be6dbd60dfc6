"""The core's gunzip, against zlib."""

import random
import zlib
from contextlib import suppress

import pytest

from pyppp import _core
from pyppp.base.errors import FileError
from pyppp.formats import source


def content(rng, size):
    """Digits, noise, short patterns, and repeats from anywhere in the window."""
    data = b""
    while len(data) < size:
        count, back = rng.randint(1, 600), rng.randint(1, 33_000)
        digits = " ".join(str(round(rng.gauss(0, 900))) for _ in range(count)).encode()
        pattern = rng.randbytes(rng.randint(1, 20)) * (count // 10)
        data += rng.choice([digits, digits, rng.randbytes(count), pattern, data[-back:][:count]])
    return data


def unpacked(packed, fed_bytes, read_bytes):
    member, pieces = _core.GzipMember(), []
    for at in range(0, len(packed), fed_bytes):
        pieces.append(member.unpack(packed[at : at + fed_bytes], read_bytes))
        while len(pieces[-1]) == read_bytes:
            pieces.append(member.unpack(b"", read_bytes))
    return b"".join(pieces), member


@pytest.mark.parametrize("strategy", range(5))
@pytest.mark.parametrize("level", [0, 1, 9])
def test_every_kind_of_block_in_pieces_of_any_size(level, strategy):
    rng = random.Random(10 * level + strategy)
    data = content(rng, 300_000)
    packer = zlib.compressobj(level, wbits=31, memLevel=rng.randint(1, 9), strategy=strategy)
    packed = packer.compress(data) + packer.flush()
    for sizes in [(1 << 20, 1 << 20), (7, 1 << 16), (1 << 16, 333)]:
        found, member = unpacked(packed + b"more", *sizes)
        assert found == data
        assert (member.ended, member.stated_crc) == (True, zlib.crc32(data))
        assert member.unused() == b"more"


def test_a_cut_gives_what_zlib_gives():
    packed = zlib.compress(content(random.Random(1), 3000), wbits=31)
    for size in range(len(packed)):
        found, member = unpacked(packed[:size], 1 << 16, 1 << 16)
        assert not member.ended
        assert found == zlib.decompressobj(31).decompress(packed[:size])


def test_all_fields_of_a_header_are_passed_over(tmp_path):
    header = b"\x1f\x8b\x08\x1e" + bytes(6) + b"\x04\0AB\0\0" + b"name\0comment\0"
    header += zlib.crc32(header).to_bytes(4, "little")[:2]
    (path := tmp_path / "a.gz").write_bytes(header + zlib.compress(b"text\n", wbits=31)[10:])
    assert source.read(path).data == b"text\n"


def test_no_changed_bit_changes_the_content_unnoticed(tmp_path):
    rng, path = random.Random(2), tmp_path / "a.gz"
    data = " ".join(str(rng.randrange(999)) for _ in range(2000)).encode()
    packed = zlib.compress(data, wbits=31)
    for at in [*range(2, 100), *rng.sample(range(100, len(packed)), 200), *range(-8, 0)]:
        changed = bytearray(packed)
        changed[at] ^= 1 << rng.randrange(8)
        path.write_bytes(changed)
        with suppress(FileError):
            read = source.read(path)
            assert read.truncated or (read.data == data and at > 0)
