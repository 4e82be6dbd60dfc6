"""The SINEX files of a solution, and the formatting of rows."""

import re

import erfa
import numpy as np
import pytest

import pyppp
from pyppp.base.geodesy import GRS80, enu_from_ecef
from pyppp.formats import source
from pyppp.formats.coordinates import position_of, read_coordinates
from pyppp.formats.kinds import Kind, kind_of
from pyppp.formats.rows import format_rows
from pyppp.formats.series import table_csv
from pyppp.formats.writers.clocks import clock_text
from support import real_data

CASE = "WTZR-GRG"


def block(path, title):
    lines = path.read_text().partition(f"+{title}")[2].partition(f"-{title}")[0].splitlines()
    return [line for line in lines[1:] if line.startswith(" ")]


def test_rows_are_those_of_printf():
    generator = np.random.default_rng(1)
    values = generator.normal(size=20_000) * 10.0 ** generator.integers(-6, 9, 20_000)
    ties = (np.arange(-3000, 3000) + 0.5) / 1e4
    values = np.r_[values, ties, 0.0, -0.0, 0.125, 0.375, 9.99996, np.nan, -np.inf]
    counts = np.arange(len(values))
    words = np.resize(["", "fixed", "é"], len(values))
    row_format, columns = "%.4f;%14.2f %03d,%s|\n", [values, values, counts, words]
    expected = [row_format % row for row in zip(*(c.tolist() for c in columns), strict=True)]
    assert format_rows(row_format, columns).splitlines(keepends=True) == expected


@pytest.mark.parametrize("decimals", [0, 1, 5, 12])
def test_a_slowly_changing_column_is_that_of_printf(decimals):
    values = np.cumsum(np.random.default_rng(2).normal(size=3000)) / 20
    values[::97] = np.nan
    table, field = np.column_stack([values, values * 9]), f"%25.{decimals}f"
    row_format = f"a text of more than sixteen letters {field} %.{decimals}f\n"
    expected = [row_format % tuple(row) for row in table.tolist()]
    assert format_rows(row_format, table.T).splitlines(keepends=True) == expected


def test_all_times_have_the_decimals_that_one_needs():
    times = [
        "2020-12-31T23:59:59.9990000",
        "2021-01-01T00:00:00.0000000",
        "2021-01-01T00:00:10.0000001",
    ]
    table = np.array([(time, 1.0) for time in times], [("time", "M8[ns]"), ("x_m", float)])
    assert table_csv(table).splitlines() == ["time,x_m", *(f"{time},1.0000" for time in times)]
    assert table_csv(table[:0]) == "time,x_m\n"


def test_the_sinex_file_gives_back_each_window_and_its_covariance(tmp_path):
    solution = real_data.solved(CASE, restart_every="30min")
    solution.write(tmp_path)
    path = tmp_path / "solution.snx"
    stations = read_coordinates(source.read(path))
    windows = solution.summary()["windows"]
    for window in windows:
        time_ns = int(np.datetime64(window["start"], "ns").astype(np.int64))
        expected_m = [window["position"][f"{axis}_m"] for axis in "xyz"]
        assert position_of(stations, "WTZR", time_ns) == pytest.approx(expected_m, abs=1e-6, rel=0)
    lower_m2 = np.zeros((3, 3))
    for row, line in enumerate(block(path, "SOLUTION/MATRIX_ESTIMATE L COVA")[3:]):
        lower_m2[row, : row + 1] = line.split()[2:]
    axes = enu_from_ecef(np.array(expected_m))
    sigmas_m = np.sqrt(np.diag(axes @ (lower_m2 + np.tril(lower_m2, -1).T) @ axes.T))
    assert sigmas_m == pytest.approx(
        [windows[1]["position"][f"sigma_{c}_m"] for c in "enu"], abs=1e-6
    )
    assert block(path, "SITE/ID")[0][44:67] == " 12 52 44.1  49  8 39.1"
    assert max(map(len, path.read_text().splitlines())) <= 80


def test_the_sinex_files_name_the_equipment_as_the_header_does(tmp_path):
    pyppp.simulate({"hours": 0.25, "stations": ["AFYN"]}, output=tmp_path)
    text = source.read(next(tmp_path.glob("obs/*"))).text()
    records = (
        f"{'12345M001':60}MARKER NUMBER\n"
        f"{'3047937':20}{'SEPT POLARX5':20}{'5.2.0':20}REC # / TYPE / VERS"
    )
    (path := tmp_path / "site.rnx").write_text(re.sub(".*REC # / TYPE / VERS", records, text))
    pyppp.solve(path, tmp_path / "products", output=tmp_path / "out")
    snx, tro = (tmp_path / f"out/solution.{ending}" for ending in ("snx", "tro"))
    assert block(snx, "SITE/ID")[0][9:18] == block(tro, "SITE/ID")[0][14:23] == "12345M001"
    assert block(snx, "SITE/RECEIVER")[0][42:] == "SEPT POLARX5         30479 5.2.0"
    assert block(tro, "SITE/RECEIVER")[0].split()[-2:] == ["3047937", "5.2.0"]
    estimates, apriori = (block(snx, f"SOLUTION/{name}") for name in ("ESTIMATE", "APRIORI"))
    assert [line[:68] for line in apriori] == [line[:68] for line in estimates] != []

    (centres,) = block(snx, "SITE/GPS_PHASE_CENTER")
    assert centres[1:27] == block(snx, "SITE/ANTENNA")[0][42:]
    antex = source.read(next(tmp_path.glob("products/*.[aA][tT][xX]*"))).text()
    listed = re.findall("(.*)NORTH / EAST / UP", antex.partition(centres[1:21])[2])[:2]
    une_m = np.array([line.split() for line in listed], float)[:, [2, 0, 1]] / 1e3
    written_m = [float(centres[at : at + 6]) for at in range(28, 70, 7)]
    assert written_m == pytest.approx(une_m.ravel(), abs=6e-5)


