"""Results on real data stay as they were pinned, and whole days as release 0.1.0 gave them."""

import math

import pytest

import pyppp
from released import cases, pins
from support import real_data

# Unlike the pins, these are never recorded anew.
RELEASED_DAYS = pins.read(pins.PINS.with_name("days-0.1.0.json"))
FLOAT_IN_THE_RELEASE = RELEASED_DAYS.pop("MGRD-WUM")  # positioning/test_hypotheses.py has its fix


@pytest.mark.parametrize("case", cases.RUNS)
def test_a_result_is_as_pinned(case):
    if moved := pins.differences(pins.read()[case], cases.result(case)):
        advice = f"If this is meant: python tests/released/record.py {case}"
        pytest.fail("\n".join([*moved, advice]), pytrace=False)


@pytest.mark.parametrize("case", RELEASED_DAYS)
def test_a_static_day_is_within_1_mm_of_the_release(case):
    released, found = RELEASED_DAYS[case], cases.result(case)
    distance_mm = 1e3 * math.dist(found["position_m"], released["position_m"])
    assert found["status"] == released["status"]
    assert distance_mm <= 1.0


def test_the_day_that_the_release_could_not_fix_keeps_its_float_position(data):
    products = [data / "tables", data / "2024-328/products/WUM"]
    found = pyppp.solve(real_data.one("2024-328/obs/MGRD*"), products, ar="off")
    assert math.dist(real_data.xyz_m(found), FLOAT_IN_THE_RELEASE["position_m"]) <= 1e-3


def test_every_pin_has_its_case():
    assert list(pins.read()) == list(cases.RUNS)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"epochs_m": {"12:00": [4e6 + 4e-5, None]}}, []),
        ({"epochs_m": {"12:00": [4e6 + 7e-5, None]}}, ["/epochs_m/12:00: moved by [0.07, nan] mm"]),
        ({"epochs_m": {"12:00": [4e6, 0.0]}}, ["/epochs_m/12:00: moved by [0.0, nan] mm"]),
        ({"epochs_m": {}}, ["/epochs_m/12:00: was [4000000.0, None], is None"]),
        ({"rms_cycles": 0.101}, ["/rms_cycles: moved by 0.001 cycles"]),
        ({"counts": [40, 38]}, ["/counts: was [40, 39], is [40, 38]"]),
    ],
)
def test_a_difference_is_told_with_its_size(change, expected):
    pinned = {"epochs_m": {"12:00": [4e6, None]}, "rms_cycles": 0.1, "counts": [40, 39]}
    assert pins.differences(pinned, pinned | change) == expected
