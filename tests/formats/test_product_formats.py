"""The readers of orbits, clocks, antennas, biases and coordinates, on written files."""

import os
import sys

import numpy as np
import pytest

from pyppp import FileError
from pyppp.base.gpstime import Span
from pyppp.formats.antex import read_antex
from pyppp.formats.bias_records import from_lanes
from pyppp.formats.bias_sinex import read_bias_sinex
from pyppp.formats.coordinates import position_of, read_coordinates
from pyppp.formats.dcb import read_dcb
from pyppp.formats.jaxa_fcb import read_jaxa_fcb
from pyppp.formats.kinds import Kind, kind_of
from pyppp.formats.observation_header import antenna_name
from pyppp.formats.rinex_clock import read_clocks
from pyppp.formats.sgg_fcb import read_sgg_fcb
from pyppp.formats.source import hold, read
from pyppp.formats.sp3 import read_orbits
from pyppp.formats.toml_file import toml_table
from pyppp.formats.wsb import read_wsb
from support import texts
from support.texts import bias_record, ns, position_record, record, source

C_MPS = 299_792_458.0
F1, F2 = 1575.42e6, 1227.60e6
DAY = Span(ns("2021-03-04"), ns("2021-03-05"))


def checked(text, kind):
    assert kind_of(source(text)) is kind
    return source(text)


def lanes(first, second):
    """The wide-lane and narrow-lane FCBs, in cycles, that two GPS phase biases amount to."""
    wide = (first.value_m * F1 - second.value_m * F2) / C_MPS
    ionosphere_free_m = (F1**2 * first.value_m - F2**2 * second.value_m) / (F1**2 - F2**2)
    return wide, ionosphere_free_m * (F1 + F2) / C_MPS


def test_sp3_records_go_by_their_own_names_in_si_units():
    first = position_record("G05", (1.0, -2.5, 3.0), 12.5) + position_record("E11", (0, 0, 0))
    second = position_record("E11", (4, 5, 6), 999999.999999, " " * 18 + "M")
    orbits = read_orbits(checked(texts.sp3([first, second], scale="UTC"), Kind.ORBIT))
    assert orbits.satellite.tolist() == [5, 211, 211]
    assert (orbits.time_ns - DAY.start_ns).tolist() == [18e9, 18e9, 918e9]
    expected_m = [[1e3, -2.5e3, 3e3], [np.nan] * 3, [4e3, 5e3, 6e3]]
    assert np.array_equal(orbits.position_ecef_m, expected_m, equal_nan=True)
    assert orbits.clock_s == pytest.approx([12.5e-6, 1e-6, np.nan], nan_ok=True)
    assert orbits.manoeuvre.tolist() == [False, False, True]
    assert (orbits.header.frame, orbits.header.agency, orbits.notices) == ("IGb14", "TST", [])


@pytest.mark.parametrize("interval", ["0", "9e99", "x"])
def test_an_sp3_interval_that_cannot_be_is_refused(interval):
    with pytest.raises(FileError, match=r"test\.txt:2: the interval"):
        read_orbits(source(texts.sp3([""]).replace("900.00000000", f"{interval:>12}")))


def test_sp3_damage_is_left_out_and_reported():
    records = position_record("G01", (np.nan, 1, 1)) + position_record("G02", (1, 1, 1))
    orbits = read_orbits(source(texts.sp3([records + position_record("G03", (1, 1, 1))])[:-12]))
    assert orbits.satellite.tolist() == [2]
    assert [notice.code for notice in orbits.notices] == ["file_truncated", "records_dropped"]
    assert "test.txt:6: " in orbits.notices[1].message


