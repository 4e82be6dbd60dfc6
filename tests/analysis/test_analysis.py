"""The statistics against examples worked by hand, and the Kp readers."""

import math

import numpy as np
import pytest
from scipy import stats

import pyppp
from pyppp import analysis
from pyppp.base.gpstime import iso_date
from pyppp.formats import source as sources
from pyppp.formats.kp import read_kp

ON_THE_EQUATOR_M = np.array([6378137.0, 0.0, 0.0])  # east is Y, north is Z and up is X


def test_errors_are_east_north_and_up():
    errors_m = analysis.errors_enu_m(ON_THE_EQUATOR_M + np.array([3, 1, 2]), ON_THE_EQUATOR_M)
    assert errors_m == pytest.approx([1, 2, 3])
    at_90_east_m = [0.0, 6378137.0, 0.0]
    assert analysis.errors_enu_m([[1, 6378140, 2]], at_90_east_m)[0] == pytest.approx([-1, 2, 3])


def test_a_sinex_reference_moves_with_its_velocity(tmp_path):
    values = {"STAX": 6378137.0, "STAY": 0, "STAZ": 0, "VELX": 0, "VELY": 0.02, "VELZ": -0.01}
    rows = "".join(
        f" {n:5d} {kind:6} ABCD  A    1 16:001:00000 m    2 {value:21.14E} 1.00000E-03\n"
        for n, (kind, value) in enumerate(values.items(), 1)
    )
    path = tmp_path / "frame.snx"
    path.write_text(f"%=SNX 2.02\n+SOLUTION/ESTIMATE\n{rows}-SOLUTION/ESTIMATE\n%ENDSNX\n")
    moved_m = analysis.reference_ecef_m(path, "abcd", "2020-01-01")
    assert moved_m - ON_THE_EQUATOR_M == pytest.approx([0, 0.08, -0.04], abs=1e-9)
    with pytest.raises(pyppp.FileError, match="holds no station WXYZ"):
        analysis.reference_ecef_m(path, "WXYZ", "2020-01-01")


def worked_window():
    east_m = [2.0, 0.04, 0.08, 0.04, 0.02, 0.04]  # its first dip within 5 cm does not hold
    north_m = [0.5, 0.04, 0.04, 0.04, 0.03, 0.00]
    up_m = [-3.0, -2.0, 0.5, 0.2, 0.09, -0.06]
    errors_m = np.transpose([east_m, north_m, up_m])
    return analysis.score_window(30 * np.arange(6), errors_m, [0, 0, 1, 0, 1, 1], hold_epochs=2)


def test_a_window_scores_as_worked_by_hand():
    own = worked_window()
    assert own.convergence_s == {
        1.0: {"e": 30, "n": 0, "u": 60, "horizontal": 30, "3d": 60},
        0.1: {"e": 30, "n": 30, "u": 120, "horizontal": 30, "3d": 120},
        0.05: {"e": 90, "n": 30, "u": None, "horizontal": 120, "3d": None},
        0.01: dict.fromkeys(("e", "n", "u", "horizontal", "3d")),
    }
    assert (own.duration_s, own.first_fix_s, own.epochs, own.fixed_epochs) == (180, 60, 6, 3)
    assert own.rms_m == pytest.approx(
        {"e": math.sqrt(36e-4 / 3), "n": math.sqrt(57e-4 / 5), "horizontal": math.sqrt(29e-4 / 2)}
    )
    assert own.scatter_m["e"] == pytest.approx(math.sqrt(8 / 9) * 0.01)
    assert own.scatter_m["horizontal"] == pytest.approx(math.hypot(0.01, 0.015))
    assert own.final_error_m["3d"] == pytest.approx(math.hypot(0.04, 0.06))


def test_a_window_that_never_converges_is_counted():
    def window(epoch):
        errors_m = np.where(np.arange(40)[:, None] < epoch, 1.0, [0.01, 0.0, 0.0])
        return analysis.score_window(30 * np.arange(40), errors_m, np.arange(40) >= epoch)

    unsolved = analysis.score_window([], np.empty((0, 3)), [], duration_s=1200)
    summary = analysis.summarise([window(2), window(4), window(10), window(99), unsolved])
    expected = {"mean_s": (60 + 120 + 300 + 1200 + 1200) / 5, "median_s": 300, "never": 2}
    assert summary["convergence"][0.05]["3d"] == summary["first_fix"] == expected
    assert summary["fix_rate"] == (38 + 36 + 30) / 160
    assert summary["rms_m"]["e"] == pytest.approx(0.01)
    assert summary["final_rms_m"]["n"] == pytest.approx(0.5)
    assert analysis.summarise([window(2), window(99)])["first_fix"]["median_s"] is None


