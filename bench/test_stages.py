"""Where a station-day's processor time goes, beside the least that each stage could take.

A floor is the longer of two times at this machine's measured rates: to copy the bytes that the
stage must read and write, and to do its arithmetic as fast as a matrix product does.
"""

import time
from collections import defaultdict
from functools import partial

import numpy as np
from isal import igzip_lib
from threadpoolctl import threadpool_limits
from timing import HOURS

import pyppp
from pyppp import _core
from pyppp.api.solving import solve_files
from pyppp.formats import source
from pyppp.positioning.file_inputs import station_files
from pyppp.positioning.phase_estimator import PhaseEstimator
from pyppp.positioning.preprocessor import Preprocessor
from pyppp.positioning.settings import make_settings
from pyppp.positioning.station_model import StationModel
from support import real_data

CASE, SYSTEMS, ROUNDS = "ESBC-GRG", "GRE", 15
UNKNOWNS = 45

# Where each stage is entered. A stage's time is without that of the stages it calls.
ENTRIES = {
    "signals and biases": [(Preprocessor, "prepare")],
    "orbits and clocks": [(_core.OrbitTable, "evaluate"), (_core.ClockTable, "evaluate")],
    "code positions": [(_core.SinglePointSolver, "locate")],
    "model": [(StationModel, "__init__"), (StationModel, "predict")],
    "weights and slips": [(PhaseEstimator, "measure")],
    "filter and fixing": [(_core.Filter, "process")],
    "final fix": [(_core.Filter, "solve_window")],
}
# For each satellite and epoch: bytes read and written, and arithmetic operations.
PER_ROW = {
    "signals and biases": (2 * 48, 10),  # four observations with their index, in and out
    "orbits and clocks": (80, 150),  # two states; two sums over ten nodes
    "code positions": (96, 130),  # the states and a code; one light time and one 3 by 3 update
    "model": (80 + 96, 500),  # the states in, a prediction and partials out
    "weights and slips": (2 * 96 + 48, 80),
    "filter and fixing": (144, 2 * 110),  # a code and a phase, with ten partials each
    "final fix": (0, 0),
}
# For each epoch: one inversion; one back-substitution of the few unknowns that end with it.
PER_EPOCH_OPERATIONS = {"filter and fixing": UNKNOWNS**3, "final fix": 2 * 4 * UNKNOWNS}


def least_s(work, rounds=5):
    times_s = []
    for _ in range(rounds):
        start_s = time.process_time()
        work()
        times_s.append(time.process_time() - start_s)
    return min(times_s)


def machine_rates():
    """Bytes and operations a second, on one core."""
    first, second, matrix = np.ones(1 << 20), np.ones(1 << 20), np.ones((400, 400))
    with threadpool_limits(1):
        product_s = least_s(lambda: matrix @ matrix)
    return 2 * first.nbytes / least_s(lambda: np.copyto(first, second)), 2 * 400**3 / product_s


class Stopwatch:
    def __init__(self):
        self.spent_s, self.rows = defaultdict(float), 0
        self._inner_s = [0.0]

    def wrap(self, stage, function):
        def timed(*arguments, **keywords):
            self._inner_s.append(0.0)
            start_s = time.process_time()
            result = function(*arguments, **keywords)
            whole_s, inner_s = time.process_time() - start_s, self._inner_s.pop()
            self.spent_s[stage] += whole_s - inner_s
            self._inner_s[-1] += whole_s
            if stage == "code positions":
                self.rows += len(result[1])
            return result

        return timed


