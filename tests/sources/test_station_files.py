"""Files as a source of blocks: any block size, order and overlap, pipes, days and reading ahead."""

import gzip
import os
import random
import tempfile
import threading
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path

import hatanaka
import numpy as np
import pytest

from pyppp import FileError, SolveError
from pyppp.base.gpstime import DAY_NS, SECOND_NS
from pyppp.formats import source
from pyppp.formats.blocks import BLOCK_SIGHTS
from pyppp.sources.files import ReadAgain, StationFiles, read_ahead
from support import texts
from support.reading import all_blocks, read_observations
from support.texts import assert_same_observations, header, ns, record

START_NS = ns("2021-03-04")
DAY_S = 86_400
SIZES = [1, 7, None]
needs_pipes = pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="there are no named pipes")


def everything(system, name):
    return True


def records(seconds, version=3.04, mark=0.0):
    """The values tell the time and, by `mark`, the file. Satellites and signals come and go."""
    parts = []
    for second in seconds:
        value = 2e7 + second + mark
        rows = {
            f"G{prn:02d}": [value, (value + prn, second % 2)] for prn in range(1, 3 + second % 3)
        }
        rows["G09"] = [value, None]
        text = texts.epoch(version, 0, rows, flag=int(second % 5 == 4))
        if version < 3:
            parts.append(texts.epoch(version, second, rows, flag=int(second % 5 == 4)))
        else:
            at = datetime(2021, 3, 4) + timedelta(seconds=second)
            parts.append(f"> {at:%Y %m %d %H %M} {at.second:2d}{text[21:]}")
    return "".join(parts)


def rinex(seconds, *extra, version=3.04, mark=0.0, marker="TEST"):
    types = ["C1", "L1"] if version < 3 else {"G": ["C1C", "L1C"]}
    return header(version, types, *extra, marker=marker) + records(seconds, version, mark)


def height(up_m):
    return record(f"{up_m:14.4f}{0:14.4f}{0:14.4f}", "ANTENNA: DELTA H/E/N")


def station(*contents, **options):
    files = [texts.source(text, f"{k}.rnx") for k, text in enumerate(contents)]
    return StationFiles(files, everything, **options)


def read(*contents, **options):
    files = [texts.source(text, f"{k}.rnx") for k, text in enumerate(contents)]
    return read_observations(files, **options)


