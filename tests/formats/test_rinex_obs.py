"""The observation reader: written files, the Hatanaka tools as an oracle, and damage."""

import bz2
import gzip

import hatanaka
import ncompress
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pyppp import FileError
from pyppp.formats import source
from support import real_data, texts
from support.reading import read_observations
from support.texts import assert_same_observations, epoch, header, ns, record, zipped

TYPES2 = ["C1", "L1", "P2", "L2", "P1", "C5", "L5"]
SIGNALS = ("C1C", "L1C", "C2W", "L2W", "C1W", "C5X", "L5X")
VERSIONS = [2.11, 3.04, 4.00]
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)


def file(version, epochs, *extra):
    types = TYPES2 if version < 3 else {"G": list(SIGNALS)}
    records = "".join(epoch(version, 30 * k, rows) for k, rows in enumerate(epochs))
    return header(version, types, *extra) + records


def sample(version, count=5):
    rows = [
        {f"G{prn:02d}": [2e7 + 1000.125 * k + 10 * prn + t for t in range(7)] for prn in (3, 17)}
        for k in range(count)
    ]
    return file(version, rows)


def read(text):
    return read_observations(texts.source(text))


def codes(observations):
    return [notice.code for notice in observations.notices]


cells = st.none() | st.tuples(
    st.integers(-(10**11), 10**12).filter(bool).map(lambda n: n / 1000), st.integers(0, 7)
)
satellites = st.dictionaries(
    st.integers(1, 32).map("G{:02d}".format),
    st.lists(cells, min_size=7, max_size=7),
    min_size=1,
    max_size=14,
)


@seeded
@given(st.sampled_from(VERSIONS), st.lists(satellites, min_size=1, max_size=6))
def test_what_is_written_is_read_both_plain_and_compact(version, epochs):
    text = file(version, epochs)
    found = read(text)
    rows = [row for rows in epochs for row in rows.values()]
    table = found.systems["G"]
    assert not found.notices
    assert found.time_ns.tolist() == [ns("2021-03-04") + 30 * k * 10**9 for k in range(len(epochs))]
    assert table.signals == SIGNALS
    assert table.prn.tolist() == [int(name[1:]) for rows in epochs for name in rows]
    values = [[cell[0] if cell else np.nan for cell in row] for row in rows]
    assert np.array_equal(table.values, values, equal_nan=True)
    assert table.loss_of_lock.tolist() == [[cell[1] if cell else 0 for cell in row] for row in rows]
    assert_same_observations(read(hatanaka.rnx2crx(text)), found)


@pytest.mark.parametrize("pattern", ["2020-177/obs/ESBC*", "2024-328/obs/n551*"])
def test_a_real_hatanaka_day_gives_the_arrays_of_its_expansion(data, pattern):
    path = real_data.one(pattern)
    found = read_observations(source.read(path))
    assert len(found.time_ns) == 2880
    assert_same_observations(found, read(real_data.plain_text(path)))


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        lambda content: gzip.compress(content[:500]) + gzip.compress(content[500:]),
        lambda content: ncompress.compress(content),
        bz2.compress,
        zipped,
        lambda content: gzip.compress(hatanaka.rnx2crx(content)),
        lambda content: content.replace(b"\n", b"\r\n"),
        lambda content: b"\xef\xbb\xbf" + content,
        lambda content: content + b"\n  \n",
        lambda content: content.rstrip(b"\n"),
    ],
)
@pytest.mark.parametrize("version", [2.11, 3.04])
def test_packing_and_line_ends_change_nothing_whatever_the_name(tmp_path, pack, version):
    path = tmp_path / "misleading.SP3"
    path.write_bytes(pack(sample(version).encode()))
    found = read_observations(source.read(path))
    assert not found.notices
    assert_same_observations(found, read(sample(version)))


