"""The cost of `fcb` beside its stations' float solutions, its scaling, and the demo."""

import statistics
import subprocess
import sys
import time
from pathlib import Path

import pytest

import pyppp
from support.simulated import REFERENCES, Simulated

ROUNDS = 5


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    """Sixty stations for eight hours: the default six, and a grid about them."""
    grid = [
        {"name": f"N{k:03d}", "latitude_deg": 35 + k // 9 * 1.4, "longitude_deg": 26 + k % 9 * 2.3}
        for k in range(54)
    ]
    scenario = {"hours": 8, "stations": [*REFERENCES, *grid]}
    return Simulated(tmp_path_factory.mktemp("sixty"), scenario), [own["name"] for own in grid]


def in_turns(benchmark, first, second):
    """The median seconds of each, after a run that loads the products."""
    times_s = {first: [], second: []}

    def timed(work):
        start_s = time.perf_counter()
        work()
        times_s[work].append(time.perf_counter() - start_s)

    benchmark.pedantic(lambda: timed(second), setup=lambda: timed(first), rounds=ROUNDS + 1)
    return [statistics.median(own[1:]) for own in times_s.values()]


def test_fcb_beside_float_solutions(benchmark, report, tmp_path):
    day = Simulated(tmp_path / "day", {"stations": REFERENCES})

    def float_solutions():
        for name in REFERENCES:
            assert pyppp.solve(day.file(name), day.products, ar="off").status == "float"

    def fcb():
        product = day.estimate(estimator="mean", jobs=1, output=tmp_path / "out")
        assert min(product.summary()["satellites"][system] for system in "GE") >= 20

    float_s, fcb_s = in_turns(benchmark, float_solutions, fcb)
    report(
        f"fcb (SDBS, mean, one job, files written) {fcb_s:.2f} s: {fcb_s / float_s:.2f} times the"
        f" float solutions of its six stations ({float_s:.2f} s)"
    )


def test_ten_times_the_stations(benchmark, report, network, tmp_path):
    simulated, more = network

    def fcb(names):
        product = simulated.estimate(names, estimator="mean", jobs=1, output=tmp_path)
        assert sum(own["status"] == "used" for own in product.summary()["stations"]) == len(names)

    six_s, sixty_s = in_turns(benchmark, lambda: fcb(REFERENCES), lambda: fcb([*REFERENCES, *more]))
    report(
        f"fcb of 60 stations {sixty_s:.2f} s: {sixty_s / six_s:.1f} times that of 6 ({six_s:.2f} s)"
    )


def test_demo(benchmark, report, tmp_path):
    command = [Path(sys.executable).with_name("pyppp"), "demo", "-o", tmp_path]
    start_s = time.perf_counter()
    done = benchmark.pedantic(subprocess.run, (command,), {"capture_output": True}, rounds=1)
    report(f"pyppp demo, from start to exit: {time.perf_counter() - start_s:.1f} s")
    assert done.returncode == 0
