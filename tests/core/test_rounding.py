"""Bootstrapped rounding with its probability test, and integer least squares."""

import itertools

import numpy as np
import pytest

from pyppp import _core


def bootstrap(floats, covariance, group=None, probability=0.999):
    group = [0] * len(floats) if group is None else group
    return _core.bootstrap(np.array(floats, float), covariance, group, probability, 0.25, 0.2)


@pytest.mark.parametrize(("distance", "sigma"), [(0.1, 0.3), (0.3, 0.25), (0.45, 0.15), (0.2, 0.8)])
def test_the_probability_is_how_often_rounding_is_right(distance, sigma):
    errors = np.random.default_rng(3).normal(0, sigma, 2_000_000)
    alike = np.abs(np.abs(errors - np.round(errors)) - distance) < 0.01
    share = np.mean(np.round(errors[alike]) == 0)
    assert _core.rounding_probability(distance, sigma) == pytest.approx(share, abs=0.01)


def test_each_groups_receiver_bias_drops_out():
    floats = np.array([3, -7, 12, 5, 6, 40]) + np.repeat([0.49, 0.2], 3) + [0, 0.03, -0.02] * 2
    integers, log_likelihood_ratio = bootstrap(floats, np.eye(6) * 0.03**2, [0, 0, 0, 1, 1, 1])
    assert (integers[:3] - integers[0]).tolist() == [0, -10, 9]
    assert (integers[3:] - integers[3]).tolist() == [0, 1, 35]
    assert min(log_likelihood_ratio) > 2


def test_conditioning_fixes_what_plain_rounding_gets_wrong():
    loading = np.array([0.0, 0.1, 0.4, 1.0])
    covariance = np.outer(loading, loading) + np.eye(4) * 0.01**2
    floats = np.array([0, 5, -3, 8]) + 1.4 * loading
    assert np.round(floats).tolist() != [0, 5, -3, 8]
    integers, _ = bootstrap(floats, covariance)
    assert (integers - integers[0]).tolist() == [0, 5, -3, 8]


def test_a_bad_ambiguity_stays_float_even_if_it_is_the_most_precise():
    integers, _ = bootstrap([0.4, 1.0, 2.02, 2.97], np.diag([0.01, 0.03, 0.03, 0.03]) ** 2)
    assert np.isnan(integers).tolist() == [True, False, False, False]


def test_an_imprecise_ambiguity_stays_float_even_on_an_integer():
    integers, _ = bootstrap([0.0, 1.0, 2.0], np.diag([0.02, 0.02, 0.5]) ** 2)
    assert np.isnan(integers).tolist() == [False, False, True]


def test_the_threshold_decides():
    problem = [0.0, 1.2], np.eye(2) * 0.13**2  # the difference is right with 0.9999
    assert np.isfinite(bootstrap(*problem, probability=0.999)[0]).all()
    assert np.isnan(bootstrap(*problem, probability=0.99999)[0]).all()


def test_wrong_fixes_are_as_rare_as_promised():
    rng = np.random.default_rng(4)
    fixed = wrong = 0
    for _ in range(3000):
        root = np.c_[rng.normal(0, 0.15, (10, 3)), np.eye(10) * 0.05]
        integers, _ = bootstrap(root @ rng.normal(size=13), root @ root.T)
        fixed += np.isfinite(integers).sum()
        wrong += np.count_nonzero(np.nan_to_num(integers))
    assert fixed > 20_000
    assert wrong < 0.002 * fixed


@pytest.mark.parametrize("seed", range(20))
def test_the_search_finds_what_trying_every_integer_finds(seed):
    rng = np.random.default_rng(seed)
    root = np.c_[rng.normal(0, 0.7, (4, 2)), np.eye(4) * 0.08]
    covariance, floats = root @ root.T, rng.uniform(-1e6, 1e6, 4)
    trials = np.round(floats) + np.array(list(itertools.product(range(-7, 8), repeat=4)))
    squared_norms = np.sum(
        (trials - floats) @ np.linalg.inv(covariance) * (trials - floats), axis=1
    )
    best = np.argsort(squared_norms)[:3]
    candidates, found, _ = _core.search_integers(floats, covariance, 3)
    assert candidates.tolist() == trials[best].tolist()
    assert found == pytest.approx(squared_norms[best])


def test_the_success_rate_is_a_close_lower_bound():
    rng = np.random.default_rng(5)
    root = np.c_[rng.normal(0, 1.5, (10, 3)), np.eye(10) * 0.075]
    searches = [
        _core.search_integers(root @ rng.normal(size=13), root @ root.T, 1) for _ in range(2000)
    ]
    right = np.mean([not candidates.any() for candidates, _, _ in searches])
    assert 0.5 < searches[0][2] < right < searches[0][2] + 0.15 < 1
