"""What a track on all bands costs beside one on two, with the products in memory."""

import time

import pytest

import pyppp
from support import real_data


@pytest.mark.parametrize("case", ["NIST-WUM", "CAR1-WUM", "N551-WUM"])
def test_a_track_on_all_bands_beside_two(report, case):
    given = real_data.observations(case), real_data.products(case)
    times_s, epochs = {2: [], "all": []}, set()
    for _ in range(4):
        for frequencies, found_s in times_s.items():
            start_s = time.process_time()
            solution = pyppp.solve(*given, mode="kinematic", frequencies=frequencies)
            found_s.append(time.process_time() - start_s)
            epochs.add(len(solution.epochs))
    two_s, all_s = map(min, times_s.values())
    report(
        f"{case}, kinematic: {1e3 * two_s:.0f} ms on two bands, {1e3 * all_s:.0f} ms on all;"
        f" {all_s / two_s:.1f} times; target 4"
    )
    assert len(epochs) == 1
