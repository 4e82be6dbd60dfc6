"""How soon real stations converge and fix, and whether their fixes and sigmas can be trusted."""

import numpy as np
import pytest

from support import scores
from support.real_data import error_enu_m, solved
from support.simulated import rms


@pytest.mark.parametrize(
    ("case", "convergence", "first_fix"), [("ESBC-GRG", 15, 20), ("BJFS-WUM", 30, 36)]
)
def test_good_sites_converge_and_fix_soon(case, convergence, first_fix):
    found = scores.two_hours(case)
    assert np.all(found.convergence <= convergence)
    assert found.first_fix <= first_fix


@pytest.mark.parametrize("case", scores.SITES)
def test_half_of_the_epochs_are_fixed_and_those_are_right(case):
    found = scores.two_hours(case)
    assert found.fixed_share >= 0.5
    assert found.wrong_share < 0.005


@pytest.mark.parametrize("case", scores.SITES[:2])
def test_an_hour_gives_millimetres(case):
    assert np.all(scores.one_hour(case).rms_m <= [0.005, 0.005, 0.012])


@pytest.mark.parametrize("case", scores.SITES)
def test_the_sigmas_are_of_the_size_of_the_errors(case):
    _, *ratios = scores.one_hour(case)
    assert np.all((np.array(ratios) >= 0.5) & (np.array(ratios) <= 2.0))


def test_fixes_and_sigmas_hold_at_other_stations(tmp_path):
    for name, found in scores.elsewhere(tmp_path).items():
        assert found.fixed_share >= 0.5, name
        assert found.wrong_share < 0.005, name
        assert np.all((found.over_sigma >= 0.5) & (found.over_sigma <= 2.0)), name


@pytest.mark.parametrize("case", scores.SITES[2:])
def test_positions_and_smoothed_zenith_delays_agree_with_prides(case):
    east_m, north_m, up_m = error_enu_m(solved(case))
    assert np.hypot(east_m, north_m) <= 0.005
    assert abs(up_m) <= 0.012
    assert rms(scores.zenith_delays_less_prides_m(case)) <= 0.007
    assert solved(case, smooth=True).position == solved(case).position


@pytest.mark.parametrize("case", scores.SITES[:2])
def test_a_smoothed_track_is_good_from_its_first_epoch(case):
    assert np.all(scores.kinematic_rms_m(case, smooth=True) <= [0.007, 0.007, 0.018])
    first = solved(case, mode="kinematic", smooth=True).epochs[:10]
    assert set(first["status"]) == {"fixed"}
    assert np.abs(scores.errors_m(case, first)).max() < 0.05


@pytest.mark.parametrize("case", scores.SITES)
def test_a_receiver_that_stands_still_is_not_said_to_move(case):
    for settings in ({}, {"restart_every": "1h"}, {"restart_every": "2h"}):
        codes = {notice.code for notice in solved(case, **settings).warnings}
        assert not codes & {"receiver_moved", "poor_fit", "cycle_slips"}