@pytest.mark.parametrize(
    ("version", "name"), [("2.00", "G07 "), ("3.00", "G07 "), ("3.04", "G07      ")]
)
def test_clock_records_in_both_layouts(version, name):
    records = (
        "AR ALGO 2021  3  4  0  0  0.000000  1    0.100000000000E-03\n"
        f"AS {name} 2021 03 04 00 00  0.000000  2   -0.123456789012E-03  0.1E-10\n"
        f"AS {name} 2021 03 04 00 00 30.000000  1                   NaN\n"
        f"AS {name} 2021 03 04 00 01  0.000000  1    0.500000000000D-04\n"
        f"AS {name} 2021 03 04 00 01 30.000000  1    0.5000"
    )
    model = ("G PROGRAM           igs14_2108.atx", "SYS / PCVS APPLIED")
    clocks = read_clocks(checked(texts.clock_file(records, model, version=version), Kind.CLOCK))
    assert clocks.satellite.tolist() == [7, 7]
    assert (clocks.time_ns - DAY.start_ns).tolist() == [0, 60e9]
    assert clocks.offset_s.tolist() == [-0.123456789012e-3, 0.5e-4]
    assert (clocks.header.version, clocks.header.start_ns) == (version, DAY.start_ns)
    assert "igs14_2108" in clocks.header.antenna_model
    assert [notice.code for notice in clocks.notices] == ["file_truncated", "records_dropped"]


def test_cnes_wide_lanes_are_added_and_agree_between_header_and_table():
    comment = ("WL G02  2021  3  4 12  0  0.000000  1   -0.125700E+01  0102", "COMMENT")
    from_header = from_lanes(read_clocks(source(texts.clock_file("", comment))).header.wide_lanes)
    table = "# Wide Lane GPS Satellite Bias\n 2021  3  3 12   0.100  0.200\n"
    table += " 2021  3  4 12   0.000 -1.257\n"
    assert read_wsb(checked(table, Kind.WSB), DAY).records == from_header
    assert [(bias.satellite, bias.span) for bias in from_header] == [(2, DAY)] * 2
    assert lanes(*from_header) == pytest.approx((1.257, 0.0))


def test_bias_sinex_takes_the_satellites_finite_values_in_metres():
    records = (
        bias_record("G05", "C1C", "-.250000E+01")
        + bias_record("G05", "C1C", 7.0, station="ALGO00CAN")
        + bias_record("G05", "L2W", 0.5, unit="cyc")
        + bias_record("G06", "C1C", 1.0, other="C1W")
        + bias_record("R09", "C2C", "NaN")
    )
    description = (
        " APC_MODEL      IGS20_2290.ATX\n SATELLITE_CLOCK_REFERENCE_OBSERVABLES  C  C1P  C5P\n"
    )
    text = texts.bias_sinex(records, description=description)
    biases = read_bias_sinex(checked(text, Kind.BIAS_SINEX))
    assert [(b.satellite, b.signal, b.relative_to, b.span) for b in biases.records] == [
        (5, "C1C", "", DAY),
        (5, "L2W", "", DAY),
        (6, "C1C", "C1W", DAY),
    ]
    assert [b.value_m for b in biases.records] == pytest.approx(
        [-0.74948, 0.12211, 0.29979], abs=1e-5
    )
    assert (biases.wide_lane_antenna_model, biases.clock_bands) == ("IGS20_2290.ATX", {"C": (1, 5)})
    assert "test.txt:14: the C2C bias of R09" in biases.notices[0].message


def test_dcb_is_for_its_month():
    (bias,) = read_dcb(
        checked(texts.dcb({"G03": 1.5, "G     ALGO 40104M002": 9}), Kind.DCB)
    ).records
    assert (bias.satellite, bias.signal, bias.relative_to) == (3, "C1W", "C1C")
    assert bias.span == (ns("2021-03-01"), ns("2021-04-01"))
    assert bias.value_m == pytest.approx(0.449689)