def seconds_of(blocks):
    return [(t - START_NS) // SECOND_NS for block in blocks for t in block.time_ns.tolist()]


def marks_of(found):
    table = found.systems["G"]
    return (table.values[table.prn == 1, 0] % 1).tolist()


def assert_same(found, expected):
    assert_same_observations(found, expected)
    assert np.array_equal(found.power_failed, expected.power_failed)
    assert found.antenna_setups == expected.antenna_setups
    assert found.notices == expected.notices


def without_line(text, at):
    lines = text.splitlines(keepends=True)
    return "".join(lines[:at] + lines[at + 1 :])


SPAN = range(40)
SHUFFLED = random.Random(0).sample(SPAN, len(SPAN))
UTC = record("  2021     3     4     0     0    0.0000000     GLO", "TIME OF FIRST OBS")
CASES = {
    "plain": [rinex(SPAN)],
    "rinex 2": [rinex(SPAN, version=2.11)],
    "hatanaka": [hatanaka.rnx2crx(rinex(SPAN))],
    "hatanaka 1.0": [hatanaka.rnx2crx(rinex(SPAN, version=2.11))],
    "scaled utc": [rinex(SPAN, UTC, record("G  100   1 L1C", "SYS / SCALE FACTOR"))],
    "garbled and cut": [rinex(SPAN).replace("1.000", "x.000")[:-20]],
    "miscounted": [rinex(SPAN, version=2.11).replace("     2    C1", "     1    C1")],
    "event": [rinex(range(10)) + texts.event(3.04, height(2)) + records(range(10, 40))],
    "repeats": [rinex(sorted([*SPAN, 6, 7, 7, 20]))],
    "unordered": [rinex(SHUFFLED)],
    "joined backwards": [rinex(range(15, 40), height(2), mark=0.5) + rinex(range(20))],
    "overlapping": [rinex(range(15, 40), height(2), mark=0.5), rinex(range(20))],
    "interleaved": [rinex(SPAN[k::3], height(k)) for k in (2, 0, 1)],
}


@pytest.mark.parametrize("block_epochs", [1, 7])
@pytest.mark.parametrize("case", CASES)
def test_the_size_of_the_blocks_changes_nothing(case, block_epochs):
    found, whole = read(*CASES[case], block_epochs=block_epochs), read(*CASES[case])
    assert len(whole.time_ns) == (35 if case == "garbled and cut" else 40)  # 4 garbled, 1 cut
    assert max(map(len, found.blocks)) == block_epochs
    assert_same(found, whole)


@pytest.mark.parametrize("version", [2.11, 3.04])
def test_hatanaka_drops_the_epoch_before_a_lost_line_at_any_edge_of_a_block(version):
    text = hatanaka.rnx2crx(rinex(range(16), version=version))
    for at in range(20, 60):
        whole = read(without_line(text, at))
        assert whole.notices
        for block_epochs in (1, 7):
            assert_same(read(without_line(text, at), block_epochs=block_epochs), whole)


@pytest.mark.parametrize("case", ["garbled and cut", "miscounted", "unordered", "overlapping"])
def test_a_second_pass_gives_the_same_and_doubles_no_notice(case):
    found = read(*CASES[case], block_epochs=7)
    for first, second in zip(found.blocks, found.files.blocks(), strict=True):
        assert np.array_equal(first.value, second.value)
    assert (found.files.notices, found.files.share_read) == (found.notices, 1.0)


@pytest.mark.parametrize("block_epochs", SIZES)
@pytest.mark.parametrize("case", ["repeats", "unordered", "interleaved"])
def test_epochs_come_in_order_and_once(case, block_epochs):
    found, plain = read(*CASES[case], block_epochs=block_epochs), read(rinex(SPAN))
    assert_same_observations(found, plain)
    assert np.array_equal(found.power_failed, plain.power_failed)
    assert (found.files.first_ns, found.files.last_ns) == (START_NS, START_NS + 39 * SECOND_NS)


@pytest.mark.parametrize("case", ["overlapping", "joined backwards"])
def test_the_earlier_file_counts_and_an_antenna_holds_from_its_first_epoch(case):
    found = read(*CASES[case])
    assert marks_of(found) == [0.0] * 20 + [0.5] * 20
    heights = [(t - START_NS, setup.eccentricity_enu_m[2]) for t, setup in found.antenna_setups]
    assert heights == [(0, 0.0), (15 * SECOND_NS, 2.0)]


def test_only_disorder_needs_a_second_reading_and_all_files_together_need_one():
    for case in ("repeats", "overlapping", "interleaved"):
        assert seconds_of(station(*CASES[case]).blocks()) == list(SPAN)
    files = station(rinex([5, 6, 4]), rinex([8, 9, 1]))
    assert files.first_ns == START_NS + 5 * SECOND_NS
    with pytest.raises(ReadAgain):
        list(files.blocks())
    assert files.first_ns == START_NS + SECOND_NS
    assert seconds_of(files.blocks()) == [1, 4, 5, 6, 8, 9]


def test_the_heads_give_names_and_all_channels():
    slots = (
        record(f"  1 R{prn:02d} {k:2d}", "GLONASS SLOT / FRQ #") for prn, k in [(1, 1), (2, -4)]
    )
    late = rinex([9], next(slots), marker="LATE") + texts.event(3.04, record("NEW", "MARKER NAME"))
    early = rinex([0], next(slots), record(f"{'':20}MAKE", "REC # / TYPE / VERS"))
    files = station(late + records([10]), rinex([], marker="NONE"), early)
    assert (files.receiver, files.markers, files.first_ns) == ("MAKE", ["TEST", "LATE"], START_NS)
    assert files.label == "0.rnx, 1.rnx, 2.rnx"
    assert [block.glonass_channels for block in files.blocks()] == [{1: 1, 2: -4}] * 3
    assert files.markers == ["TEST", "LATE", "NEW"]


def test_a_wrong_file_is_refused_before_any_block(tmp_path):
    with pytest.raises(FileError, match="no such file"):
        StationFiles([tmp_path / "absent"], everything)
    with pytest.raises(FileError, match="its kind is 'orbit'"):
        station(rinex(SPAN), texts.sp3([""]))
    with pytest.raises(FileError, match="the records do not agree"):
        station(rinex(SPAN).replace("G    2 C1C L1C", "G    2 C1C    "))


def test_a_file_without_epochs_gives_no_block():
    files = station(rinex([]))
    assert (list(files.blocks()), files.first_ns, files.last_ns) == ([], None, None)
    assert (files.markers, files.days_ns()) == (["TEST"], [])


@pytest.fixture(scope="module")
def long_text():
    return rinex(range(12_000)).encode()


@pytest.mark.parametrize("pack", [bytes, lambda text: gzip.compress(text, 1)])
def test_a_long_file_comes_in_blocks_of_the_usual_size(tmp_path, long_text, pack):
    (path := tmp_path / "long").write_bytes(pack(long_text))
    files = StationFiles([path], everything)
    seen = [(len(block.satellite), files.share_read) for block in files.blocks()]
    sights, shares = zip(*seen, strict=True)
    assert sum(sights) == 48_000
    assert all(BLOCK_SIGHTS <= count < BLOCK_SIGHTS + 5 for count in sights[:-1])
    assert 0.3 < shares[0] <= shares[1] <= shares[2] <= 1


@pytest.mark.skipif(not Path("/proc/self/fd").is_dir(), reason="open files are counted in /proc")
def test_only_the_file_that_is_being_read_is_open(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "HEAD_BYTES", 2048)  # so that these files are not read whole
    paths = [tmp_path / f"{k}.rnx" for k in range(30)]
    for k, path in enumerate(paths):
        path.write_text(rinex(range(k, 900, 30)))
    before, seconds = len(list(Path("/proc/self/fd").iterdir())), []
    for block in StationFiles(paths, everything, block_epochs=7).blocks():
        seconds += seconds_of([block])
        assert len(list(Path("/proc/self/fd").iterdir())) <= before + 3
    assert seconds == list(range(900))


@needs_pipes
@pytest.mark.parametrize("block_epochs", SIZES)
@pytest.mark.parametrize("case", ["hatanaka", "garbled and cut", "unordered", "long"])
def test_a_pipe_is_read_like_a_file_and_leaves_no_copy(
    tmp_path, monkeypatch, long_text, case, block_epochs
):
    text = long_text[:300_000] if case == "long" else CASES[case][0].encode()
    (copies := tmp_path / "copies").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(copies))
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_bytes, args=[gzip.compress(text)], daemon=True)
    writer.start()
    found = read_observations(pipe, block_epochs=block_epochs)
    writer.join()
    assert_same(found, read_observations(texts.source(text, pipe)))
    assert seconds_of(found.files.blocks()) == seconds_of(found.blocks)
    assert len(list(copies.iterdir())) == 1
    del found
    assert not list(copies.iterdir())