@pytest.mark.parametrize(
    "name", ["BASE1", "P1", "A.B", "Pfeiler Süd", "north pillar of the old dam"]
)
def test_any_station_name_is_found_again_in_the_sinex_file(name, tmp_path):
    arguments, path = (
        (real_data.observations(CASE), real_data.products(CASE)),
        tmp_path / "solution.snx",
    )
    pyppp.solve(*arguments, station=name, output=tmp_path)
    again = pyppp.solve(*arguments, station=name, reference=path)
    assert again.summary()["reference"]["error_u_m"] == pytest.approx(0.0, abs=1e-6)
    with pytest.raises(pyppp.FileError, match="holds no station BASE2"):
        pyppp.solve(*arguments, station="BASE2", reference=path)


def test_either_all_records_of_a_clock_file_have_a_sigma_or_none_has():
    def records(*sigmas_s):
        columns = np.zeros(2, np.int64), np.array([1, 2]), np.full(2, 1e-4), np.array(sigmas_s)
        text = clock_text(*columns, agency="PYP", made_ns=0, comments=[], antenna_model="")
        return [[*map(float, line.split()[8:])] for line in text.splitlines()[-2:]]

    assert records(1e-11, np.nan) == [[2, 1e-4, 1e-11], [2, 1e-4, 0]]
    assert records(np.nan, np.nan) == [[1, 1e-4]] * 2


def test_the_troposphere_file_holds_every_fifth_minute(tmp_path):
    solution = real_data.solved(CASE)
    solution.write(tmp_path)
    path = tmp_path / "solution.tro"
    assert kind_of(source.read(path)) is Kind.SINEX_TRO
    rows = [line.split() for line in block(path, "TROP/SOLUTION")]
    assert [row[:2] for row in rows] == [["WTZR", f"2020:177:{300 * k:05d}"] for k in range(12)]
    values_m = np.array([row[2:] for row in rows], float) / 1e3
    assert values_m[:, 0] == pytest.approx(solution.epochs["ztd_m"][::10], abs=6e-5)
    assert values_m[:, 1] == pytest.approx(solution.epochs["sigma_ztd_m"][::10], abs=6e-5)
    assert 2.2 < values_m[-1, 0] < 2.4
    assert np.all((np.abs(values_m[:, 2::2]) < 0.005) & (values_m[:, 3::2] > 0))


def test_the_geodetic_columns_are_the_same_position(tmp_path):
    real_data.solved(CASE).write(tmp_path)
    rows = np.genfromtxt(tmp_path / "epochs.csv", delimiter=",", names=True)
    angles_rad = np.radians([rows["longitude_deg"], rows["latitude_deg"]])
    ecef_m = erfa.gd2gc(GRS80, *angles_rad, rows["height_m"])
    assert ecef_m == pytest.approx(np.column_stack([rows[f"{c}_m"] for c in "xyz"]), abs=2e-4)


def test_a_station_name_stays_text(tmp_path):
    arguments = real_data.observations(CASE), real_data.products(CASE)
    pyppp.solve(*arguments, station="../=é *x", output=tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert block(tmp_path / "out/solution.snx", "SITE/ID")[0].startswith(
        " ____  A 14201M010 P _.__? _X"
    )


def test_an_earlier_run_leaves_no_file_behind(tmp_path):
    real_data.solved(CASE).write(tmp_path)
    (tmp_path / "report.html").write_text("<html>somebody else's")
    arguments = real_data.observations(CASE), real_data.products(CASE)
    pyppp.solve(*arguments, mode="kinematic", reference=tmp_path / "solution.snx", output=tmp_path)
    assert (tmp_path / "solution.snx").exists()
    real_data.solved(CASE, mode="kinematic").write(tmp_path)
    assert not (tmp_path / "solution.snx").exists()
    assert (tmp_path / "report.html").exists()


def test_a_report_is_written_for_code_positions_too_and_needs_a_folder(data, tmp_path):
    arguments = real_data.observations(CASE), data / "2020-177/products/brdc"
    with pytest.raises(pyppp.SettingsError, match="name one with -o"):
        pyppp.solve(*arguments, report=True)
    pyppp.solve(*arguments, mode="code", report=True, output=tmp_path)
    assert "WTZR" in (tmp_path / "report.html").read_text("utf-8")
