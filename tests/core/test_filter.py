"""The epoch-wise normal equations, against one-shot least squares of the same problem."""

import numpy as np
import pytest

from pyppp import _core
from pyppp.base.spill import SpillTable
from pyppp.positioning.filters import CANDIDATE_ARC_S
from support.linear_problem import (
    CODE,
    F1_HZ,
    F2_HZ,
    GRADIENT_WALK_M2PS,
    MARKER_M,
    MELBOURNE_WUBBENA,
    NARROW_M,
    PHASE,
    WET_WALK_M2PS,
    Problem,
    add_combination,
)


def float_only(problem):
    problem.measurements["fixable"] = False
    return problem


def position_m(values, epoch=0):
    return MARKER_M + [values[axis, epoch] for axis in "xyz"]


def arc_numbers(problem, arcs):
    """The problem's number for each of the filter's arcs."""
    time_ns = problem.time_ns[problem.epoch]
    return [
        problem.arc[(problem.satellite == arc["satellite"]) & (time_ns == arc["first_ns"])].item()
        for arc in arcs
    ]


@pytest.mark.parametrize("kinematic", [False, True])
@pytest.mark.parametrize("epochs", [1, 7, 90])
def test_each_epoch_is_the_least_squares_solution_of_the_data_so_far(kinematic, epochs):
    problem = float_only(Problem(kinematic=kinematic))
    estimate = problem.feed(problem.new_filter())[0][epochs - 1]
    values, covariance_m2 = problem.least_squares(epochs)
    expected_m = position_m(values, (epochs - 1) * kinematic)
    assert estimate["position_ecef_m"] == pytest.approx(expected_m, abs=1e-6, rel=0)
    assert estimate["wet_delay_m"] == pytest.approx(values["wet", epochs - 1], abs=1e-6)
    assert estimate["covariance_m2"] == pytest.approx(covariance_m2.ravel(), rel=1e-5)


@pytest.mark.parametrize("kinematic", [False, True])
def test_back_substitution_gives_ended_arcs_their_whole_window_values(kinematic):
    problem = Problem(kinematic=kinematic)
    ppp = problem.new_filter()
    problem.feed(ppp)
    _, arcs, _, _ = ppp.solve_window(0.0)
    values, _ = problem.least_squares(90)
    assert np.count_nonzero(arcs["last_ns"] < problem.time_ns[-10]) >= 5
    expected_m = [values["arc", number, PHASE] for number in arc_numbers(problem, arcs)]
    assert arcs["ambiguity_m"] == pytest.approx(expected_m, abs=1e-6)