@pytest.mark.parametrize("block_epochs", SIZES)
@pytest.mark.parametrize(
    ("seconds", "given", "later_days"),
    [
        ([-300, 0, DAY_S, DAY_S + 300], [-300, 0, DAY_S, DAY_S + 300], []),
        ([-301, -1, 0, DAY_S], [0, DAY_S], []),
        ([-1, DAY_S - 1, DAY_S, DAY_S + 301], [-1, DAY_S - 1], [1]),
        ([0, DAY_S + 301, 2 * DAY_S + 300, 3 * DAY_S + 400], [0], [1, 3]),
        ([DAY_S + 400, 5, -1, -400, DAY_S], [5], [1]),
    ],
)
def test_a_day_is_cut_at_midnight_unless_the_file_only_just_passes_it(
    seconds, given, later_days, block_epochs
):
    files = station(rinex(seconds), day_ns=START_NS, block_epochs=block_epochs)
    assert seconds_of(all_blocks(files)) == given
    assert files.first_ns == START_NS + given[0] * SECOND_NS
    assert files.later_days == [(0, START_NS + day * DAY_NS) for day in later_days]
    assert files.days_ns() == sorted({START_NS + second // DAY_S * DAY_NS for second in seconds})


def test_later_days_are_known_though_the_reading_stopped():
    files = station(rinex([0]), rinex([1, 2, 3, DAY_S + 400]), day_ns=START_NS, block_epochs=1)
    with closing(files.blocks()) as blocks:
        next(blocks)
    assert files.later_days == [(1, START_NS + DAY_NS)]


@pytest.mark.parametrize("block_epochs", SIZES)
def test_the_files_of_a_day_may_touch_but_not_overlap(block_epochs):
    options = {"day_ns": START_NS, "block_epochs": block_epochs}
    found = read(rinex([-400, 2, 3], mark=0.5), rinex([0, 1, 2]), **options)
    assert marks_of(found) == [0.0, 0.0, 0.0, 0.5]
    with pytest.raises(SolveError, match=r"1\.rnx and 0\.rnx are two .*00:00:15 to .*00:00:19;"):
        read(*CASES["overlapping"], **options)


def test_reading_ahead_starts_at_once_stays_near_and_ends_when_closed():
    (block,) = station(rinex([0])).blocks()
    started, taken, threads = threading.Event(), [], threading.active_count()

    def endless():
        try:
            while True:
                taken.append(block)
                started.set()
                yield block
        finally:
            taken.append("closed")

    for wanted in (0, 20):
        started.clear(), taken.clear()
        with closing(read_ahead(endless())) as ahead:
            assert started.wait(60)
            assert all(next(ahead) is block for _ in range(wanted))
        assert (taken.pop(), threading.active_count()) == ("closed", threads)
        assert len(taken) <= wanted + 6


def test_reading_ahead_gives_the_blocks_and_then_the_error():
    files, seconds = station(rinex([*range(20), -1]), block_epochs=1), []
    with pytest.raises(ReadAgain):
        seconds.extend(seconds_of([block])[0] for block in read_ahead(files.blocks()))
    assert seconds == list(range(20))
    assert seconds_of(read_ahead(files.blocks())) == list(range(-1, 20))