def test_sgg_narrow_lanes_lose_their_wandering_datum_and_whole_cycles():
    text = record("  1.00    FCB DATA            G", "VERSION / TYPE")
    text += "".join(
        record(f"WL  G0{prn}  2     0.{prn}00     0.004", "COMMENT") for prn in (1, 2, 3)
    )
    text += record("", "END OF HEADER")
    for minute, values in ((0, (0.1, 0.45, -0.2)), (15, (-0.4, -0.03, 0.3))):
        text += f"* 2021  3  4  0 {minute:2d}  0.000000\n"
        text += "".join(f"PG0{k + 1}{value:26.3f}{0.01:30.3f}\n" for k, value in enumerate(values))
    records = read_sgg_fcb(checked(text, Kind.SGG_FCB)).records
    found = np.array([lanes(*records[k : k + 2]) for k in range(0, 12, 2)])
    assert found[:, 0] == pytest.approx([0.1, 0.2, 0.3] * 2)
    assert found[:, 1] == pytest.approx([0.1, 0.45, -0.2, 0.1, 0.47, -0.2])
    assert records[-1].span == (ns("2021-03-04T00:15"), ns("2021-03-04T00:30"))


def test_jaxa_biases_are_cycles_per_frequency():
    text = "# remark\n2021/03/04 00:00:00 2021/03/05 00:00:00 G09  0.25 0.01 -0.50 0.01 0.0 0.0\n"
    records = read_jaxa_fcb(checked(text, Kind.JAXA_FCB)).records
    assert [(b.satellite, b.signal[:2], b.span) for b in records] == [
        (9, "L1", DAY),
        (9, "L2", DAY),
    ]
    assert [b.value_m for b in records] == pytest.approx([0.25 * C_MPS / F1, -0.5 * C_MPS / F2])


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_a_large_antex_is_read_in_parts_even_once_it_is_replaced(tmp_path, ending):
    text = texts.antex(*(texts.antenna(f"ANT{k}", k) for k in range(600)))
    text = text.replace("    599.00", "    5x9.00").replace("\n", ending)
    (path := tmp_path / "a.atx").write_bytes(text.encode())
    held, whole = read_antex(hold(path)), read_antex(read(path))
    path.unlink()
    path.write_text("another")
    assert held.entries == whole.entries
    assert [*map(held.calibrations, held.entries)] == [*map(whole.calibrations, whole.entries)]
    assert held.calibrations(held.entries[598])["G01"].offset_m[2] == 0.598
    line = text.count("\n", 0, text.index("5x9"))
    assert f"a.atx:{line}: a frequency's offset" in held.notices[0].message


@pytest.mark.skipif(sys.platform == "win32", reason="the file is held in memory")
def test_an_antex_that_is_overwritten_while_in_use_is_named(tmp_path):
    text = texts.antex(*(texts.antenna(f"ANT{k}", k) for k in range(600)))
    (path := tmp_path / "a.atx").write_text(text)
    os.utime(path, (0, 0))
    antex = read_antex(hold(path))
    path.write_text(text.replace("    500.00", "    900.00"))
    with pytest.raises(FileError, match=r"a\.atx: it was overwritten while in use"):
        antex.calibrations(antex.entries[500])


def test_antex_entries_in_metres_and_radians():
    text = texts.antex(
        texts.antenna("BLOCK IIF", 1500, serial="G01", vehicle="G063", valid=(2011, 2022)),
        texts.antenna("ANT1            SCIS", 90, codes=("G01", "G02")),
    )
    antex = read_antex(checked(text, Kind.ANTEX))
    satellite, receiver = antex.entries
    assert (satellite.satellite, receiver.satellite) == (1, None)
    assert antex.validity(satellite) == (ns("2011-01-01"), ns("2022-01-01"))
    second = antex.calibrations(receiver)["G02"]
    assert second[:4] == ((0.001, 0.002, 0.091), 0.0, np.pi / 4, [0.0, -0.004, 0.006])
    assert not antex.notices
    assert read_antex(source(text[:-100])).notices[0].code == "file_truncated"
    unended = read_antex(source(text.replace("END OF ANTENNA", "", 1)))
    assert [entry.satellite for entry in unended.entries] == [None]
    assert ":5: an entry has no END OF ANTENNA" in unended.notices[0].message
    garbled = read_antex(source(text.replace("START OF FREQUENCY", "STAR", 2)))
    assert [*garbled.calibrations(garbled.entries[1])] == ["G02"]
    assert "a START OF FREQUENCY is garbled" in garbled.notices[0].message
    with pytest.raises(FileError, match="relative calibrations"):
        read_antex(source(text.replace("A" + " " * 59, "R" + " " * 59)))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("trm59800.00 scis", "TRM59800.00     SCIS"),
        ("TRM59800.00      SCIS", "TRM59800.00     SCIS"),
        ("AOAD/M_T", "AOAD/M_T        NONE"),
        ("  ", ""),
    ],
)
def test_antenna_names_take_the_antex_layout(text, expected):
    assert antenna_name(text) == expected