def test_stages_beside_their_floors(benchmark, monkeypatch, report, ratios, tmp_path):
    path, products = real_data.observations(CASE), real_data.products(CASE)
    settings, watch = make_settings({"systems": SYSTEMS}), Stopwatch()
    for stage, entries in ENTRIES.items():
        for owner, name in entries:
            monkeypatch.setattr(owner, name, watch.wrap(stage, getattr(owner, name)))
    packed, text_bytes = path.read_bytes(), len(source.read(path).data)
    inflate = partial(igzip_lib.decompress, packed, igzip_lib.DECOMP_GZIP, 15, text_bytes)
    rounds, inflates_s = [], []

    def station_day():
        inflates_s.append(least_s(inflate, 1))
        watch.spent_s.clear()
        watch.rows = 0
        files = watch.wrap("decode", station_files)([path], settings)
        blocks = iter(watch.wrap("decode", partial(next, files.blocks(), None)), None)
        solution = watch.wrap("the rest", solve_files)(
            files, products, settings, "ESBC", blocks=blocks, in_batch=True
        )
        watch.wrap("output", solution.write)(tmp_path)
        rounds.append(dict(watch.spent_s))
        return solution

    solution = benchmark.pedantic(station_day, rounds=ROUNDS, warmup_rounds=1)
    assert solution.status == "fixed"
    spent_s = {stage: min(own[stage] for own in rounds) for stage in rounds[0]}
    assert set(ENTRIES) < set(spent_s)

    bytes_ps, operations_ps = machine_rates()
    epochs, inflate_s = len(solution.epochs["time"]), min(inflates_s)
    gunzip_s = least_s(lambda: _core.GzipMember().unpack(packed, text_bytes))
    floors_s = {"gunzip and decode": gunzip_s + (text_bytes + 48 * watch.rows) / bytes_ps}
    spent_s["gunzip and decode"] = spent_s.pop("decode")
    for stage, (moved, operations) in PER_ROW.items():
        operations = operations * watch.rows + PER_EPOCH_OPERATIONS.get(stage, 0) * epochs
        floors_s[stage] = max(moved * watch.rows / bytes_ps, operations / operations_ps)
    written = sum(file.stat().st_size for file in tmp_path.iterdir())
    floors_s |= {"output": 2 * written / bytes_ps, "the rest": 0.0}

    report(
        f"ESBC's day as .crx.gz, {watch.rows} rows; copying {bytes_ps / 1e9:.1f} GB/s, arithmetic"
        f" {operations_ps / 1e9:.0f} GFLOP/s, gunzip alone {1e3 * gunzip_s:.0f} ms, and isal's"
        f" {1e3 * inflate_s:.0f} ms"
    )
    table = {stage: (spent_s[stage], floor_s) for stage, floor_s in floors_s.items()}
    table["all"] = sum(spent_s.values()), sum(floors_s.values())
    for stage, (own_s, floor_s) in table.items():
        report(f"  {stage:<20} {1e3 * own_s:6.1f} ms of processor, floor {1e3 * floor_s:5.1f} ms")
        benchmark.extra_info[stage] = {"processor_s": own_s, "floor_s": floor_s}
        # Floors follow the machine's state too loosely to show a change; isal does so closely.
        ratios[f"stage over gunzip alone: {stage}"] = own_s / inflate_s


def test_an_epoch_at_1_hz_beside_one_at_30_s(day_at_1_hz, tmp_path, report, ratios):
    """Of one simulated station, with the products in memory."""
    pyppp.simulate({"hours": HOURS, "stations": ["AFYN"]}, output=tmp_path)

    def epoch_s(folder, epochs, rounds):
        given = [*folder.glob("obs/*")], pyppp.load_products(folder / "products")
        assert len(pyppp.solve(*given).epochs) == epochs
        return least_s(lambda: pyppp.solve(*given), rounds) / epochs

    dense_s, sparse_s = epoch_s(day_at_1_hz, 3600 * HOURS, 2), epoch_s(tmp_path, 120 * HOURS, 5)
    ratios["an epoch at 1 Hz over one at 30 s"] = dense_s / sparse_s
    report(
        f"an epoch takes {1e6 * dense_s:.1f} us of processor at 1 Hz, and {1e6 * sparse_s:.1f} us"
        " at 30 s; target no more"
    )
