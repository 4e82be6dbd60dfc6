"""Each kernel on a station-day's worth of work."""

import timeit

import numpy as np
import pytest

import pyppp
from pyppp import _core
from pyppp.formats import source
from pyppp.formats.antex import read_antex
from pyppp.formats.rinex_clock import read_clocks
from pyppp.formats.sp3 import read_orbits
from pyppp.signals import combinations
from pyppp.signals.priorities import candidates
from pyppp.sources.files import StationFiles
from support import real_data
from support.linear_problem import Problem

pytestmark = pytest.mark.benchmark(max_time=0.3, min_rounds=3)
CASE = "ESBC-GRG"
ROWS = 20_000  # a block


@pytest.mark.parametrize(
    ("name", "reader"),
    [("day177.clk", read_clocks), ("day177.sp3", read_orbits), ("antennas.atx", read_antex)],
)
def test_decode_products(benchmark, esbc, name, reader):
    assert not benchmark(reader, source.read(esbc / name)).notices


@pytest.mark.parametrize("form", ["rinex", "hatanaka"])
def test_decode_observations(benchmark, esbc, form):
    content = source.read(esbc / "esbc.rnx" if form == "rinex" else real_data.observations(CASE))
    assert (
        benchmark(lambda: sum(map(len, StationFiles([content], candidates(None)).blocks()))) == 2880
    )


@pytest.mark.parametrize("fixing", [False, True], ids=["float", "fixing"])
def test_filter(benchmark, fixing):
    problem = Problem(epochs=2880, satellites=26)
    if not fixing:
        problem.measurements["fixable"] = False
    estimates, _, _ = benchmark(lambda: problem.feed(problem.new_filter()))
    assert (estimates["integers"][-1] > 0) == fixing


def test_back_substitution_and_final_fix(benchmark):
    problem = Problem(epochs=720, satellites=26)
    ppp = problem.new_filter()
    problem.feed(ppp)
    assert benchmark(ppp.solve_window, 600.0)[0]["integers"] > 100


def test_bootstrap(benchmark):
    root = np.c_[np.random.default_rng(0).normal(0, 0.05, (20, 3)), np.eye(20) * 0.05]
    problem = np.arange(20.0), root @ root.T, [0, 1] * 10
    assert np.isfinite(benchmark(_core.bootstrap, *problem, 0.999, 0.25, 0.2)[0]).all()


def test_solve_with_products_in_memory(benchmark):
    solution = benchmark(pyppp.solve, real_data.observations(CASE), real_data.products(CASE))
    assert solution.status == "fixed"


def test_numba_kernel_beside_numpy(benchmark, report):
    rng, kernel = np.random.default_rng(0), combinations.combine
    arguments = rng.random((ROWS, 4)), rng.integers(0, 99, ROWS, np.int32), rng.random((4, 99, 4))
    assert np.array_equal(kernel.compiled(*arguments), kernel.interpreted(*arguments))
    benchmark(kernel.compiled, *arguments)
    numba_s, numpy_s = (
        min(timeit.repeat(lambda run=run: run(*arguments), number=1, repeat=30))
        for run in (kernel.compiled, kernel.interpreted)
    )
    report(
        f"combine, {ROWS} lines of sight: numba {1e3 * numba_s:.2f} ms,"
        f" {numpy_s / numba_s:.1f} times NumPy's speed"
    )
