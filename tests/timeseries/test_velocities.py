"""Velocities, steps and frames, against published values and simulated truths."""

import csv
import gzip
import json

import numpy as np
import pytest
from click.testing import CliRunner

import pyppp
from pyppp.base.geodesy import enu_from_ecef
from pyppp.cli.group import commands
from support import real_data
from support.browser import PHONE_PX, Browser
from support.daily_series import ORIGIN_M, START, ecef_m, made, rows, score, write_results

NAMES = ("east", "north", "up")


def triple(row, pattern="{}_m_per_year"):
    return np.array([float(row[pattern.format(name)]) for name in NAMES])


def batch_of(tmp_path, series, name="batch"):
    return write_results(tmp_path / name, rows("SITE", series.day, ecef_m(series.enu_m)))


@pytest.mark.parametrize("listed", [False, True])
@pytest.mark.parametrize("station", ["LHAS", "IRKJ"])
def test_velocities_agree_with_the_published(station, listed):
    text = gzip.decompress(real_data.one("series/midas*").read_bytes()).decode()
    published = next(line.split() for line in text.splitlines() if line.startswith(station))
    steps = real_data.one("series/steps*") if listed else None
    result = pyppp.estimate_velocities(real_data.one(f"series/{station}*"), steps=steps)
    error = triple(result.velocities[0]) - np.array(published[8:11], float)
    assert (np.abs(error) < [0.4e-3, 0.4e-3, 1e-3]).all(), error
    assert result.warnings == []


def test_a_written_tenv3_has_the_laboratorys_numbers(tmp_path):
    path = real_data.one("series/IRKJ*")
    pyppp.estimate_velocities(path, output=tmp_path)
    theirs = {
        line[:12]: line.split() for line in gzip.decompress(path.read_bytes()).decode().splitlines()
    }
    heading, *lines = (tmp_path / "IRKJ.tenv3").read_text().splitlines()
    assert heading.split() == theirs[heading[:12]]
    assert len(lines) > 0.99 * len(theirs)
    ours = np.array([line.split()[2:] for line in lines], float)
    expected = np.array([theirs[line[:12]][2:] for line in lines], float)
    expected[:, 19] += 360
    assert ours[:, :18] == pytest.approx(expected[:, :18], abs=1.1e-6)
    assert ours[:, 18:20] == pytest.approx(expected[:, 18:20], abs=7e-10)  # nine decimals


def test_a_pbo_file_gives_its_own_offsets():
    path = real_data.one("series/P156*")
    result = pyppp.estimate_velocities(path)
    series = result.series("P156")
    table = np.loadtxt(path, skiprows=37, usecols=(2, 16, 15, 17))
    table = table[np.isin(table[:, 0].astype(int) - 40587, series["date"].astype(int))]
    for name, theirs_m in zip(NAMES, table[:, 1:].T, strict=True):
        assert np.ptp(series[f"{name}_m"] - theirs_m) < 5e-4
    assert (result.velocities[0]["frame"], result.warnings) == ("ITRF2008", [])


