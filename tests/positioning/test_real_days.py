"""Accuracy on real station-days with known coordinates, with default settings."""

import numpy as np
import pytest

import pyppp
from pyppp.signals.combinations import combine
from support import real_data
from support.real_data import epoch_errors_enu_m, error_enu_m, messages, solved, xyz_m

DAYS = [case for case in real_data.CASES if case not in ("WTZR-GRG", "CCJ2-WUM")]


@pytest.mark.parametrize(
    ("case", "horizontal_m", "vertical_m"),
    [
        *((case, 0.010, 0.015) for case in DAYS),
        ("WTZR-GRG", 0.012, 0.025),
        ("CCJ2-WUM", 0.012, 0.025),
    ],
)
def test_the_static_position_is_fixed_and_near_the_reference(case, horizontal_m, vertical_m):
    east_m, north_m, up_m = error_enu_m(solved(case))
    assert solved(case).status == "fixed"
    assert np.hypot(east_m, north_m) <= horizontal_m
    assert abs(up_m) <= vertical_m


@pytest.mark.parametrize(
    ("case", "system"), [("ESBC-GRG", "G"), ("ESBC-GRG", "E"), ("BJFS-WUM", "G"), ("BJFS-WHU", "G")]
)
def test_nine_in_ten_candidates_are_fixed(case, system):
    counts = solved(case).ambiguities[system]
    assert counts["candidates"] >= 35
    assert counts["wide_lane_fixed"] >= counts["narrow_lane_fixed"] >= 0.9 * counts["candidates"]


@pytest.mark.parametrize("case", ["ESBC-GRG", "BJFS-WUM"])
def test_kinematic_rms_after_two_hours(case):
    solution = solved(case, mode="kinematic")
    later = solution.epochs["time"] >= solution.epochs["time"][0] + np.timedelta64(2, "h")
    assert later.sum() > 2600
    rms_m = np.sqrt(np.mean(epoch_errors_enu_m(solution)[later] ** 2, axis=0))
    assert np.all(rms_m <= [0.010, 0.010, 0.025])
    assert solution.position.x_m == pytest.approx(solution.epochs["x_m"][-1], abs=1e-6, rel=0)


@pytest.mark.parametrize(
    ("case", "system", "limit_m"),
    [
        ("ESBC-GRG", "G", 0.015),
        ("ESBC-GRG", "E", 0.015),
        ("ESBC-GRG", "R", 0.03),
        ("BOR1-GRG", "C", 0.05),
    ],
)
def test_each_system_alone_finds_the_position(case, system, limit_m):
    solution = solved(case, systems=system)
    assert list(solution.ambiguities) == [system]
    assert solution.status == ("fixed" if system in "GE" else "float")
    assert np.abs(error_enu_m(solution)).max() < limit_m


def test_glonass_in_rinex_2_needs_no_navigation_file():
    solution = solved("N551-WUM", systems="R")
    assert np.abs(error_enu_m(solution)).max() < 0.05


def test_the_reference_never_reaches_the_solution():
    case = "WTZR-GRG"
    blind = pyppp.solve(real_data.observations(case), real_data.products(case))
    assert blind.position == solved(case).position


def test_a_window_is_the_same_as_a_run_of_its_span():
    alone = solved("ESBC-GRG", start="2020-06-25T04:00", end="2020-06-25T05:59:30")
    windows = solved("ESBC-GRG", restart_every="2h")
    own = windows.epochs[windows.epochs["window"] == 2]
    assert len(own) == 240
    assert np.array_equal(own["x_m"], alone.epochs["x_m"])
    assert windows.summary()["windows"][2]["position"] == alone.summary()["position"]
    assert windows.summary()["windows"][-1]["position"] == windows.summary()["position"]


@pytest.mark.parametrize("case", ["ESBC-GRG", "N551-WUM"])
def test_a_row_uses_no_later_observation(case):
    whole = solved(case).epochs
    early = solved(case, end=str(whole["time"][333])[:19]).epochs
    assert early["status"].tolist() == whole["status"][:334].tolist()
    assert early["x_m"] == pytest.approx(whole["x_m"][:334], abs=1e-6, rel=0)


def test_a_longer_interval_keeps_the_round_epochs_and_the_position():
    solution = solved("BJFS-COD", interval=300)
    assert solution.summary()["epochs"]["read"] == 288
    assert not np.any(solution.epochs["time"].astype(np.int64) % (300 * 10**9))
    assert solution.status == "fixed"
    assert np.abs(error_enu_m(solution)).max() < 0.015