def test_sinex_takes_the_solution_of_the_date_and_moves_it_by_its_velocity():
    def estimate(kind, solution, value):
        return f"     1 {kind}   ALGO  A {solution:4d} 20:001:00000 m    2 {value:21.14e} 1e-03\n"

    text = "%=SNX 2.02\n+SOLUTION/EPOCHS\n"
    text += " ALGO  A    1 P 10:001:00000 19:365:00000 15:001:00000\n"
    text += " ALGO  A    2 P 20:001:00000 00:000:00000 21:001:00000\n"
    text += "-SOLUTION/EPOCHS\n+SOLUTION/ESTIMATE\n"
    for solution in (1, 2):
        text += "".join(estimate(f"STA{axis}", solution, 3.7e6 + solution) for axis in "XYZ")
    text += estimate("VELX", 2, -0.02) + "-SOLUTION/ESTIMATE\n%ENDSNX\n"
    stations = read_coordinates(source(text))
    found_m = position_of(stations, "algo00can", ns("2022-01-01"))
    assert found_m == pytest.approx((3700001.96, 3700002.0, 3700002.0), abs=1e-4, rel=0)
    assert position_of(stations, "ALGO", ns("2015-01-01"))[0] == 3700001.0
    assert position_of(stations, "BRUX", 0) is None


@pytest.mark.parametrize(
    "content",
    [
        b"station,x_m,y_m,z_m\nALGO,918129.5,-4346071.25,4561977.75\n",
        "Station\tX_M\tY_M\tZ_M\r\nAlgo\t918129,5\t-4346071,25\t4561977,75\r\n".encode("utf-16"),
        "Relevé;;;\rstation;x_m;y_m;z_m\r\rALGO;918.129,5;-4.346.071,25;4 561 977,75".encode(
            "cp1252"
        ),
        b'\xef\xbb\xbf"station","x_m",y_m,z_m\nALGO,"918,129.50","-4346071,25", "4,561,977.75"\n',
        b"Survey\r\n\r\nX_m;Y_m;Z_m;Station\r\n918129,5;-4346071,25;4561977,75;algo00can\r\n;;;\r\n",
    ],
)
def test_coordinate_tables(tmp_path, content):
    (tmp_path / "a").write_bytes(content)
    found_m = position_of(read_coordinates(read(tmp_path / "a")), "ALGO", 0)
    assert found_m == (918129.5, -4346071.25, 4561977.75)


@pytest.mark.parametrize(
    "row",
    [
        "ALGO,45.9,-78.1,200",
        "ALGO,918129.5,,4561977.75",
        "ALGO,nan,1,2",
        "ALGO,9.18E+05,-4.35E+06,4.56E+06",
    ],
)
def test_a_row_that_is_no_position_is_refused(row):
    with pytest.raises(FileError, match=r"test\.txt:2: .* is not an ECEF position in metres"):
        read_coordinates(source(f"station,x_m,y_m,z_m\n{row}\n"))