def test_smoothing_with_a_known_position_is_least_squares_with_that_position():
    problem = float_only(Problem())
    ppp = problem.new_filter()
    problem.feed(ppp)
    for known_m in (None, MARKER_M + 0.01):
        found_m, arcs, troposphere_m = ppp.smooth(known_m)
        values, _ = problem.least_squares(90, known_m=known_m)
        assert found_m == pytest.approx(position_m(values), abs=1e-6, rel=0)
        expected_m = [values["arc", number, PHASE] for number in arc_numbers(problem, arcs)]
        assert arcs["ambiguity_m"] == pytest.approx(expected_m, abs=1e-6)
        expected_m = [
            [values["wet", e], values["e", e // 20], values["n", e // 20]] for e in range(90)
        ]
        assert troposphere_m == pytest.approx(np.array(expected_m), abs=1e-6)


@pytest.mark.parametrize("model", ["dcm", "pcm"])
def test_the_decoupled_models_fix_as_sdbs_does_after_the_first_satellites_have_set(model):
    problem = Problem(epochs=200)
    expected, _, _ = problem.feed(problem.new_filter())
    found, _, _ = problem.feed(problem.new_filter(model=model))
    assert np.all(found["integers"][100:] >= 8)
    assert np.abs(found["position_ecef_m"] - expected["position_ecef_m"])[100:].max() < 2e-3


@pytest.mark.parametrize(
    ("model", "column", "step", "immune"),
    [
        ("sdbs", CODE, 20.0, False),
        ("pcm", CODE, 20.0, True),
        ("dcm", CODE, 20.0, True),
        ("pcm", MELBOURNE_WUBBENA, 1.5, False),
        ("dcm", MELBOURNE_WUBBENA, 1.5, True),
    ],
)
def test_a_receiver_clock_of_its_own_takes_any_change_of_that_observable(
    model, column, step, immune
):
    def ambiguities(size):
        problem = Problem()
        problem.observables[:, column] += size * np.sin(problem.epoch / 5.0)
        ppp = problem.new_filter(model=model, outlier_sigmas=1e3)
        problem.feed(ppp)
        arcs = ppp.solve_window(0.0)[1]
        chosen = arcs[arcs["group"] == 0]
        return np.r_[np.diff(chosen["ambiguity_m"]), np.diff(chosen["wide_lane_cycles"])]

    assert (np.abs(ambiguities(step) - ambiguities(0.0)).max() < 1e-4) == immune


@pytest.mark.parametrize("model", ["sdbs", "dcm", "pcm"])
def test_arcs_before_and_after_a_total_loss_of_lock_are_both_fixed(model):
    problem = Problem(epochs=160)
    later = problem.epoch >= 80
    problem.measurements["arc"][later] += 1000
    problem.observables[:, PHASE][later] += 0.05
    ppp = problem.new_filter(model=model)
    problem.feed(ppp)
    (final,), arcs, _, _ = ppp.solve_window(600.0)
    assert len(set(arcs["chain"][np.isfinite(arcs["narrow_lane_integer"])])) == 4
    assert np.abs(final["position_ecef_m"] - MARKER_M).max() < 2e-3


def test_the_final_position_is_constrained_by_the_right_integers_of_all_arcs():
    problem = Problem()
    ppp = problem.new_filter()
    problem.feed(ppp)
    (final,), arcs, _, _ = ppp.solve_window(0.0)
    numbers = np.array(arc_numbers(problem, arcs))
    fixed = np.isfinite(arcs["narrow_lane_integer"])
    assert np.any(fixed & (arcs["last_ns"] < problem.time_ns[-10]))

    constraints = []
    true_m = NARROW_M * (problem.narrow + F2_HZ / (F1_HZ - F2_HZ) * problem.wide)
    for group in (0, 1):
        chosen = fixed & (arcs["group"] == group)
        assert np.ptp(arcs["wide_lane_integer"][chosen] - problem.wide[numbers[chosen]]) == 0
        constraints += [(arc, true_m[arc]) for arc in numbers[chosen]]
    values, covariance_m2 = problem.least_squares(90, constraints)
    assert final["integers"] == len(constraints) - 2 >= 0.8 * len(arcs)
    assert final["position_ecef_m"] == pytest.approx(position_m(values), abs=1e-6, rel=0)
    assert final["covariance_m2"] == pytest.approx(covariance_m2.ravel(), rel=1e-4, abs=1e-12)


@pytest.mark.parametrize("kinematic", [False, True])
@pytest.mark.parametrize("size", [1, 7])
@pytest.mark.parametrize("model", ["sdbs", "dcm"])
def test_blocks_of_any_size_give_the_same_bits(kinematic, size, model):
    problem = Problem(kinematic=kinematic)
    whole, in_blocks = (problem.new_filter(noise="adaptive", model=model) for _ in range(2))
    expected, _, _ = problem.feed(whole)
    parts = []
    for first in range(0, 90, size):
        parts.append(problem.feed(in_blocks, first, min(first + size, 90))[0])
        in_blocks.solve_window(0.0)  # which must leave the filter as it is
    assert expected["integers"][-1] >= 4
    assert np.concatenate(parts).tobytes() == expected.tobytes()


def test_fixing_leaves_the_float_solution_alone():
    fixed, floating = Problem(), float_only(Problem())
    estimates, residuals, _ = fixed.feed(fixed.new_filter())
    float_estimates, float_residuals, _ = floating.feed(floating.new_filter())
    assert residuals.tobytes() == float_residuals.tobytes()
    chosen = estimates["integers"] > 0
    assert chosen.sum() > 40
    errors_m = [e["position_ecef_m"][chosen] - MARKER_M for e in (estimates, float_estimates)]
    assert np.abs(errors_m[0]).max() < 0.02
    assert np.std(errors_m[0]) < 0.5 * np.std(errors_m[1])


@pytest.mark.parametrize("seed", range(10))
def test_ambiguities_that_are_not_integers_stay_float(seed):
    problem = Problem(epochs=200, seed=seed, fractions=1.0)
    ppp = problem.new_filter()
    problem.feed(ppp)
    (final,), _, log_likelihood_ratio, _ = ppp.solve_window(600.0)
    assert final["integers"] == 0
    assert sum(log_likelihood_ratio) < -3


@pytest.mark.parametrize(("column", "size_m"), [(CODE, 30.0), (PHASE, 0.3)])
def test_one_outlier_is_rejected_alone(column, size_m):
    clean, faulty = Problem(), Problem()
    row = np.flatnonzero((clean.epoch == 40) & (clean.satellite == 2)).item()
    faulty.observables[:, column][row] += size_m
    expected, _, _ = clean.feed(clean.new_filter())
    ppp = faulty.new_filter()
    estimates, residuals, _ = faulty.feed(ppp)
    assert np.flatnonzero(np.isnan(residuals[:, CODE] + residuals[:, PHASE])).tolist() == [row]
    assert np.isnan(residuals[row, column])
    assert len(ppp.solve_window(0.0)[1]) == clean.arc.max() + 1
    assert np.abs(estimates["position_ecef_m"] - expected["position_ecef_m"]).max() < 2e-3


def test_an_unflagged_slip_starts_a_new_ambiguity():
    problem = Problem()
    problem.observables[:, PHASE][(problem.epoch >= 40) & (problem.satellite == 2)] += NARROW_M
    ppp = problem.new_filter()
    problem.feed(ppp)
    (final,), arcs, _, _ = ppp.solve_window(0.0)
    assert problem.time_ns[42] in arcs["first_ns"][arcs["satellite"] == 2]
    assert np.abs(final["position_ecef_m"] - MARKER_M).max() < 0.005


def test_pdop_is_that_of_the_design_matrix_and_its_limit_skips_epochs():
    problem = Problem()
    estimates, _, _ = problem.feed(problem.new_filter())
    chosen = problem.epoch == 5
    design = np.c_[problem.partials["position"][chosen], np.eye(2)[problem.group[chosen]]]
    assert estimates["pdop"][5] ** 2 == pytest.approx(
        np.trace(np.linalg.inv(design.T @ design)[:3, :3])
    )
    limit = np.median(estimates["pdop"])
    limited, _, _ = problem.feed(problem.new_filter(max_pdop=limit))
    assert np.array_equal(np.isnan(limited["position_ecef_m"][:, 0]), estimates["pdop"] > limit)


def test_too_few_satellites_give_no_solution():
    problem = Problem(satellites=4)
    ppp = problem.new_filter()
    assert np.isnan(problem.feed(ppp)[0]["position_ecef_m"]).all()
    assert ppp.solve_window(0.0) is None


def test_blocks_must_follow_one_another():
    problem = Problem()
    ppp = problem.new_filter()
    problem.feed(ppp, 0, 10)
    with pytest.raises(ValueError, match="before the last one ended"):
        problem.feed(ppp, 9, 20)


@pytest.mark.parametrize("fixing", [False, True])
def test_a_smoothed_track_is_least_squares_over_the_whole_window(fixing):
    problem = Problem(kinematic=True)
    problem.measurements["fixable"] = fixing
    ppp = problem.new_filter()
    forward, _, _ = problem.feed(ppp)
    final, arcs, _, _ = ppp.solve_window(0.0)
    smoothed = ppp.smoother(final, arcs).previous(90)
    true_m = NARROW_M * (problem.narrow + F2_HZ / (F1_HZ - F2_HZ) * problem.wide)
    fixed = np.array(arc_numbers(problem, arcs))[np.isfinite(arcs["narrow_lane_integer"])]
    values, covariance_m2 = problem.least_squares(90, [(arc, true_m[arc]) for arc in fixed])
    expected_m = [position_m(values, epoch) for epoch in range(90)]
    assert smoothed["position_ecef_m"] == pytest.approx(np.array(expected_m), abs=2e-5, rel=0)
    assert smoothed["wet_delay_m"] == pytest.approx([values["wet", e] for e in range(90)], abs=2e-5)
    assert smoothed["covariance_m2"][-1] == pytest.approx(covariance_m2.ravel(), rel=1e-3, abs=1e-9)
    assert forward["integers"][0] == 0
    assert np.all((smoothed["integers"] > 0) == fixing)


@pytest.mark.parametrize("method", ["round", "lambda"])
def test_a_fix_that_later_data_contradict_is_taken_back(method):
    problem = Problem(epochs=200)
    drifting = (problem.satellite == 1) & (problem.epoch >= 40)
    # Too slow for the outlier test, as when an orbit or a satellite's yaw goes wrong.
    drift_m = np.minimum(0.002 * (problem.epoch - 40), 0.6 * NARROW_M)
    problem.observables[:, PHASE][drifting] += drift_m[drifting]
    ppp = problem.new_filter(ar=method, outlier_sigmas=1e3)

    def is_fixed():
        arcs = ppp.solve_window(0.0)[1]
        return np.isfinite(arcs["narrow_lane_integer"][arcs["satellite"] == 1][0])

    problem.feed(ppp, 0, 40)
    assert is_fixed()
    estimates, _, _ = problem.feed(ppp, 40, 200)
    assert not is_fixed()
    assert estimates["integers"][-1] >= 4
    assert np.abs(estimates["position_ecef_m"][-1] - MARKER_M).max() < 0.01


def test_the_search_fixes_sooner_than_rounding_and_leaves_out_a_biased_arc():
    problem = Problem()
    problem.observables[:, PHASE][problem.satellite == 2] += 0.45 * NARROW_M
    first = {}
    for method in ("round", "lambda"):
        ppp = problem.new_filter(ar=method)
        estimates, _, _ = problem.feed(ppp)
        fixed, arcs = estimates["integers"] > 0, ppp.solve_window(0.0)[1]
        first[method] = fixed.argmax()
        assert np.isnan(arcs["narrow_lane_integer"][arcs["satellite"] == 2]).all()
        assert np.abs(estimates["position_ecef_m"][fixed] - MARKER_M)[:, 1:].max() < 0.03
    assert 0 < first["lambda"] < first["round"]


@pytest.mark.parametrize("stated", [0.3, 1.0, 4.0])
def test_the_noise_is_learnt_whatever_was_stated(stated):
    problem = Problem(epochs=400)  # its noise is half of its chosen weights' sigma
    problem.measurements["phase_variance_m2"] *= stated**2
    estimates, _, _ = problem.feed(problem.new_filter(noise="adaptive"))
    assert estimates["phase_noise_ratio"][-1] == pytest.approx(0.5 / stated, rel=0.2)
    assert estimates["integers"][-1] >= 8


def test_glonass_code_biases_that_follow_the_channel_are_estimated():
    def float_errors_m(metres_per_channel, is_glonass):
        problem = float_only(Problem(epochs=10))
        channel = problem.satellite.astype(int) * 5 % 14 - 7
        if is_glonass:
            problem.measurements["combination"] = [
                add_combination(problem.combinations, glonass_channel=k) for k in channel
            ]
        problem.observables[:, CODE] += metres_per_channel * channel
        return problem.feed(problem.new_filter(outlier_sigmas=1e3))[0]["position_ecef_m"][-1]

    glonass_m, other_m = (
        np.linalg.norm(float_errors_m(0.4, is_glonass) - float_errors_m(0.0, is_glonass))
        for is_glonass in (True, False)
    )
    assert glonass_m < 0.01 < 0.1 < other_m


def test_codes_with_biases_of_metres_are_noticed_and_distrusted():
    problem = Problem()
    bias_m = np.random.default_rng(1).normal(0, 6.0, 17)[problem.satellite]
    problem.observables[:, CODE] += np.where(problem.group == 1, bias_m, 0.0)
    estimates, _, usage = problem.feed(problem.new_filter(noise="adaptive"))
    later = problem.epoch >= 10
    assert usage["code_distrusted"][later].tolist() == (problem.group[later] == 1).tolist()
    assert np.abs(estimates["position_ecef_m"][-1] - MARKER_M).max() < 0.02


def test_a_filter_without_history_gives_the_same_epochs():
    problem = Problem()
    expected, _, _ = problem.feed(problem.new_filter())
    assert problem.feed(problem.new_filter(history="none"))[0].tobytes() == expected.tobytes()


def test_a_filter_without_history_keeps_only_counts_of_its_ended_arcs():
    problem = Problem(epochs=500)
    problem.measurements["arc"][problem.epoch >= 250] += 1000  # which starts other chains
    results = []
    for history in ("arcs", "none"):
        problem.feed(ppp := problem.new_filter(history=history))
        results.append(ppp.solve_window(CANDIDATE_ARC_S))
    (_, arcs, _, expected), (_, live, _, counts) = results
    long = arcs[arcs["last_ns"] - arcs["first_ns"] >= CANDIDATE_ARC_S * 1e9]
    assert expected[:, 0].tolist() == (np.bincount(long["group"]) - 2).tolist()
    assert len(live) <= 16 < len(arcs) / 4
    assert counts[:, 0].tolist() == expected[:, 0].tolist()
    assert np.all((counts[:, 2] >= 0.9 * counts[:, 0]) & (counts[:, 2] <= counts[:, 0]))


@pytest.mark.parametrize("kinematic", [False, True])
def test_three_bands_as_they_are_give_the_least_squares_solution(kinematic):
    problem = float_only(Problem(epochs=40, kinematic=kinematic).with_three_bands())
    estimates, residuals_m, _ = problem.feed(problem.new_filter())
    values, covariance_m2 = problem.least_squares(40)
    expected_m = position_m(values, 39 * kinematic)
    assert estimates["position_ecef_m"][-1] == pytest.approx(expected_m, abs=1e-6, rel=0)
    assert estimates["wet_delay_m"][-1] == pytest.approx(values["wet", 39], abs=1e-6)
    assert estimates["covariance_m2"][-1] == pytest.approx(covariance_m2.ravel(), rel=1e-5)
    assert np.isfinite(residuals_m).all()


def test_three_bands_are_fixed_and_smoothed_with_three_lanes():
    problem = Problem(kinematic=True).with_three_bands()
    with pytest.raises(ValueError, match="another number of bands"):
        problem.feed(problem.new_filter())
    lanes = [(cycles, 0.25, 0.35, "best_pair") for cycles in [(0, 1, -1), (1, -1, 0), (1, 0, 0)]]
    ppp = _core.Filter(
        parametrisations=[
            _core.KinematicPosition(),
            _core.WetDelay(0.15, WET_WALK_M2PS, GRADIENT_WALK_M2PS),
            _core.CommonClock(),
            _core.Ambiguities(0.0, datum=False),
        ],
        resolver=_core.AmbiguityResolver([("round", lanes[:1]), ("search", lanes[1:])], 0.999, 1.0),
        melbourne_wubbena_clock=False,
        history="epochs",
        storage=SpillTable(),
        adaptive=False,
        weigh_integers=False,
        repair_probability=None,
        max_pdop=20.0,
        max_gap_s=120.0,
        outlier_sigmas=4.0,
        arc_floor_m=0.003,
        counted_arc_s=CANDIDATE_ARC_S,
    )
    estimates, _, _ = problem.feed(ppp)
    final, arcs, _, _ = ppp.solve_window(0.0)
    assert np.all(estimates["integers"][10:] >= 8)
    offset = arcs["narrow_lane_integer"] - problem.cycles[arc_numbers(problem, arcs), 0]
    assert np.isfinite(offset).mean() > 0.9
    assert all(np.nanstd(offset[arcs["group"] == group]) == 0 for group in (0, 1))
    smoothed_m = ppp.smoother(final, arcs).previous(90)["position_ecef_m"]
    assert np.sqrt(np.mean((smoothed_m - problem.track_m) ** 2)) < 0.005


def test_an_unknown_combination_is_refused():
    problem = Problem(epochs=3)
    problem.measurements["combination"][5] = 10_000
    with pytest.raises(ValueError, match="combination is unknown"):
        problem.feed(problem.new_filter())
