"""The SINEX files of a solution, and the formatting of rows."""

import numpy as np
import pytest

import pyppp
from pyppp.base.geodesy import enu_from_ecef
from pyppp.formats import source
from pyppp.formats.coordinates import position_of, read_coordinates
from pyppp.formats.kinds import Kind, kind_of
from pyppp.formats.rows import format_rows
from pyppp.formats.series import table_csv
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


def test_a_time_has_the_decimals_that_it_needs():
    times = ["2020-12-31T23:59:59.999", "2021-01-01T00:00:00", "2021-01-01T00:00:10.0000001"]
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


def test_a_station_name_stays_text(tmp_path):
    arguments = real_data.observations(CASE), real_data.products(CASE)
    pyppp.solve(*arguments, station="../=é *x", output=tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert block(tmp_path / "out/solution.snx", "SITE/ID")[0].startswith(
        " ____  A --------- P _.__? _X"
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