def test_unquoted_decimal_commas_between_commas_are_refused():
    with pytest.raises(FileError, match=":2: the row has more cells than the heading"):
        read_coordinates(source("station,x_m,y_m,z_m\nNKLG,6378137,25,1,5,2,5\n"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_toml_as_windows_editors_save_it(tmp_path, encoding):
    text = "# Réglages\r\n\r\nMask = 7,5 # °\r\nRestart-Every = '1h'\r\n[[Stations]]\r\nName = 'é'"
    (tmp_path / "a").write_bytes(text.encode(encoding))
    with toml_table(tmp_path / "a") as table:
        assert table == {"mask": 7.5, "restart_every": "1h", "stations": [{"name": "é"}]}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('a = 1\nproducts = "C:\\Users"\n', "line 2.*'single quotes'"),
        ("mode = \u201cstatic\u201d\n", 'use plain "quotes"'),
        ("interval = 1,000\n", "with a decimal point"),
        ("mask = 1\nMASK = 2\n", "'mask' is given twice"),
    ],
)
def test_toml_that_is_ambiguous_gets_its_remedy(tmp_path, text, words):
    (tmp_path / "a").write_bytes(text.encode())
    with pytest.raises(FileError, match=words), toml_table(tmp_path / "a"):
        pass


def three_epochs():
    return texts.sp3(
        [position_record("G01", (k, 1, 1)) + position_record("G02", (k, 2, 2)) for k in (1, 2, 3)]
    )


@pytest.mark.parametrize(
    ("old", "new", "kept_km"),
    [
        ("*  2021  3  4  0 15  0.00000000\n", "", [1, 1, 3, 3]),
        ("*  2021  3  4  0 15", "?  2021  3  4  0 15", [1, 1, 3, 3]),
        ("*  2021  3  4  0 30", "*  2021  3  4  0 15", [1, 1]),
        ("PG01      2.000000", "PG01     2.000000", [1, 1, 2, 3, 3]),
    ],
)
def test_sp3_records_never_pass_for_another_epochs(old, new, kept_km):
    orbits = read_orbits(source(three_epochs().replace(old, new)))
    x_km = orbits.position_ecef_m[:, 0] / 1e3
    assert x_km[np.isfinite(x_km)].tolist() == kept_km
    assert [notice.code for notice in orbits.notices] == ["records_dropped"]


def test_an_sp3_clock_after_a_flagged_jump_is_missing():
    records = position_record("G01", (1, 1, 1), flags=f"{'E':>15}") + position_record(
        "G02", (1, 1, 1)
    )
    assert np.isnan(read_orbits(source(texts.sp3([records]))).clock_s).tolist() == [True, False]


def test_clock_files_may_be_joined_and_a_line_that_is_no_record_is_reported():
    text = texts.clock_file("AS G01  2021  3  4  0  0  0.000000  1    0.5E-003\n")
    clocks = read_clocks(source(text + text + "#S G02  2021\n"))
    assert clocks.offset_s.tolist() == [5e-4, 5e-4]
    assert [notice.message[:12] for notice in clocks.notices] == ["test.txt:9: "]


def test_a_bias_with_a_slope_has_its_value_in_the_middle_of_its_span():
    line = bias_record("G01", "L5Q", 1.0).rstrip() + f" {1 / 86400:21.14E}\n"
    steps = read_bias_sinex(source(texts.bias_sinex(line))).records
    assert (steps[0].span.start_ns, steps[-1].span.end_ns) == DAY
    for bias in steps:
        for time_ns in bias.span:
            true_ns = 0.5 + (time_ns - DAY.start_ns) / 86400e9
            assert bias.value_m == pytest.approx(true_ns * 1e-9 * C_MPS, abs=0.0101)


def test_bias_sinex_times_become_gps_time():
    line = bias_record("G01", "L1C", 1.0).replace("063:00000", "063:00030")
    text = texts.bias_sinex(line, description=" TIME_SYSTEM                             UTC\n")
    assert read_bias_sinex(source(text)).records[0].span.start_ns == ns("2021-03-04T00:00:48")