def test_repeatability_is_the_standard_deviation_of_the_days():
    days_m = ON_THE_EQUATOR_M + np.array([[0, -1, 2], [3, 0, 2], [6, 1, 2]]) * 1e-3
    assert analysis.repeatability_enu_m(days_m) == pytest.approx([1e-3, 0, 3e-3], abs=1e-8)
    assert np.isnan(analysis.repeatability_enu_m(days_m[:1])).all()


def test_a_solution_scores_as_its_summary_says(small):
    (solution,) = small.solve(["AFYN"], restart_every="2h")
    scores = analysis.score(solution)
    assert scores == analysis.score(solution, small.coordinates)
    for own, window in zip(scores, solution.summary()["windows"], strict=True):
        assert own.duration_s == 7200
        for c in "enu":
            assert own.convergence_s[0.05][c] == 30 * window["convergence"][f"epoch_{c}"]
            expected_m = window["reference"][f"error_{c}_m"]
            assert own.final_error_m[c] == pytest.approx(expected_m, abs=2e-6)


def test_the_interval_of_a_normal_sample_is_students():
    differences = stats.norm.ppf((np.arange(20) + 0.5) / 20) + 1.0
    found = analysis.paired_difference(differences + 7, np.full(20, 7), range(20))
    expected = stats.ttest_1samp(differences, 0).confidence_interval()
    assert (found.low, found.high) == pytest.approx(expected, abs=0.025)
    assert (found.mean, found.verdict) == (pytest.approx(1.0), "higher")


def test_whole_station_days_are_resampled():
    # Twelve windows that repeat their day's value are no more evidence than one.
    days = np.array([3.0, -2, 2, -1, 1, -1, 2, 0])
    windows = np.repeat(days, 12)
    found = analysis.paired_difference(windows, 0 * windows, np.repeat(range(8), 12))
    alone = analysis.paired_difference(days, 0 * days, range(8))
    assert (found.resampled, found.units, found.verdict) == ("station-days", 8, "not significant")
    assert (found.low, found.high) == pytest.approx((alone.low, alone.high))
    assert analysis.paired_difference(windows, 0 * windows, range(96)).verdict == "higher"


def test_few_station_days_fall_back_on_windows_and_then_on_no_verdict():
    values = np.arange(1.0, 15)
    found = analysis.paired_difference(0 * values, values, np.repeat(range(7), 2))
    assert (found.resampled, found.units, found.verdict) == ("windows", 14, "lower")
    values[7:] = np.nan
    found = analysis.paired_difference(0 * values, values, np.repeat(range(7), 2))
    assert (found.mean, found.low, found.pairs, found.verdict) == (-4, None, 7, "no verdict")


@pytest.mark.parametrize("windows", [8, 30, 500])
def test_identical_variants_are_never_called_different(windows):
    values = np.random.default_rng(windows).exponential(900, windows)
    for twin in (values, np.nextafter(values, np.inf)):
        found = analysis.paired_difference(values, twin, np.arange(windows) // 3)
        assert (found.mean, found.verdict) == (0, "not significant")


def test_chance_is_called_significant_about_one_time_in_twenty():
    rng = np.random.default_rng(1)
    found = [analysis.paired_difference(*rng.normal(size=(2, 8)), range(8)) for _ in range(400)]
    assert 0.02 < np.mean([own.verdict != "not significant" for own in found]) < 0.085


def kp_by_date(path):
    return {iso_date(day): tuple(kp) for day, kp in read_kp(sources.read(path)).items()}


def test_kp_files_of_both_publishers_are_read(data):
    folder = data / "formats/kp"
    gfz = kp_by_date(folder / "Kp_ap_Ap_SN_F107_nowcast.txt")
    assert (len(gfz), gfz["2025-01-08"], gfz["2025-02-05"]) == (30, (3.7, True), (1.7, False))
    text = kp_by_date(folder / "SW-All-20260702-trim.txt")
    assert text == kp_by_date(folder / "SW-All-20260702-trim.csv")
    assert (text["2003-10-29"], text["2026-06-30"]) == ((9.0, True), (4.7, True))
    assert max(text) == "2026-07-01"  # the later days are forecasts
    assert kp_by_date(folder / "SpaceWeather-All-v1.2_reduced.txt")["2020-02-19"] == (5.0, True)


@pytest.mark.parametrize(
    "row",
    [
        "2022 01 02 2569 25 10 10 10",
        "2022 13 02 2569 25" + " 10" * 8,
        "2022 01 02" + " 95" * 10,
        "9999 01 02" + " 10" * 10,
    ],
)
def test_a_garbled_kp_row_is_named(tmp_path, row):
    path = tmp_path / "kp.txt"
    path.write_text(f"DATATYPE CssiSpaceWeather\nBEGIN OBSERVED\n{row}\n")
    with pytest.raises(pyppp.FileError, match=r"kp\.txt:3: .*eight values"):
        kp_by_date(path)