@pytest.mark.parametrize("compact", [False, True])
@pytest.mark.parametrize("version", [2.11, 3.04])
def test_a_cut_at_any_byte_gives_only_true_values_and_whole_epochs(version, compact):
    text = hatanaka.rnx2crx(sample(version)) if compact else sample(version)
    whole, warned = read(text), 0
    cuts = range(text.index("END OF HEADER") + 14, len(text))
    for cut in cuts:
        found = read(text[:cut])
        warned += codes(found) == ["file_truncated"]
        if count := len(found.time_ns):
            values, expected = found.systems["G"].values, whole.systems["G"].values[: 2 * count]
            # A line that ends between two fields is a line whose other fields are blank.
            assert np.all((values == expected) | np.isnan(values))
            assert np.array_equal(values[:-1], expected[:-1])
    assert warned > 0.75 * len(cuts)


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: ncompress.compress(content)])
def test_a_cut_compressed_file_is_used_up_to_its_last_whole_epoch(tmp_path, pack):
    packed = pack(sample(3.04, 200).encode())
    (tmp_path / "cut").write_bytes(packed[: len(packed) // 2])
    found = read_observations(source.read(tmp_path / "cut"))
    assert codes(found) == ["file_truncated"]
    assert 50 < len(found.time_ns) < 150
    assert_same_observations(found, read(sample(3.04, len(found.time_ns))))


def test_corrupt_gzip_data_are_an_error(tmp_path):
    packed = bytearray(gzip.compress(sample(3.04, 50).encode()))
    packed[len(packed) // 2] ^= 0x55
    (tmp_path / "bad.gz").write_bytes(packed)
    with pytest.raises(FileError, match=r"bad\.gz: the gzip data are corrupt"):
        source.read(tmp_path / "bad.gz")


@pytest.mark.parametrize("garbled", ["2000x170.125", "         NaN", "20001170.12 "[::-1]])
@pytest.mark.parametrize("version", [2.11, 3.04])
def test_a_garbled_record_is_dropped_with_its_line_number(version, garbled):
    text = sample(version)
    line = text[: text.index("20001170.125")].count("\n") + 1
    found = read(text.replace("20001170.125", garbled))
    assert found.systems["G"].prn.tolist() == [3, 17, 3, 3, 17, 3, 17, 3, 17]
    assert codes(found) == ["records_dropped"]
    assert f"test.txt:{line}: " in found.notices[0].message


@pytest.mark.parametrize("version", [2.11, 3.04])
def test_a_cut_second_header_keeps_the_warnings_before_it(version):
    text = sample(version)
    found = read(text.replace("20001170.125", "2000x170.125") + text[: text.index("END OF HEADER")])
    assert len(found.time_ns) == 5
    assert codes(found) == ["records_dropped", "file_truncated"]


@seeded
@given(st.sampled_from([2.11, 3.04]), st.booleans(), st.randoms(use_true_random=False))
def test_mutated_records_are_read_or_refused_without_a_crash(version, compact, random):
    text = hatanaka.rnx2crx(sample(version)) if compact else sample(version)
    content = bytearray(text.encode())
    for _ in range(8):
        at = random.randrange(text.index("END OF HEADER") + 14, len(content))
        content[at : at + random.randrange(3)] = bytes(random.choices(b"\n &>-.094\xff\0G", k=2))
    try:
        found = read(bytes(content))
    except FileError:
        return
    for table in found.systems.values():
        assert table.values.shape == (len(table.prn), len(table.signals))
        assert np.all(table.epoch < len(found.time_ns))


@pytest.mark.parametrize("compact", [False, True])
@pytest.mark.parametrize("version", [2.11, 3.04])
def test_header_records_in_mid_file_are_followed(version, compact):
    first, second = (["C1", "L1"], ["L1", "P2", "C1"])
    if version >= 3:
        first, second = {"G": ["C1C", "L1C"]}, {"G": ["L1C", "C2W", "C1C"]}
    height = record(f"{1.5:14.4f}{0:14.4f}{0:14.4f}", "ANTENNA: DELTA H/E/N")
    text = header(version, first) + epoch(version, 0, {"G01": [1.0, 2.0]})
    text += texts.event(version, record("a remark", "COMMENT") * 2)
    text += epoch(version, 30, {"G01": [3.0, 4.0]}, flag=1)
    text += texts.event(version, texts.type_records(version, second) + height)
    text += epoch(version, 60, {"G01": [6.0, 7.0, 5.0]})
    found = read(hatanaka.rnx2crx(text) if compact else text)
    assert found.systems["G"].signals == ("C1C", "L1C", "C2W")
    expected = [[1, 2, np.nan], [3, 4, np.nan], [5, 6, 7]]
    assert np.array_equal(found.systems["G"].values, expected, equal_nan=True)
    assert found.power_failed.tolist() == [False, True, False]
    heights = [
        (time_ns, antenna_setup.eccentricity_enu_m[2])
        for time_ns, antenna_setup in found.antenna_setups
    ]
    assert heights == [(ns("2021-03-04T00:00"), 0.0), (ns("2021-03-04T00:01"), 1.5)]


@pytest.mark.parametrize("version", [2.11, 3.04])
def test_slip_records_are_not_observations(version):
    text = sample(version) + epoch(version, 120, {"G03": [1.0] * 7}, flag=6)
    assert_same_observations(read(text), read(sample(version)))


def test_files_join_in_time_order_and_a_repeated_epoch_counts_once():
    head, *epochs = sample(3.04).split(">")
    early, late = (head + "".join(">" + text for text in part) for part in (epochs[:3], epochs[2:]))
    assert_same_observations(
        read_observations([texts.source(late), texts.source(early)]), read(sample(3.04))
    )
    assert_same_observations(read(late + early), read(sample(3.04)))


def test_zero_is_missing_and_only_wanted_signals_are_decoded():
    text = file(3.04, [{"G01": [0.0, 2.0, 3.0, 4.0]}]).replace("3.000", "x.xxx")
    found = read_observations(texts.source(text), lambda _, signal: signal[1] == "1")
    assert found.systems["G"].signals == ("C1C", "L1C", "C1W")
    assert np.array_equal(found.systems["G"].values, [[np.nan, 2.0, np.nan]], equal_nan=True)


@pytest.mark.parametrize("compact", [False, True])
def test_of_two_types_with_one_name_the_later_counts_where_it_is_filled(compact):
    text = header(3.02, {"C": ["C1I", "X1", "C2I"]})
    text += epoch(3.02, 0, {"C11": [1.0, 9.0, 2.0], "C12": [3.0, 8.0, None]})
    table = read(hatanaka.rnx2crx(text) if compact else text).systems["C"]
    assert (table.signals, table.values.tolist()) == (("C2I", "X2"), [[2.0, 9.0], [3.0, 8.0]])


def test_scale_factors_are_undone():
    text = file(3.04, [{"G01": [1.0, 2000.0]}], record("G  100   1 L1C", "SYS / SCALE FACTOR"))
    assert read(text).systems["G"].values[0, :2].tolist() == [1.0, 20.0]


@pytest.mark.parametrize(("scale", "second"), [("GPS", 0), ("GAL", 0), ("BDT", 14), ("GLO", 18)])
def test_times_become_gps_time(scale, second):
    first = record(f"  2021     3     4     0     0    0.0000000     {scale}", "TIME OF FIRST OBS")
    assert read(file(3.04, [{"G01": [1.0]}], first)).time_ns[0] == ns(
        f"2021-03-04T00:00:{second:02d}"
    )


@pytest.mark.parametrize(
    ("version", "name", "expected"), [(3.02, "C1X", "C2X"), (3.04, "C1X", "C1X")]
)
def test_beidou_b1i_has_one_name_in_every_version(version, name, expected):
    text = header(version, {"C": [name]}) + epoch(version, 0, {"C11": [1.0]})
    assert read(text).systems["C"].signals == (expected,)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a RINEX observation file: the file is empty"),
        ("<!DOCTYPE html><html>Log in</html>", "it is an HTML page"),
        (texts.sp3([""]), "its kind is 'orbit'"),
        (sample(3.04)[:200], "the header has no END OF HEADER"),
        (
            sample(3.04).replace("3.04", "5.00"),
            r"test\.txt:1: RINEX version '5\.00' is not supported",
        ),
        (header(3.04, {}), "declares no observation types"),
        (file(3.04, [], record("one metre", "ANTENNA: DELTA H/E/N")), r":4: ANTENNA: DELTA H/E/N"),
    ],
)
def test_an_unusable_file_is_refused_with_its_cause(text, cause):
    with pytest.raises(FileError, match=cause):
        read(text)


@pytest.mark.parametrize("version", [2.11, 3.04])
@pytest.mark.parametrize(
    "edit", [lambda line: "", lambda line: line + line], ids=["lost", "doubled"]
)
def test_a_hatanaka_line_too_few_or_too_many_gives_no_wrong_value(version, edit):
    lines = hatanaka.rnx2crx(sample(version, 8)).splitlines(keepends=True)
    whole = read(sample(version, 8)).systems["G"].values
    for at in range(len(lines) - 24, len(lines) - 4):
        found = read("".join([*lines[:at], edit(lines[at]), *lines[at + 1 :]]))
        values = found.systems["G"].values
        assert np.array_equal(values, whole[: len(values)]), at
        assert found.notices or len(values) == len(whole), at


@pytest.mark.parametrize("version", [2.11, 3.04])
def test_an_event_that_announces_too_many_lines_swallows_no_epoch(version):
    first, second = (epoch(version, second, {"G01": [1.0] * 7}) for second in (0, 30))
    event = texts.event(version, record("a remark", "COMMENT")).replace("4  1", "4  9")
    found = read(file(version, []) + first + event + second)
    assert (len(found.time_ns), codes(found)) == (2, ["records_dropped"])


@pytest.mark.parametrize("column", [50, 59, 61, 70])
def test_a_label_off_its_column_is_still_read(column):
    height = record(f"{1.5:14.4f}{0:14.4f}{0:14.4f}", "ANTENNA: DELTA H/E/N", column)
    remark = record("     9.0 0.0 0.0   ANTENNA: DELTA H/E/N", "COMMENT")
    assert read(file(3.04, [], height, remark)).header.antenna_setup.eccentricity_enu_m == (
        0,
        0,
        1.5,
    )


@pytest.mark.parametrize("in_bytes", [False, True])
def test_utf8_in_a_header_record_moves_no_field(in_bytes):
    serial = "Nº1 Åre".ljust(20 - 2 * in_bytes)
    text = file(
        3.04, [], record(serial + "TRM59800.00     SCIS", "ANT # / TYPE", 60 - 2 * in_bytes)
    )
    assert read(text.encode()).header.antenna_setup.antenna == "TRM59800.00     SCIS"


@pytest.mark.parametrize(
    ("content", "label", "warned"),
    [
        ("G CC2NONCC          p1c1bias.hist", "SYS / DCBS APPLIED", True),
        ("G", "SYS / DCBS APPLIED", False),
        ("G PAGES             igs20.atx", "SYS / PCVS APPLIED", True),
        ("      180.0000", "ANTENNA: ZERODIR AZI", True),
        ("      360.0000", "ANTENNA: ZERODIR AZI", False),
        ("     1     2", "WAVELENGTH FACT L1/2", True),
        ("     1     1", "WAVELENGTH FACT L1/2", False),
        ("G L2W  0.25000", "SYS / PHASE SHIFT", False),  # says what is in the values already
    ],
)
def test_header_records_change_no_value_and_are_named_if_they_matter(content, label, warned):
    found = read(file(3.04, [{"G01": [1.0, 2.0, 3.0, 4.0]}], record(content, label)))
    assert found.systems["G"].values[0, :4].tolist() == [1.0, 2.0, 3.0, 4.0]
    assert [label in notice.message for notice in found.notices] == [True] * warned


def test_a_system_without_types_is_named():
    (notice,) = read(file(3.04, [{"G01": [1.0], "E01": [2.0]}])).notices
    assert "lists no types for Galileo" in notice.message


def test_rinex2_types_that_are_miscounted():
    text = sample(2.11)
    found = read(text.replace("     7    C1", "     5    C1"))
    assert_same_observations(found, read(text))
    assert codes(found) == ["header_suspect"]
    with pytest.raises(FileError, match=r":3: 7 observation types are announced and 5 listed"):
        read(text.replace("    C5    L5", " " * 12))


def test_utc_times_cross_a_leap_second():
    first = record("  2016    12    31    23    59   30.0000000     GLO", "TIME OF FIRST OBS")
    text = file(3.04, [{"G01": [1.0]}] * 2, first)
    text = text.replace("2021 03 04  0  0  0", "2016 12 31 23 59 30").replace(
        "2021 03 04", "2017 01 01"
    )
    assert read(text).time_ns.tolist() == [ns("2016-12-31T23:59:47"), ns("2017-01-01T00:00:48")]
