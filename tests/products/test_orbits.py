"""Orbit and clock interpolation, against closed forms and denser real orbits."""

import numpy as np
import pytest

from pyppp import _core
from pyppp.formats import source
from pyppp.formats.sp3 import read_orbits
from support import kepler, real_data
from support.kepler import C_MPS, EARTH_RATE_RADPS, Orbit, rows_at

NODES_S = np.arange(96) * 900.0


def test_position_and_velocity_match_a_kepler_orbit():
    orbit, time_s = Orbit(), np.arange(4500.0, 80000.0, 437.0)
    states = kepler.table(orbit.ecef_m(NODES_S)).evaluate(rows_at(time_s))
    velocity_mps = (orbit.inertial_m(time_s + 0.05) - orbit.inertial_m(time_s - 0.05)) / 0.1
    expected_mps = kepler.turned(velocity_mps, -EARTH_RATE_RADPS * time_s)
    assert np.abs(states["position_m"] - orbit.ecef_m(time_s)).max() < 2e-4
    assert np.abs(states["velocity_mps"] - expected_mps).max() < 1e-5


@pytest.mark.parametrize(("degree", "exact"), [(9, True), (10, False)])
def test_the_polynomial_has_order_nine(degree, exact):
    def along_axis_m(time_s):  # which the Earth's rotation leaves alone
        return np.outer(2e7 + 5e-6 * (time_s / 900 - 20) ** degree, [0, 0, 1])

    time_s = np.array([17.5, 20.5, 22.25]) * 900
    states = kepler.table(along_axis_m(NODES_S[:41])).evaluate(rows_at(time_s))
    error_m = np.abs(states["position_m"] - along_axis_m(time_s))[:, 2]
    if exact:
        assert error_m.max() < 1e-6
    else:  # and the estimate of the error is then the error itself
        assert error_m.min() > 1e-3
        assert np.sqrt(3 * states["variance_m2"]) == pytest.approx(error_m, rel=1e-3)


def test_a_gap_is_not_bridged_and_its_sides_are_one_sided():
    position_m = Orbit().ecef_m(NODES_S)
    position_m[40] = np.nan
    time_s = np.array([38.5, 39.0, 39.5, 40.0, 40.9, 41.0, 41.5]) * 900
    found_m = kepler.table(position_m).evaluate(rows_at(time_s))["position_m"]
    assert np.isfinite(found_m[:, 0]).tolist() == [True, True, False, False, False, True, True]
    assert np.nanmax(np.abs(found_m - Orbit().ecef_m(time_s))) < 0.01


def test_a_manoeuvre_is_not_spanned():
    before, after = Orbit(), Orbit(anomaly_rad=0.5001)
    position_m = np.concatenate([before.ecef_m(NODES_S[:40]), after.ecef_m(NODES_S[40:])])
    time_s = np.array([38.5, 39.5, 40.5]) * 900
    found_m = kepler.table(position_m, manoeuvre=40).evaluate(rows_at(time_s))["position_m"]
    assert found_m[0] == pytest.approx(before.ecef_m(time_s[0]), abs=0.01)
    assert np.isnan(found_m[1]).all()
    assert found_m[2] == pytest.approx(after.ecef_m(time_s[2]), abs=0.01)


def test_extrapolation_stops_while_its_error_is_small():
    time_s = NODES_S[-1] + np.arange(0.0, 900.0, 30.0)
    states = kepler.table(np.round(Orbit().ecef_m(NODES_S), 3)).evaluate(rows_at(time_s))
    error_m = np.linalg.norm(states["position_m"] - Orbit().ecef_m(time_s), axis=1)
    assert 4 <= np.isfinite(error_m).sum() <= 15
    assert np.nanmax(error_m) < 0.15
    assert np.nanmax(error_m / np.sqrt(3 * states["variance_m2"] + 1e-6)) < 2


def test_an_unknown_satellite_has_no_state():
    states = kepler.table(Orbit().ecef_m(NODES_S)).evaluate(rows_at([9000.0], satellites=(1, 2)))
    assert np.isfinite(states["position_m"][:, 0]).tolist() == [True, False]


def test_a_real_orbit_thinned_to_15_minutes_gives_back_its_other_nodes(data):
    orbits = read_orbits(source.read(real_data.one("2020-177/products/COD/*SP3*")))
    position_m = np.stack([orbits.position_ecef_m[orbits.satellite == s] for s in (1, 5, 103, 201)])
    nodes = np.array([k for k in range(15, 270) if k % 3])
    states = kepler.table(position_m[:, ::3]).evaluate(rows_at(nodes * 300.0, (1, 2, 3, 4)))
    error_m = states["position_m"] - position_m[:, nodes].swapaxes(0, 1).reshape(-1, 3)
    assert np.sqrt(np.mean(error_m**2)) < 1e-3


def test_clocks_are_linear_between_samples_in_any_order():
    clocks = kepler.clocks([60, 0, 30, 30], [5e-9, 1e-9, 2e-9, 9.0])
    states = clocks.evaluate(rows_at([0.0, 15.0, 30.0, 50.0]))
    assert states["offset_s"] * 1e9 == pytest.approx([1.0, 1.5, 2.0, 4.0])
    assert states["drift"] * 30e9 == pytest.approx([1.0, 1.0, 1.0, 3.0])


def test_a_clock_gap_is_not_bridged_nor_the_end_far_extended():
    clocks = kepler.clocks(np.arange(8) * 30, [1, 1, 1, np.nan, 1, 1, 1, 1])
    time_s = [-5.0, 60.0, 60.5, 75.0, 90.0, 119.5, 120.0, 239.0, 240.0]
    present = np.isfinite(clocks.evaluate(rows_at(time_s))["offset_s"])
    assert present.tolist() == [False, True, True, False, False, True, True, True, False]


def test_the_variance_of_sparse_clocks_is_their_real_error():
    time_s = np.arange(0, 86401, 30.0)
    walk_s = np.cumsum(np.random.default_rng(1).normal(0, 0.02 / C_MPS, len(time_s)))
    states = kepler.clocks(time_s[::10], walk_s[::10]).evaluate(rows_at(time_s))
    error_m = (states["offset_s"] - walk_s) * C_MPS
    assert np.all(states["variance_m2"][::10] == 0)
    assert np.mean(error_m**2) / states["variance_m2"].mean() == pytest.approx(1.0, abs=0.3)


def test_rows_out_of_range_are_refused():
    with pytest.raises(ValueError, match="out of range"):
        _core.Rows(np.array([0]), np.array([1], np.int32), np.array([1], np.int16))
