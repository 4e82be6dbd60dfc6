"""A table of occupations: a result for each, and repeated ones compared and combined."""

import re

import numpy as np
import pytest
from click.testing import CliRunner

import pyppp
from pyppp.cli.group import commands
from pyppp.cli.solution_text import describe_solution
from pyppp.formats import source
from pyppp.formats.occupations import read_occupations
from support import edits, real_data
from support.edits import codes, write
from support.real_data import messages, xyz_m
from support.simulated import rows
from support.texts import ns

DAY = "2022-01-02"
HEADING = "point,file,start,end,antenna_height_m\n"


@pytest.fixture
def session(small):
    return edits.session_of(small)


def halves(session):
    return [session.head + "".join(part) for part in (session.epochs[:120], session.epochs[120:])]


def solved(session, folder, table, *contents, **settings):
    path = write(folder / "table.csv", HEADING + table)
    return session.solve(folder, *contents, occupations=path, **settings)


def test_each_span_is_solved_as_it_would_be_alone(session, tmp_path):
    table = f"A,,{DAY} 00:00,{DAY} 00:50,1.1\nB,,{DAY} 01:00,{DAY} 03:00,\n"
    found = solved(session, tmp_path, table, output=tmp_path / "out")
    first = session.solve(tmp_path, end=f"{DAY}T00:50", antenna_height=1.1)
    second = session.solve(tmp_path, start=f"{DAY}T01:00")
    points = {point["point"]: point["position"] for point in found.summary()["points"]}
    assert points == {"A": first.summary()["position"], "B": second.summary()["position"]}
    assert (found.station, codes(found) - codes(session.clean)) == ("A", {"equipment_unclear"})
    assert "table.csv:3: the height of B is blank" in messages(found, "equipment_unclear")
    assert [row["antenna_height_m"] for row in rows(tmp_path / "out/points.csv")] == ["1.1", "0.1"]
    assert solved(session, tmp_path, table, station="b").position == second.position


def test_repeated_occupations_are_combined(session, tmp_path):
    found = solved(session, tmp_path, "A,0.obs,,,0.1\nA,1.OBS.gz,,,0.1\n", *halves(session))
    (point,), windows = found.summary()["points"], found.summary()["windows"]
    assert point["agree"]
    assert codes(found) == codes(session.clean)
    combined_m = np.array([point["position"][f"{axis}_m"] for axis in "xyz"])
    assert np.linalg.norm(combined_m - xyz_m(session.clean)) < 0.05
    assert point["position"]["sigma_u_m"] < min(w["position"]["sigma_u_m"] for w in windows)
    for occupation, window in zip(point["occupations"], windows, strict=True):
        above_m = window["position"]["height_m"] - point["position"]["height_m"]
        assert occupation["residual_u_m"] == pytest.approx(above_m, abs=1e-5)


def test_people_are_shown_the_combined_position_first(session, tmp_path):
    table, known_m = "A,0.obs,,,0.1\nA,1.obs,,,0.12\n", xyz_m(session.clean).tolist()
    path = write(tmp_path / "table.csv", HEADING + table)
    files = [write(tmp_path / f"{k}.obs", text) for k, text in enumerate(halves(session))]
    found = pyppp.solve(files, session.library, occupations=path, reference=known_m)
    summary = found.summary()
    assert summary["position"] == summary["windows"][-1]["position"]
    mean, last = summary["points"][0]["position"], summary["position"]
    screen = describe_solution(summary).partition("Point A")[0]
    page = found.report_html().partition("All points")[0]
    for text in (screen, page, found._repr_html_()):
        assert "combined from 2 occupations" in text.lower()
        assert f"{mean['height_m']:.4f} m" in text
        assert f"{last['height_m']:.4f} m" not in text
    assert "0.1000 m, 0.1200 m, vertical" in page
    error_mm = float(re.search(r"Error .* (\S+) mm", screen)[1])
    above_m = mean["height_m"] - session.clean.position.height_m
    assert error_mm == pytest.approx(1e3 * above_m, abs=0.06)


def test_a_visit_of_minutes_has_no_count_of_ambiguities(session, tmp_path):
    found = solved(session, tmp_path, f"A,,{DAY} 00:00,{DAY} 00:05,0.1\n")
    assert "too few arcs last ten minutes" in (screen := describe_solution(found.summary()))
    assert "0 of 0" not in screen + found.report_html() + found._repr_html_()


def test_a_wrong_height_shows_in_the_comparison(session, tmp_path):
    files = [write(tmp_path / f"{k}.obs", text) for k, text in enumerate(halves(session))]
    table = write(tmp_path / "table.csv", HEADING + "A,0.obs,,,0.1\nA,1.obs,,,1.1\n")
    flags = "-p", session.folder / "products", "--occupations", table, "-o", tmp_path / "out"
    result = CliRunner().invoke(commands, ["solve", *map(str, (*files, *flags))])
    assert "[occupations_disagree]" in result.output
    assert result.output.count("from the mean") == 2
    combined = rows(tmp_path / "out/points.csv")[-1]
    assert (combined["occupation"], combined["agree"]) == ("combined", "no")
    assert float(combined["sigma_u_m"]) > 0.1