def test_sigmas_and_steps_hold_under_flicker_noise(tmp_path):
    years = [4, 6, 8, 10] * 15
    truths = {f"S{k}": made(1000 + k, span, steps=span // 4) for k, span in enumerate(years)}
    parts = (rows(name, truth.day, ecef_m(truth.enu_m)) for name, truth in truths.items())
    result = pyppp.estimate_velocities(write_results(tmp_path, *parts))
    errors, found, false = score(result, truths)
    assert len(errors) == len(years)
    assert 0.90 <= np.mean(np.abs(errors) < 2) <= 0.99
    assert found.mean() >= 0.9
    assert false <= sum(years) / 10


def test_the_trajectory_has_the_seasons_and_leaves_out_the_outliers(tmp_path):
    series = made(4, 6, steps=1, noise=0.2, flaws=False)
    series.enu_m[[0, 700, 701, -1], [0, 2, 2, 1]] += 0.02
    result = pyppp.estimate_velocities(batch_of(tmp_path, series), output=tmp_path / "out")
    row, days = result.velocities[0], result.series("SITE")
    assert triple(row, "annual_{}_m") == pytest.approx([2e-3, 2e-3, 5e-3], rel=0.15)
    assert triple(row, "semiannual_{}_m") == pytest.approx([7e-4, 7e-4, 2e-3], rel=0.25)
    assert np.std(days["east_m"] - days["fit_east_m"]) < 5e-4
    assert np.hypot(*triple(result.steps[0], "{}_m")[:2]) == pytest.approx(8e-3, abs=5e-4)
    dates = series.day[[0, 700, 701, -1]].astype("datetime64[D]")
    assert (tmp_path / "out/left_out.csv").read_text().split()[1:] == [
        f"SITE,{d},outlier" for d in dates
    ]


def test_campaigns_of_three_days_give_a_weak_velocity(tmp_path):
    series = made(5, 9, flaws=False)
    kept = (series.day - START) % 400 < 3
    campaigns = series._replace(day=series.day[kept], enu_m=series.enu_m[kept])
    result = pyppp.estimate_velocities(batch_of(tmp_path, campaigns))
    row = result.velocities[0]
    assert (row["status"], row["days"], result.steps) == ("weak", kept.sum(), [])
    assert (
        np.abs(triple(row) - series.velocity_m_per_year) < 3 * triple(row, "sigma_{}_m_per_year")
    ).all()


@pytest.mark.parametrize(
    "text",
    [
        "station,date,cause\nsite,2006-01-01,quake\nSITE,2030-01-01,later\nELSE,2005-01-01,\n",
        "\ufeffDate;Station;Cause\r\n2006-01-01;SITE00TUR;quake\r\n;;\r\n",
        "SITE  06JAN01  1  quake\n",
    ],
)
def test_a_listed_step_is_sized_and_named(tmp_path, text):
    series = made(6, 4, flaws=False)
    series.enu_m[731:] += [0.002, -0.05, 0]
    (tmp_path / "list").write_text(text, "utf-8")
    result = pyppp.estimate_velocities(batch_of(tmp_path, series), steps=tmp_path / "list")
    (step,) = result.steps
    assert (step["date"], step["cause"]) == ("2006-01-01", "quake")
    assert (np.abs(triple(step, "{}_m") - [0.002, -0.05, 0]) < 3 * triple(step, "sigma_{}_m")).all()


def test_lasting_changes_of_equipment_are_steps(tmp_path):
    day, enu_m, _, _ = made(7, 1, flaws=False)
    setups = {0: "A,0.1,R", 50: "A,0.2,R", 52: "A,0.1,R", 100: ",,", 120: "A,0.1,R", 200: "B,0.3,S"}
    cuts = zip(setups.items(), [*list(setups)[1:], None], strict=True)
    parts = [rows("SITE", day[a:b], ecef_m(enu_m[a:b]), equipment=e) for (a, e), b in cuts]
    (step,) = pyppp.estimate_velocities(write_results(tmp_path, *parts)).steps
    cause = "antenna A to B; antenna height 0.1000 m to 0.3000 m; receiver R to S"
    assert (step["date"], step["cause"]) == ("2004-07-19", cause)


def test_a_table_without_equipment_takes_it_from_the_jobs(tmp_path):
    table = batch_of(tmp_path, made(8, 3, flaws=False)) / "results.csv"
    table.write_text(
        "".join(f"{line.rsplit(',', 3)[0]}\n" for line in table.read_text().splitlines())
    )
    for year, antenna in ((2004, "A"), (2006, "B")):
        (job := table.parent / f"SITE/{year}-001").mkdir(parents=True)
        summary = {"receiver": "R", "antenna": {"type": antenna, "height_m": 0.1}}
        (job / "summary.json").write_text(json.dumps(summary))
    result = pyppp.estimate_velocities(table)
    assert [(s["date"], s["cause"]) for s in result.steps] == [("2006-01-01", "antenna A to B")]
    assert [notice.code for notice in result.warnings] == ["file_unreadable"]


def test_days_of_an_older_itrf_are_brought_into_the_newest(tmp_path):
    day = START + np.arange(1500)
    years = 2004 + np.arange(1500)[:, None] / 365.25 - 2015
    # The IERS's parameters from ITRF2020 to ITRF2005, at 2015 and per year.
    shift_m = 1e-3 * ([2.7, 0.1, -1.4] + years * [0.3, -0.1, 0.1])
    old_m = ORIGIN_M + shift_m + 1e-9 * (0.65 + 0.03 * years) * ORIGIN_M
    parts = (
        rows("SITE", day[:500], old_m[:500], "IGS05"),
        rows("SITE", day[500:], 0 * old_m[500:] + ORIGIN_M),
    )
    result = pyppp.estimate_velocities(write_results(tmp_path, *parts))
    assert max(np.ptp(result.series("SITE")[f"{name}_m"]) for name in NAMES) < 1e-5
    assert [step["cause"] for step in result.steps] == ["frame ITRF2005 to ITRF2020"]
    assert (result.velocities[0]["frame"], result.warnings) == ("ITRF2020", [])


def test_a_plates_motion_is_removed(tmp_path):
    batch = batch_of(tmp_path, made(9, 3))
    whole, less = (pyppp.estimate_velocities(batch, plate=p).velocities[0] for p in (None, "EURA"))
    # Eurasia's pole in milliarcseconds a year, and the origin's rate, of ITRF2020's plate model.
    pole_rad = np.radians(np.array([-0.085, -0.519, 0.753]) / 3.6e6)
    plate = enu_from_ecef(ORIGIN_M) @ (np.cross(pole_rad, ORIGIN_M) + np.array([37, 35, 74]) * 1e-5)
    assert triple(whole) - triple(less) == pytest.approx(plate * [1, 1, 0], abs=3e-6)


def test_the_command_writes_tables_that_it_reads_again_and_a_report(tmp_path):
    series = made(10, 4, steps=1)
    other = rows("<Ç%>", series.day[:3], ecef_m(series.enu_m[:3]) + 1e3)
    batch, out = (
        write_results(tmp_path / "b", rows("SITE", series.day, ecef_m(series.enu_m)), other),
        tmp_path / "out",
    )
    run = CliRunner().invoke(commands, ["series", str(batch), "-o", str(out), "--report"])
    assert (run.exit_code, "no velocity; 3 days" in run.stdout) == (0, True), run.output
    assert (out / "steps.csv").read_text().startswith("station,date,east_m,north_m,up_m,cause,")
    written = next(csv.DictReader((out / "velocities.csv").read_text("utf-8").splitlines()))
    again = pyppp.estimate_velocities(out, steps=out / "steps.csv", find_steps=False)
    assert triple(again.velocities[0]) == pytest.approx(triple(written), abs=2e-5)

    browser = Browser(tmp_path / "profile")
    try:
        assert browser.open(out / "report.html", PHONE_PX) == ([], [])
        drawn = browser.evaluate("[...document.images].filter(i => i.naturalWidth).map(i => i.alt)")
        assert drawn == ["Horizontal velocities", "Vertical velocities", "SITE", "_Ç__"]
        assert browser.evaluate("document.documentElement.scrollWidth") <= PHONE_PX
    finally:
        browser.close()
