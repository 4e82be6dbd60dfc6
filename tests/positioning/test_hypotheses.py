"""Real days whose antennas are in doubt: the integers decide, and the warnings say what is so."""

import numpy as np
import pytest

import pyppp
from support import real_data
from support.beidou_antennas import write_antex
from support.real_data import epoch_errors_enu_m, error_enu_m, messages, solved, xyz_m

# From the NGS's OPUS report. Double differences to two neighbours confirm it to 5 mm horizontally.
MGRD_M = (-2455585.513, -4767122.490, 3441723.353)
MGRD_ANTENNA = {"antenna": "ASH701945B_M    NONE", "antenna_height": 1.197}


def mgrd(data, *more, **settings):
    paths = [data / "tables", data / "2024-328/products/WUM", *more]
    return pyppp.solve(real_data.one("2024-328/obs/MGRD*"), paths, reference=MGRD_M, **settings)


def bor1(*tables, **settings):
    case, products = "BOR1-GRG", real_data.one("2024-035/products/GRG")
    reference = real_data.reference(case)
    paths = [*tables, products]
    return pyppp.solve(real_data.observations(case), paths, reference=reference, **settings)


def fixed(solution, system):
    return solution.ambiguities[system]["narrow_lane_fixed"]


def fixed_horizontal_m(solution):
    east_m, north_m, _ = epoch_errors_enu_m(solution)[solution.epochs["status"] == "fixed"].T
    return np.hypot(east_m, north_m)


@pytest.fixture
def makers(tmp_path):
    return write_antex(tmp_path / "makers.atx")


@pytest.mark.parametrize("antenna", [{}, MGRD_ANTENNA])
@pytest.mark.parametrize("with_beidou", [False, True])
def test_a_poor_antenna_is_fixed_and_the_products_are_not_blamed(
    data, makers, antenna, with_beidou
):
    solution = mgrd(data, *[makers] * with_beidou, **antenna)
    assert solution.status == "fixed"
    assert fixed(solution, "C") == (5 if with_beidou else 0)
    assert np.hypot(*error_enu_m(solution)[:2]) < 0.012
    assert len(fixed_horizontal_m(solution)) > 150
    assert fixed_horizontal_m(solution).max() < 0.03
    assert "the phases drift" in messages(solution, "poor_fit")
    assert not messages(solution, "products_mismatch")


def test_too_few_arcs_to_tell_the_cause_stay_float_and_blame_nothing(data):
    solution = mgrd(data, systems="G", **MGRD_ANTENNA)
    assert set(solution.epochs["status"]) == {solution.status} == {"float"}
    assert "too few to tell" in messages(solution, "poor_fit")
    assert not messages(solution, "products_mismatch")


def test_beidou_3_is_fixed_with_the_release_of_its_day_though_a_newer_is_there(data, makers):
    solution = bor1(data / "tables", makers)
    assert fixed(solution, "C") == 24
    assert np.abs(error_enu_m(solution)).max() < 0.005
    assert "IGS20_2417" not in messages(solution, "antenna_family")


def test_beidou_3_alone_is_fixed(data, makers):
    solution = bor1(data / "tables", makers, systems="C")
    assert solution.status == "fixed"
    assert np.all(np.abs(error_enu_m(solution)) < [0.005, 0.005, 0.03])


def test_other_offsets_fail_the_test_and_the_warning_names_the_release():
    solution = solved("BOR1-GRG")
    assert fixed(solution, "C") == 0
    told = messages(solution, "antenna_family")
    assert "need IGS20_2290 antennas, but these satellites have only IGS20_2417" in told
    assert "are fixed" not in told
    assert not messages(solution, "products_mismatch")


def test_another_release_with_the_right_offsets_passes_the_test(data, makers, tmp_path):
    solution = bor1(data / "tables", write_antex(tmp_path / "renamed.atx", "IGS20_2500"))
    assert "are fixed since they gather" in messages(solution, "antenna_family")
    assert xyz_m(solution) == pytest.approx(xyz_m(bor1(data / "tables", makers)), abs=1e-6, rel=0)


def test_of_another_family_only_the_system_whose_offsets_moved_alike_is_fixed(data):
    solution = bor1(data / "tables/antex/igs14_2223.atx.gz", data / "tables/oceanload.blq.gz")
    assert fixed(solution, "E") >= 35
    assert fixed(solution, "G") == fixed(solution, "C") == 0
    assert fixed_horizontal_m(solution).max() < 0.03
    assert not messages(solution, "products_mismatch")
