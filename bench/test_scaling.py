"""Costs that must not outgrow the job: each at two sizes, of which one is ten times the other."""

import time

import pytest
from timing import TINY

import pyppp
from support.batches import joined_days
from support.simulated import Simulated, rms
from support.texts import write_product_days

STATIONS, PRODUCT_DAYS, FILE_DAYS = (3, 10, 1) if TINY else (12, 100, 3)  # the smaller sizes


def both_sizes(benchmark, report, title, size, work):
    """After a run that does the imports."""

    def timed(count):
        start_s = time.perf_counter()
        work(count)
        return time.perf_counter() - start_s

    small_s = min(timed(size) for _ in range(2))
    large_s = benchmark.pedantic(timed, (10 * size,), rounds=1)
    report(
        f"{title}: {size} take {small_s:.2f} s and {10 * size} take {large_s:.2f} s,"
        f" {large_s / small_s:.1f} times the time; limit 12"
    )
    benchmark.extra_info.update(time_ratio=large_s / small_s)


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    grid = [
        {"name": f"N{k:03d}", "latitude_deg": 35 + k % 11 * 0.7, "longitude_deg": 26 + k // 11}
        for k in range(10 * STATIONS)
    ]
    scenario = {"hours": 3, "interval": 120, "systems": "G", "stations": grid}
    return Simulated(tmp_path_factory.mktemp("network"), scenario), [own["name"] for own in grid]


@pytest.mark.parametrize("estimator", ["svm", "rf", "tree", "knn"])
def test_fcb_in_the_stations(benchmark, report, network, estimator):
    simulated, names = network

    def fcb(count):
        product = simulated.estimate(names[:count], estimator=estimator, jobs=1)
        assert rms(simulated.bias_errors(product, "G")[1]) < 0.1

    both_sizes(benchmark, report, f"fcb by {estimator}, stations", STATIONS, fcb)


def test_info_in_the_product_files(benchmark, report, tmp_path):
    for days in (PRODUCT_DAYS, 10 * PRODUCT_DAYS):
        write_product_days(tmp_path / str(2 * days), days)

    def info(files):
        assert len(pyppp.info(tmp_path / str(files))[-1]["days"]) == files // 2

    both_sizes(benchmark, report, "info, product files", 2 * PRODUCT_DAYS, info)


def test_batch_in_the_days_of_one_file(benchmark, report, tmp_path):
    scenario = {"days": 10 * FILE_DAYS, "hours": 8, "systems": "G", "stations": ["AFYN"]}
    pyppp.simulate(scenario, output=tmp_path)
    paths = sorted(tmp_path.glob("obs/*"))
    for days in (FILE_DAYS, 10 * FILE_DAYS):
        (tmp_path / f"{days}.rnx").write_text(joined_days(paths[:days]))

    def batch(days):
        output = tmp_path / f"out-{time.monotonic_ns()}"
        result = pyppp.solve_batch(
            tmp_path / f"{days}.rnx", tmp_path / "products", output=output, jobs=1
        )
        assert result.counts["float"] == days

    both_sizes(benchmark, report, "batch, days in one file", FILE_DAYS, batch)