def test_an_occupation_without_a_result_is_named_and_gives_no_name(session, tmp_path):
    table = f"A,,{DAY} 00:00:10,{DAY} 00:00:20,\nB,,{DAY} 01:00,{DAY} 02:00,\n"
    found = solved(session, tmp_path, table + f"C,,{DAY} 09:00,{DAY} 10:00,\n")
    assert found.station == "B"
    said = messages(found, "occupation_unsolved")
    assert "table.csv:2: the occupation of A has no solution" in said
    assert "table.csv:4: the occupation of C has no observations" in said


@pytest.mark.parametrize(
    ("table", "files", "cause"),
    [
        ("A,other.obs,,,1\n", 1, "no row is for .*0.obs, which runs from 2022"),
        (f"A,0.obs,,,1\nB,0.obs,{DAY} 01:00,,1\n", 1, "lines 2 and 3 overlap"),
        ("A,0.obs,,,1\nB,1.obs,,,1\n", 2, "0.obs and .*1.obs overlap in time"),
    ],
)
def test_rows_and_files_must_fit(session, tmp_path, table, files, cause):
    with pytest.raises(pyppp.PyPPPError, match=cause):
        solved(session, tmp_path, table, *[session.text] * files)


def test_a_track_is_not_named_after_one_of_several_points(session, tmp_path):
    table = f"A,0.obs,,{DAY} 01:00,1\nB,0.obs,{DAY} 01:00,,1\n"
    with pytest.raises(pyppp.FileError, match="several points; use mode static"):
        solved(session, tmp_path, table, mode="kinematic")


def test_a_float_point_beside_a_fixed_one_is_named(data, tmp_path):
    table = "A,,2020-06-25 00:00,2020-06-25 00:40,0\nB,,2020-06-25 00:50,2020-06-25 00:51,0\n"
    file, products = real_data.observations("WTZR-GRG"), real_data.products("WTZR-GRG")
    found = pyppp.solve(file, products, occupations=write(tmp_path / "t.csv", HEADING + table))
    assert found.status == "fixed"
    assert messages(found, "not_fixed").endswith(": B")


def test_a_batch_has_a_row_for_each_point(session, tmp_path):
    files = [write(tmp_path / name, session.text) for name in ("base.obs", "rover.obs", "x.obs")]
    table = f"BASE,base.obs,,,2\nA,rover.obs,,{DAY} 01:00,1.1\nB,rover.obs,{DAY} 01:00,,1.2\n"
    table = write(tmp_path / "table.csv", HEADING + table)
    jobs = pyppp.solve_batch(
        files, session.library, output=tmp_path / "o", occupations=table, jobs=1
    )
    found = [(job.station, job.row["antenna_height_m"], job.row["epochs_read"]) for job in jobs]
    assert found == [("", None, None), ("A", 1.1, 120), ("B", 1.2, 120), ("BASE", 2, 240)]
    assert "no row is for" in next(iter(jobs)).error


def read(tmp_path, text):
    return read_occupations(source.read(write(tmp_path / "t.csv", text.encode("utf-8-sig"))))


def test_a_table_is_read_as_a_spreadsheet_saves_it(tmp_path):
    (row,) = read(
        tmp_path,
        "Survey of May\r\n\r\nPoint;Start;End;Antenna;Slant height (m);Antenna radius;Notes\r\n"
        "p1;02.01.2022 6:05;1/13/2022 1:00 PM;trm57971.00\xa0none;1,300 m;0,5;windy\r\n;;;;;;\r\n",
    )
    assert (row.point, row.antenna, row.height_m) == ("P1", "TRM57971.00     NONE", 1.2)
    assert row.span == (ns(f"{DAY}T06:05"), ns("2022-01-13T13:00") + 1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,file\nA,a.obs", "no line holds the column names point"),
        ("point,file\n", "no occupation"),
        ("point,file,height_ft\nA,a.obs,5", "'height_ft' is unknown"),
        ("point,file,antena\nA,a.obs,X", "nearest known one is 'antenna'"),
        ("point,file,height\nA,a.obs,1,35", "more cells than the heading"),
        ("point,file,height\nA,a.obs,1350", "number of metres up to 100"),
        ("point,file,slant_height\nA,a.obs,1.3", "needs the antenna's radius"),
        ("point,file,height,slant_height\nA,a.obs,1.2,1.3", "both a vertical and a slant"),
        ("point,start\nA,2022-01-02 06:00", "a file, or a start and an end"),
        ("point,file,start\nA,a.obs,01/02/2022 06:00", "its day or its month first"),
        ("point,file,start\nA,a.obs,2022-01-02T06:00+03:00", "no time zone"),
        ("point,file\n,a.obs", "no point is named"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, text, cause):
    with pytest.raises(pyppp.FileError, match=f"t.csv.*{cause}"):
        read(tmp_path, text)
