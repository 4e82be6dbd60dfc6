"""The cache of parsed products changes no result, whatever state it is in."""

import errno
import gzip
import os
import subprocess
import sys
from pathlib import Path

import pytest

import pyppp
from pyppp.formats.rinex_clock import Clocks
from pyppp.products import parsed_cache
from pyppp.products.parsed_cache import ParsedCache
from support import real_data, texts


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PYPPP_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache/parsed-v1"


@pytest.fixture
def parses(monkeypatch):
    """The clock files that were parsed."""
    paths, (read, read_header) = [], parsed_cache._READERS[Clocks]

    def counted(source):
        paths.append(source.path)
        return read(source)

    monkeypatch.setitem(parsed_cache._READERS, Clocks, (counted, read_header))
    return paths


def write_clocks(path, last="0.25E-03", count=40_000):
    """Their entry takes 0.7 MB."""
    record = "AS G01  2021  3  4  0  0  0.000000  1    {}\n".format
    path.write_text(texts.clock_file(record("0.10E-03") * count + record(last)))
    return path


def read(path):
    with ParsedCache() as cache:
        clocks = cache.records(path, Clocks)
    return [
        (field.dtype, field.tobytes()) if hasattr(field, "dtype") else field for field in clocks
    ]


def test_a_file_is_parsed_once_under_any_name(tmp_path, parses):
    first = read(path := write_clocks(tmp_path / "a.clk"))
    assert read(path.rename(tmp_path / "b.clk")) == first
    assert parses == [path]


def test_a_change_that_keeps_size_start_and_time_is_seen(tmp_path):
    first, status = read(path := write_clocks(tmp_path / "a.clk")), path.stat()
    os.utime(write_clocks(path, "0.26E-03"), ns=(status.st_atime_ns, status.st_mtime_ns))
    assert read(path) != first


def test_a_file_that_changes_as_it_is_read_is_not_kept(tmp_path, folder, monkeypatch):
    parse, read_header = parsed_cache._READERS[Clocks]

    def overtaken(source):
        clocks = parse(source)
        os.utime(write_clocks(source.path, "0.26E-03"), (1, 1))
        return clocks

    monkeypatch.setitem(parsed_cache._READERS, Clocks, (overtaken, read_header))
    read(write_clocks(tmp_path / "a.clk"))
    assert not folder.exists()


def test_another_version_parses_anew(tmp_path, parses, monkeypatch):
    read(path := write_clocks(tmp_path / "a.clk"))
    monkeypatch.setattr(parsed_cache, "__version__", "9.9.9")
    read(path)
    assert len(parses) == 2


def test_a_damaged_file_warns_every_time(tmp_path):
    first = read(path := write_clocks(tmp_path / "a.clk", "garbled"))
    assert [notice.code for notice in first[-1]] == ["records_dropped"]
    assert read(path) == first


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:50],
        lambda data: data[:-1],
        lambda data: bytes(len(data)),
        lambda data: data.replace(b"<f8", b"<i8", 1),
        lambda data: data[:-3] + bytes([data[-3] ^ 1]) + data[-2:],
    ],
    ids=["empty", "index cut", "end cut", "zeros", "index changed", "bit flipped"],
)
def test_a_damaged_entry_is_replaced(tmp_path, folder, parses, damage):
    first = read(path := write_clocks(tmp_path / "a.clk"))
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert read(path) == read(path) == first
    assert len(parses) == 2


@pytest.mark.parametrize("cause", [errno.EROFS, errno.ENOSPC])
def test_a_cache_that_cannot_be_written_still_serves(tmp_path, folder, parses, monkeypatch, cause):
    first, plain_open = read(path := write_clocks(tmp_path / "a.clk")), Path.open
    other, before = write_clocks(tmp_path / "b.clk", count=40_001), [*folder.iterdir()]

    def refuse(*_):
        raise OSError(cause, os.strerror(cause))

    def open_to_read(path, mode="r", **options):
        if "w" in mode:
            plain_open(path, mode).close()
            refuse()
        return plain_open(path, mode, **options)

    monkeypatch.setattr(Path, "open", open_to_read)
    monkeypatch.setattr(os, "utime", refuse)
    assert read(path) == first
    assert read(other) == read(other)
    assert (parses, [*folder.iterdir()]) == ([path, other, other], before)


def test_a_file_in_the_folders_place_does_no_harm(tmp_path):
    (tmp_path / "cache").touch()
    path = write_clocks(tmp_path / "a.clk")
    assert read(path) == read(path)


def test_the_entries_used_longest_ago_give_way(tmp_path, folder, parses, monkeypatch):
    monkeypatch.setenv("PYPPP_PARSED_CACHE_MB", "2")
    a, b, c = (write_clocks(tmp_path / f"{n}.clk", count=40_000 + n) for n in range(3))
    read(a), read(b)
    (folder / ".killed.part").write_bytes(bytes(1 << 20))
    for age, entry in enumerate(sorted(folder.iterdir())):
        os.utime(entry, (age, age))
    for path in (a, c, a, c):
        read(path)
    assert (parses, len([*folder.iterdir()])) == ([a, b, c], 2)
    read(b)
    assert len(parses) == 4


def test_the_limit_turns_it_off_or_is_refused(tmp_path, folder, monkeypatch):
    monkeypatch.setenv("PYPPP_PARSED_CACHE_MB", "0")
    read(path := write_clocks(tmp_path / "a.clk"))
    assert not folder.exists()
    monkeypatch.setenv("PYPPP_PARSED_CACHE_MB", "1 GB")
    with pytest.raises(pyppp.SettingsError, match="PYPPP_PARSED_CACHE_MB must be a whole number"):
        read(path)


def test_only_a_whole_packed_table_is_kept(tmp_path, folder):
    text = os.urandom(600_000).hex("\n", 30).encode()
    packed = gzip.compress(text, 1)
    for content, entries in ((text, 0), (packed[:-1000], 0), (packed, 1), (packed, 1)):
        (path := tmp_path / "table").write_bytes(content)
        with ParsedCache() as cache:
            source = cache.content(path)
        assert source.truncated or source.data == text
        assert len([*folder.glob("*")]) == entries


def test_two_runs_fill_it_at_once_and_a_third_gains(tmp_path, folder, parses):
    file, products = real_data.observations("WTZR-GRG"), real_data.product_paths("WTZR-GRG")
    command = [sys.executable, "-m", "pyppp", "solve", file, *(f"-p{path}" for path in products)]
    runs = [subprocess.Popen([*command, "-o", tmp_path / name]) for name in "ab"]
    assert [run.wait() for run in runs] == [0, 0]
    assert {".Clocks", ".Source"} <= {entry.suffix for entry in folder.iterdir()}
    pyppp.solve(file, products, output=tmp_path / "cached")
    assert not parses
    pyppp.solve(file, pyppp.load_products(products), output=tmp_path / "parsed")
    assert parses
    for name in ("epochs.csv", "summary.json"):
        assert len({path.read_bytes() for path in tmp_path.glob(f"*/{name}")}) == 1


def test_a_table_for_many_runs_outlasts_a_change_to_its_file(tmp_path):
    (path := tmp_path / "a.atx").write_bytes(text := b"a line of the table\n" * 50_000)
    content = ParsedCache().content(path, in_parts=True)
    path.write_text("another")
    assert content.part(len(text) - 20, len(text)) == b"a line of the table\n"
