"""How the noise depends on the elevation."""

import numpy as np
import pytest

import pyppp
from pyppp.positioning.preprocessor import weighting
from pyppp.positioning.settings import make_settings


def test_the_thesiss_weights_are_the_squared_sine_below_30_degrees_and_the_sine_above():
    rule = weighting(make_settings({"weighting": "thesis", "code_sigma_m": 3.0}))
    sines = np.sin(np.radians([10.0, 29.99, 30.01, 60.0, 90.0]))
    factors = np.array([33.163, 4.002, 1.999, 1.1547, 1.0])
    assert rule.code_variance_m2(sines) == pytest.approx(9.0 * factors, rel=1e-3)
    assert rule.phase_variance_m2(sines) == pytest.approx(9e-6 * factors, rel=1e-3)


@pytest.mark.parametrize("mode", ["static", "code"])
def test_the_thesiss_weights_give_larger_sigmas_than_equal_ones(mode, tmp_path):
    pyppp.simulate({"hours": 0.5, "stations": ["AFYN"]}, output=tmp_path)
    given = [*tmp_path.glob("obs/*")], tmp_path / "products"
    equal, thesis = (
        pyppp.solve(*given, mode=mode, noise="stated", weighting=name).position.sigma_u_m
        for name in ("equal", "thesis")
    )
    assert thesis > 1.1 * equal
