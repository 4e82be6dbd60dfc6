"""The best integer equivariant estimate against a sum over all integers of a small problem."""

import itertools
import math

import numpy as np
import pytest

from pyppp import _core

FREEDOM, LOG_ODDS = 8, 3.0


def problem(sigma_cycles, seed):
    """Five arcs of one group, whose floats in cycles share the errors of six parameters."""
    rng = np.random.default_rng(seed)
    design = np.vstack([rng.normal(0, sigma_cycles / 3, (5, 6)), 0.1 * np.eye(6)])
    covariance = design @ design.T + np.diag([(sigma_cycles / 2) ** 2] * 5 + [1e-4] * 6)
    return rng.multivariate_normal([3, -7, 0, 12, 5, *[0] * 6], covariance), covariance


def summed(mean, covariance):
    """Over every integer vector nearby, and over fractions that are spread evenly."""
    between = np.c_[-np.ones(4), np.eye(4), np.zeros((4, 6))]
    floats, own = between @ mean, between @ covariance @ between.T
    gain = (covariance @ between.T)[5:] @ np.linalg.inv(own)
    left = floats - np.round(floats) - np.array([*itertools.product(range(-3, 4), repeat=4)])
    norms = (left @ np.linalg.inv(own) * left).sum(axis=1)
    scale = math.gamma(FREEDOM / 2 + 2) / math.gamma(FREEDOM / 2) / (FREEDOM * math.pi) ** 2
    density = scale / np.sqrt(np.linalg.det(own)) * (1 + norms / FREEDOM) ** -(FREEDOM / 2 + 2)
    weights = density / (density.sum() + math.exp(-LOG_ODDS))
    shifts = -left @ gain.T
    shift = weights @ shifts
    change = (shifts.T * weights) @ shifts - weights.sum() * gain @ own @ gain.T
    return mean[5:] + shift, covariance[5:, 5:] + change - np.outer(shift, shift)


def weighed(mean, covariance, method="search"):
    resolver = _core.AmbiguityResolver([(method, [((1,), 0.25, 0.25, "best_pair")])], 0.999, 0.5)
    return resolver.weigh(np.ones((1, 1)), mean, covariance, [0] * 5)


@pytest.mark.parametrize("sigma_cycles", [0.05, 0.12, 0.2])
@pytest.mark.parametrize("seed", range(4))
def test_it_is_the_weighted_mean_and_spread(sigma_cycles, seed):
    mean, covariance = problem(sigma_cycles, seed)
    expected, expected_covariance = summed(mean, covariance)
    found, found_covariance = weighed(mean, covariance)
    assert np.abs(expected - mean[5:]).max() > 0.005
    sigmas, share = np.sqrt(np.diag(expected_covariance)), 0.02
    assert np.all(np.abs(found - expected) < share * sigmas)
    assert np.all(np.abs(found_covariance - expected_covariance) < share * np.outer(sigmas, sigmas))


def test_whole_cycles_change_nothing():
    mean, covariance = problem(0.2, 0)
    moved = mean + np.r_[1000, -4, 17, 0, 9, [0] * 6]
    np.testing.assert_allclose(weighed(moved, covariance)[0], weighed(mean, covariance)[0], 1e-6)


@pytest.mark.parametrize(("sigma_cycles", "method"), [(5.0, "search"), (0.1, "round")])
def test_imprecise_floats_and_rounding_leave_the_parameters_alone(sigma_cycles, method):
    mean, covariance = problem(sigma_cycles, 0)
    found, found_covariance = weighed(mean, covariance, method)
    np.testing.assert_allclose(found, mean[5:])
    np.testing.assert_allclose(found_covariance, covariance[5:, 5:])