def test_the_best_set_is_taken_from_a_folder_of_all_centres(data):
    case, everything = "BJFS-WUM", [data / "tables", data / "2020-001/products"]
    products = pyppp.load_products(everything)
    for centre, expected in ((None, "BJFS-WHU"), ("wum", "BJFS-WUM"), ("COD", "BJFS-COD")):
        solution = pyppp.solve(real_data.observations(case), products, centre=centre)
        assert xyz_m(solution) == pytest.approx(xyz_m(solved(expected)), abs=1e-5, rel=0)


@pytest.mark.parametrize("biases", ["COD/*OSB*", "WHU/*BIA*", "SGG", "GRG"])
def test_biases_for_other_clocks_give_a_float_solution_that_says_why(data, biases):
    patterns = ["WUM/*CLK*", "WUM/*SP3*", "DCB", biases]
    paths = [data / "tables", *(real_data.one(f"2020-001/products/{p}") for p in patterns)]
    solution = pyppp.solve(real_data.observations("BJFS-WUM"), paths, end="2020-01-01T03:00")
    assert set(solution.epochs["status"]) == {solution.status} == {"float"}
    assert "were made for the clocks of" in messages(solution, "products_mismatch")
    assert "the solution is float" in messages(solution, "no_phase_biases")


@pytest.mark.parametrize("end", ["2020-01-01T02:00", "2020-01-02"])
def test_relabelled_biases_are_found_out_by_the_ambiguities(data, tmp_path, end):
    text = real_data.plain_text(real_data.one("2020-001/products/COD/*OSB*"))
    (tmp_path / "biases").write_text(text.replace("%=BIA 1.00 COD", "%=BIA 1.00 WHU"), "latin-1")
    paths = [data / "tables", tmp_path, *data.glob("2020-001/products/WUM/*[KB].[CS]*")]
    case = "BJFS-WUM"
    solution = pyppp.solve(real_data.observations(case), paths, end=end)
    assert set(solution.epochs["status"]) == {solution.status} == {"float"}
    assert "do not gather about the integers" in messages(solution, "products_mismatch")
    assert xyz_m(solution) == pytest.approx(xyz_m(solved(case, ar="off", end=end)), abs=0.01, rel=0)


def test_products_without_phase_biases_give_a_float_solution_that_says_so(data):
    paths = [data / "tables", data / "2020-177/products/COD"]
    case = "ESBC-GRG"
    solution = pyppp.solve(real_data.observations(case), paths, reference=real_data.reference(case))
    assert solution.status == "float"
    assert "no phase biases for the clocks of COD" in messages(solution, "no_phase_biases")
    assert np.abs(error_enu_m(solution)).max() < 0.015


def test_fixing_can_be_turned_off_without_a_warning():
    solution = solved("WTZR-GRG", ar="off")
    assert set(solution.epochs["status"]) == {solution.status} == {"float"}
    assert not messages(solution, "no_phase_biases") + messages(solution, "not_fixed")


def test_rounding_ends_where_the_search_does_but_fixes_later():
    rounded, searched = solved("WTZR-GRG", ar="round"), solved("WTZR-GRG", ar="lambda")
    assert searched.position == solved("WTZR-GRG").position
    first, sooner = (np.flatnonzero(s.epochs["status"] == "fixed")[0] for s in (rounded, searched))
    assert sooner < first
    # In one hour they fix different arcs, and in a day the same ones.
    day_m = xyz_m(solved("BJFS-WUM", ar="round"))
    assert day_m == pytest.approx(xyz_m(solved("BJFS-WUM")), abs=0.0005, rel=0)


def test_c1_without_its_bias_is_warned_of():
    assert "C1C" in messages(solved("WTZR-GRG"), "code_biases_missing")
    assert not messages(solved("BJFS-WHU"), "code_biases_missing")


def test_compiled_kernels_give_the_same_solution(monkeypatch):
    expected = solved("CCJ2-WUM")
    monkeypatch.setattr("pyppp.signals.kernels.COMPILE_FROM_ROWS", 0)
    found = pyppp.solve(real_data.observations("CCJ2-WUM"), real_data.products("CCJ2-WUM"))
    assert combine.compiled.signatures
    assert found.position == expected.position
    assert found.epochs["status"].tolist() == expected.epochs["status"].tolist()


def test_qzss_is_used_and_fits(data):
    paths = [data / "tables", data / "2021-210/products/COD"]
    summary = pyppp.solve(real_data.observations("CCJ2-WUM"), paths).summary()
    assert len(summary["systems"]["J"]["satellites"]) >= 2
    counts = summary["observations"]["J"]
    assert counts["read"] >= counts["used"] >= 240
    assert counts["rejected"] == 0
