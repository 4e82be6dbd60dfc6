"""Whole commands, from start to exit, each beside its yardstick.

Times are reported and never asserted. The answers are: a quick wrong run must not count.
"""

import json
import sys

import numpy as np
from timing import HOURS, PYPPP, TINY, median, timed

import pyppp
from support.simulated import REFERENCES

ROUNDS = 1 if TINY else 7


def test_solve_beside_rnx2rtkp(benchmark, esbc, peer, report):
    products = ["day176.sp3", "day177.sp3", "day177.clk", "antennas.atx"]
    command = [PYPPP, "solve", "esbc.rnx", "--systems", "GRE", "-o", "out"]
    command += [word for name in products for word in ("-p", name)]
    runs = []
    benchmark.pedantic(lambda: runs.append(timed(command, esbc)), rounds=ROUNDS)

    summary = json.loads((esbc / "out/summary.json").read_text())
    position_m = [summary["position"][f"{axis}_m"] for axis in "xyz"]
    assert summary["status"] == "fixed"
    assert list(summary["ambiguities"]) == ["G", "R", "E"]
    assert np.abs(position_m - peer.position_ecef_m).max() < 0.025

    own = median(runs)
    ratio = peer.usage.elapsed_s / own.elapsed_s
    report(f"rnx2rtkp     {peer.usage}")
    report(f"pyppp solve  {own}")
    report(f"pyppp solve (fixed) is {ratio:.1f} times faster than rnx2rtkp (float); target 10")
    benchmark.extra_info.update(rnx2rtkp=peer.usage._asdict(), pyppp=own._asdict(), ratio=ratio)


def test_help_beside_importing_numpy(benchmark, tmp_path, report):
    own, yardstick = [], []
    benchmark.pedantic(
        lambda: own.append(timed([PYPPP, "--help"], tmp_path)),
        setup=lambda: yardstick.append(timed([sys.executable, "-c", "import numpy"], tmp_path)),
        rounds=ROUNDS,
    )
    help_s, numpy_s = median(own).elapsed_s, median(yardstick).elapsed_s
    report(
        f"pyppp --help takes {help_s:.3f} s, {help_s / numpy_s:.2f} times the import of NumPy;"
        " limit 1.5"
    )
    benchmark.extra_info.update(help_s=help_s, numpy_s=numpy_s, ratio=help_s / numpy_s)


def test_a_day_at_1_hz_beside_30_s(benchmark, day_at_1_hz, tmp_path, report):
    slow, fast = tmp_path, day_at_1_hz
    pyppp.simulate({"hours": HOURS, "stations": [*REFERENCES[:4], "AFYN"]}, output=slow)
    coordinates = slow / "truth/coordinates.csv"
    (user,) = slow.glob("obs/AFYN*")
    network = sorted(set(slow.glob("obs/*")) - {user})
    pyppp.estimate_fcb(network, slow / "products", coordinates=coordinates, output=slow / "biases")

    def solve(folder, epochs):
        command = [PYPPP, "solve", *folder.glob("obs/AFYN*"), "-o", "out"]
        usage = timed([*command, "-p", slow / "products", "-p", slow / "biases"], folder)
        summary = json.loads((folder / "out/summary.json").read_text())
        assert (summary["status"], summary["epochs"]["solved"]) == ("fixed", epochs)
        return usage, np.array([summary["position"][f"{axis}_m"] for axis in "xyz"])

    at_30_s, position_m = sorted(
        (solve(slow, 120 * HOURS) for _ in range(3)), key=lambda run: run[0]
    )[1]
    at_1_s, dense_m = benchmark.pedantic(lambda: solve(fast, 3600 * HOURS), rounds=1)
    assert np.abs(dense_m - position_m).max() < (0.05 if TINY else 0.01)

    ratio = at_1_s.elapsed_s / at_30_s.elapsed_s
    report(f"simulated day at 30 s  {at_30_s}")
    report(f"simulated day at 1 Hz  {at_1_s}: {ratio:.1f} times the time; limits 30 and 2 GB")
    benchmark.extra_info.update(at_30_s=at_30_s._asdict(), at_1_s=at_1_s._asdict(), ratio=ratio)
