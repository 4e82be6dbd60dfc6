"""Each kernel on a station-day's worth of work."""

import timeit

import numpy as np
import pytest

import pyppp
from pyppp import _core
from pyppp.base.diagnostics import Diagnostics
from pyppp.formats import source
from pyppp.formats.antex import read_antex
from pyppp.formats.rinex_clock import read_clocks
from pyppp.formats.sp3 import read_orbits
from pyppp.positioning.corrections import corrected_tracks
from pyppp.positioning.reading import read_station
from pyppp.positioning.settings import Settings
from pyppp.positioning.station_model import StationModel
from pyppp.products.choice import ProductQuery
from pyppp.products.library import products_of_day
from pyppp.signals import combinations, slips
from pyppp.signals.selection import is_candidate
from pyppp.sources.files import StationFiles
from support import real_data
from support.linear_problem import Problem

pytestmark = pytest.mark.benchmark(max_time=0.3, min_rounds=3)
CASE = "ESBC-GRG"
ROWS = 2_000_000  # about a day at 1 Hz


@pytest.mark.parametrize(
    ("name", "reader"),
    [("day177.clk", read_clocks), ("day177.sp3", read_orbits), ("antennas.atx", read_antex)],
)
def test_decode_products(benchmark, esbc, name, reader):
    assert not benchmark(reader, source.read(esbc / name)).notices


@pytest.mark.parametrize("form", ["rinex", "hatanaka"])
def test_decode_observations(benchmark, esbc, form):
    content = source.read(esbc / "esbc.rnx" if form == "rinex" else real_data.observations(CASE))
    assert benchmark(lambda: sum(map(len, StationFiles([content], is_candidate).blocks()))) == 2880


class Day:
    """ESBC's day, taken through the stages one by one."""

    def __init__(self):
        self.observations = read_station([real_data.observations(CASE)], None)
        self.time_ns = self.observations.time_ns
        self.products = products_of_day(
            real_data.products(CASE), int(self.time_ns[0]), ProductQuery()
        )
        self.links = StationModel(
            self.products, self.observations.header.antenna_setup, Diagnostics()
        )
        self.corrected = self.select()
        tracks = self.corrected.tracks
        self.rows = _core.Rows(self.time_ns, tracks.epoch, tracks.satellite)
        self.states = self.orbits(), self.clocks()
        self.code_m = combinations.ionosphere_free(
            tracks.code1_m, tracks.code2_m, tracks.f1_hz, tracks.f2_hz
        )
        self.position_m, self.clock_m = self.code_positions()

    def select(self):
        wanted = np.ones(len(self.time_ns), bool)
        return corrected_tracks(
            self.observations, wanted, self.products, self.links, Settings(), Diagnostics()
        )

    def orbits(self):
        return self.products.ephemeris.orbits.evaluate(self.rows)

    def clocks(self):
        return self.products.ephemeris.clocks.evaluate(self.rows)

    def code_positions(self):
        return _core.code_positions(
            self.rows, self.code_m, self.corrected.group, *self.states, 0.17
        )

    def model(self):
        inputs = self.position_m, self.corrected.link, self.clock_m, *self.states
        return self.links.predict(self.rows, self.time_ns, *inputs)


@pytest.fixture(scope="module")
def day():
    return Day()


@pytest.mark.parametrize(
    ("stage", "result"),
    [
        ("select", lambda corrected: corrected.tracks.code1_m),
        ("orbits", lambda states: states["position_m"]),
        ("clocks", lambda states: states["offset_s"]),
        ("code_positions", lambda found: found[0]),
        ("model", lambda found: found[0]["phase_m"]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_stage(benchmark, day, stage, result):
    assert np.isfinite(result(benchmark(getattr(day, stage)))).mean() > 0.9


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


def array_kernels(rows):
    rng = np.random.default_rng(0)
    x_m, ones = rng.normal(2e7, 1.0, rows), np.ones(rows)
    pair, frequencies = (x_m, x_m + 1), (1575.42e6 * ones, 1227.60e6 * ones)
    starts = np.arange(rows) % 500 == 0
    return {
        "ionosphere_free": (*pair, *frequencies),
        "wide_lane": (*pair, *frequencies),
        "narrow_lane": (*pair, *frequencies),
        "geometry_free": pair,
        "melbourne_wubbena": (*pair, *pair, *frequencies),
        "medium_lane": pair,
        "extra_wide_lane": pair,
        "geometry_free_slips": (0.01 * x_m, 30 * ones, 0.5 * ones, starts),
        "melbourne_wubbena_slips": (0.3 * x_m, 0.3 * ones, starts),
    }


@pytest.mark.parametrize("name", array_kernels(1))
def test_numba_kernel_beside_numpy(benchmark, report, name):
    kernel = getattr(slips if name.endswith("slips") else combinations, name)
    arguments = array_kernels(ROWS)[name]
    assert np.array_equal(kernel.compiled(*arguments), kernel.interpreted(*arguments))
    benchmark(kernel.compiled, *arguments)
    numba_s, numpy_s = (
        min(timeit.repeat(lambda run=run: run(*arguments), number=1, repeat=3))
        for run in (kernel.compiled, kernel.interpreted)
    )
    report(
        f"{name:<24} {ROWS} rows: numba {1e3 * numba_s:5.0f} ms,"
        f" {numpy_s / numba_s:.1f} times NumPy's speed"
    )
