"""The resolver alone, with other bands and lanes than the filter's."""

import numpy as np
import pytest

from pyppp import _core
from support.linear_problem import F1_HZ, F2_HZ, THREE_WAVELENGTHS_M, WAVELENGTHS_M

ARCS, GROUP = 12, np.arange(12) % 2
EXTRA_WIDE, WIDE, FIRST = (0, 1, -1), (1, -1, 0), (1, 0, 0)
UNCOMBINED = np.diag(THREE_WAVELENGTHS_M)
IONOSPHERE_FREE = np.array([F1_HZ**2, -(F2_HZ**2)]) / (F1_HZ**2 - F2_HZ**2)
COMBINED = np.array([IONOSPHERE_FREE * WAVELENGTHS_M, [1, -1 - 2e-16]])  # with round-off


def resolver(stages):
    with_limits = [
        (method, [(cycles, 0.3, 0.35, "best_pair") for cycles in lanes]) for method, lanes in stages
    ]
    return _core.AmbiguityResolver(with_limits, 0.999, 1.0)


def floats(partials, seed, fractions=0.0):
    """The bands' integers, and a float solution whose true parameters are zero."""
    rng, bands = np.random.default_rng(seed), len(partials)
    cycles = rng.integers(-1000, 1000, (ARCS, bands))
    biased = cycles + rng.uniform(-0.5, 0.5, (2, bands))[GROUP]
    biased += fractions * rng.uniform(-0.5, 0.5, (ARCS, 1))
    # The parameters' errors pass into every phase, and each arc has an ionosphere.
    if partials is UNCOMBINED:
        is_phase, noise = np.ones(3), np.full(3, 0.002)
        ionosphere_m = 0.03 * (THREE_WAVELENGTHS_M / THREE_WAVELENGTHS_M[0]) ** 2
    else:
        is_phase, noise, ionosphere_m = np.array([1, 0]), np.array([0.003, 0.06]), np.zeros(2)
    root = np.c_[
        np.kron(rng.normal(0, 0.005, (ARCS, 6)), is_phase[:, None]),
        np.kron(np.eye(ARCS), np.c_[np.diag(noise), ionosphere_m]),
    ]
    root = np.r_[root, 0.02 * np.eye(6, root.shape[1])]
    mean = np.r_[(biased @ partials.T).ravel(), np.zeros(6)] + root @ rng.normal(size=root.shape[1])
    return cycles, mean, root @ root.T


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("partials", "stages"),
    [
        (UNCOMBINED, [("round", [EXTRA_WIDE]), ("round", [WIDE]), ("round", [FIRST])]),
        (UNCOMBINED, [("round", [EXTRA_WIDE]), ("search", [WIDE, FIRST])]),
        (UNCOMBINED, [("search", [FIRST, (0, 1, 0), (0, 0, 1)])]),
        (COMBINED, [("round", [(1, -1)]), ("round", [(4, -3)])]),
        (COMBINED, [("search", [(1, 0), (0, 1)])]),
    ],
)
def test_any_lanes_give_the_true_integers_and_the_conditioned_parameters(partials, stages, seed):
    cycles, mean, covariance = floats(partials, seed)
    integers, parameters = resolver(stages).resolve(partials, mean, covariance, GROUP)
    lanes = np.concatenate([lanes for _, lanes in stages])
    offset = np.transpose(integers) - cycles @ lanes.T
    assert np.ptp(offset[GROUP == 0], axis=0).max() == np.ptp(offset[GROUP == 1], axis=0).max() == 0

    between_arcs = np.eye(ARCS)[2:] - np.eye(ARCS)[GROUP[2:]]
    design = np.kron(between_arcs, np.eye(len(partials)))
    misclosure = design @ ((cycles @ partials.T).ravel() - mean[:-6])
    pull = design.T @ np.linalg.solve(design @ covariance[:-6, :-6] @ design.T, misclosure)
    assert parameters == pytest.approx(mean[-6:] + covariance[-6:, :-6] @ pull, abs=1e-8)


@pytest.mark.parametrize("method", ["round", "search"])
def test_fractions_in_the_last_lane_leave_the_parameters_float(method):
    _, mean, covariance = floats(COMBINED, 0, fractions=1.0)
    stages = [("round", [(1, -1)]), (method, [(1, 0)])]
    (wide, narrow), parameters = resolver(stages).resolve(COMBINED, mean, covariance, GROUP)
    assert np.isfinite(wide).all()
    assert np.isnan(narrow).all()
    assert parameters.tolist() == mean[-6:].tolist()


@pytest.mark.parametrize(
    ("lanes", "pattern"),
    [
        ([(1, -1), (1, 1)], "unimodular"),
        ([(1, -1), (-1, 1)], "unimodular"),
        ([WIDE, FIRST], "as many lanes as bands"),
        ([], "no lanes"),
    ],
)
def test_lanes_must_be_unimodular(lanes, pattern):
    with pytest.raises(ValueError, match=pattern):
        resolver([("search", lanes)])
