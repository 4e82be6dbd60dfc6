"""`compare` on two simulated days."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import pyppp
from pyppp import analysis, compare
from pyppp.cli.group import commands
from pyppp.comparison.scoring import score_station_day
from support.archives import Archives
from support.simulated import USERS, rows
from support.studies import DAYS, kp_file

pytest_plugins = ["support.studies"]


def message(comparison, code):
    (text,) = (notice.message for notice in comparison.warnings if notice.code == code)
    return text


@pytest.fixture(scope="module")
def twins(two_days, tmp_path_factory):
    """The command's output and folder, for two names of one product and a poor variant."""
    folder = tmp_path_factory.mktemp("twins")
    (folder / "high.toml").write_text("mask = 35\nar = 'off'")
    arguments = [
        *("compare", *two_days.users, "-p", two_days.folder / "products", "-o", folder),
        *("--with", f"one={two_days.biases}", "--with", f"twin={two_days.biases / DAYS[0]}"),
        *("--with", f"twin={two_days.biases / DAYS[1]}", "--with", f"high={folder / 'high.toml'}"),
        *("--reference", two_days.coordinates, "--restart-every", "1h", "--jobs", 1),
    ]
    result = CliRunner().invoke(commands, [*map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout, folder


def test_every_variant_station_and_window_has_a_row(twins):
    table = rows(twins[1] / "comparison.csv")
    keys = [(row["variant"], row["station"], row["date"], row["window"]) for row in table]
    names = ("one", "twin", "high", "float")
    assert keys == [(v, s, d, w) for v in names for s in USERS for d in DAYS for w in "01"]
    assert {row["status"] for row in table if row["variant"] == "float"} == {"float"}
    assert len(rows(twins[1] / "stations.csv")) == len(names) * len(USERS)
    assert not (twins[1] / "report.html").exists()


def test_the_rows_are_what_solve_gives(twins, two_days):
    (solution,) = two_days.solve(["HINI"], two_days.biases, "2022003", restart_every="1h")
    table = [
        row
        for row in rows(twins[1] / "comparison.csv")
        if (row["variant"], row["station"], row["date"]) == ("one", "HINI", DAYS[1])
    ]
    for row, score in zip(table, analysis.score(solution), strict=True):
        assert float(row["first_fix_s"]) == score.first_fix_s
        assert float(row["convergence_3d_50mm_s"]) == score.convergence_s[0.05]["3d"]
        assert float(row["error_u_m"]) == pytest.approx(score.final_error_m["u"], abs=2e-6)
        assert float(row["rms_e_m"]) == pytest.approx(score.rms_m["e"], abs=1e-4)


def test_twins_never_differ_and_a_poor_variant_does(twins):
    text, folder = twins
    found = {(r["measure"], r["first"], r["second"]): r for r in rows(folder / "differences.csv")}
    same = [row for key, row in found.items() if key[1:] == ("one", "twin")]
    assert {(row["mean"], row["verdict"]) for row in same} == {("0", "not significant")}
    poor = found["convergence_3d_50mm_s", "one", "high"]
    assert (poor["verdict"], poor["resampled"], poor["units"]) == ("lower", "station-days", "8")
    assert "The difference of one from twin" in text
    assert "is not significant" in text


def test_the_overall_table_counts_windows_that_never_converge(twins):
    windows = [row for row in rows(twins[1] / "comparison.csv") if row["variant"] == "high"]
    (overall,) = (row for row in rows(twins[1] / "overall.csv") if row["variant"] == "high")
    waits = [row["convergence_3d_50mm_s"] for row in windows]
    assert int(overall["convergence_3d_50mm_never"]) == waits.count("") > 0
    expected_s = np.mean([float(wait or 3600) for wait in waits])
    assert float(overall["convergence_3d_50mm_mean_s"]) == pytest.approx(expected_s)
    last = [row for row in windows if row["window"] == "1"]
    days_m = np.reshape([float(row["error_u_m"]) for row in last], (len(USERS), 2))
    expected_m = np.sqrt(days_m.var(axis=1, ddof=1).mean())
    assert float(overall["repeatability_u_m"]) == pytest.approx(expected_m, abs=3e-6)


def test_a_window_that_a_variant_starts_late_or_misses_counts_against_it(two_days):
    (whole,) = two_days.solve(["AFYN"], two_days.biases, "2022002", restart_every="1h")
    summary, known = whole.summary(), whole.summary()["reference"]
    solutions = {"whole": (summary, whole.epochs), "late": (summary, whole.epochs[90:120])}
    known_m = np.array([known["x_m"], known["y_m"], known["z_m"]])
    _, late, _, missed = score_station_day("AFYN", DAYS[0], solutions, known_m, (0.05,))
    assert late.score.convergence_s[0.05]["3d"] == 90 * 30
    assert (missed.status, missed.score.duration_s) == ("unsolved", 3600)
    assert missed.score.convergence_s[0.05]["3d"] is None


def test_failed_days_and_unknown_stations_are_named(troubled):
    comparison, folder = troubled
    assert {(row["station"], row["date"]) for row in comparison.windows} == {
        (station, DAYS[0]) for station in USERS[:3]
    }
    assert "short fails on 3 station-days" in message(comparison, "variant_failed")
    assert message(comparison, "reference_missing").endswith(": NIGD")
    unknown = [row for row in comparison.stations if row["station"] == "NIGD"]
    assert {(row["scored_windows"], row["final_rms_3d_m"]) for row in unknown} == {(0, None)}
    assert unknown[0]["fix_rate"] > 0
    assert (comparison.overall[0]["windows"], comparison.overall[0]["scored_windows"]) == (12, 8)
    assert {row["resampled"] for row in comparison.differences} <= {"windows", "nothing"}
    assert json.loads((folder / "summary.json").read_text()) == comparison.summary()


def test_a_name_steers_no_path_and_makes_no_formula(troubled):
    _, folder = troubled
    assert rows(folder / "comparison.csv")[0]["variant"].startswith("'=")
    assert len([*folder.glob("variants/*/results.csv")]) == 3


def test_disturbed_days_are_marked_or_left_out(troubled, two_days, tmp_path):
    assert {(row["kp"], row["disturbed"]) for row in troubled[0].windows} == {(4.3, True)}
    assert "2022-01-02 (Kp 4.3)" in message(troubled[0], "disturbed_days")
    assert message(troubled[0], "kp_missing").endswith(DAYS[1])

    config = tmp_path / "study.toml"
    config.write_text(f"max_kp = 4\nthresholds = [0.2]\n[with]\nown = '{two_days.biases}'")
    comparison = compare(
        two_days.users[:2],
        [two_days.folder / "products", kp_file(tmp_path, 4.333, 4.0)],
        config=config,
        reference=two_days.coordinates,
        output=tmp_path / "out",
        jobs=1,
    )
    assert {(row["date"], row["disturbed"]) for row in comparison.windows} == {(DAYS[1], False)}
    assert "are left out: 2022-01-02" in message(comparison, "disturbed_days")
    assert {row["verdict"] for row in comparison.differences} == {"no verdict"}
    assert comparison.summary()["thresholds_m"] == [0.2, 0.05]


def test_a_variant_whose_products_go_unused_is_warned_of(two_days, tmp_path):
    comparison = compare(
        two_days.users[0],
        two_days.folder / "products",
        variants={"other day": two_days.biases / DAYS[1]},
        reference=two_days.coordinates,
        output=tmp_path,
        jobs=1,
    )
    assert "other day uses none of its own products" in message(comparison, "products_mismatch")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"variants": {}}, "no variant is given"),
        ({"variants": {"Float": {}}}, "names the baseline"),
        ({"variants": {"a": {"restart_every": "1h"}}}, "variant a: restart_every must be the same"),
        ({"variants": {"a": {"msk": 7}}}, "variant a: unknown setting 'msk'"),
        ({"variants": {"a": "nowhere"}}, "nowhere: no such file"),
        ({"variants": {"a": {"centre": "COD"}}}, "variant a solves no station-day"),
        ({"reference": None}, "no reference is given"),
        ({"max_kp": 4}, "max_kp needs a Kp file"),
        ({"output": None}, "name one with -o"),
    ],
)
def test_what_cannot_be_compared_is_refused(two_days, tmp_path, changes, cause):
    sound = {"variants": {"a": {}}, "reference": two_days.coordinates, "output": tmp_path}
    with pytest.raises(pyppp.PyPPPError, match=cause):
        compare(two_days.users[0], two_days.folder / "products", jobs=1, **sound | changes)
    assert not (tmp_path / "comparison.csv").exists()


def test_fetch_brings_the_kp_that_max_kp_needs(two_days, tmp_path, monkeypatch):
    archives = Archives(tmp_path, monkeypatch)
    try:
        archives.put(
            "kp/Kp_ap_Ap_SN_F107_since_1932.txt", kp_file(tmp_path, 4.333, 4.0).read_bytes()
        )
        comparison = compare(
            two_days.users[:2],
            two_days.folder / "products",
            variants={"own": two_days.biases},
            reference=two_days.coordinates,
            max_kp=4,
            fetch=True,
            output=tmp_path / "out",
            jobs=1,
        )
    finally:
        archives.close()
    assert {(row["date"], row["kp"]) for row in comparison.windows} == {(DAYS[1], 4.0)}
