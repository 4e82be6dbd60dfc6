"""Whole commands, from start to exit, each beside its yardstick.

Times are reported and never asserted. The answers are: a quick wrong run must not count.
"""

import json
import re
import sys

import numpy as np
from timing import PYPPP, TINY, median, timed

ROUNDS = 1 if TINY else 7
COMMANDS = {"batch", "compare", "demo", "fcb", "fetch", "info", "simulate", "solve", "stream"}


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
    text = (tmp_path / "stdout.txt").read_text()
    assert text.startswith("Usage: pyppp ")
    assert set(re.findall(r"(?m)^  (\w+)  +\w", text)) >= COMMANDS

    help_s, numpy_s = median(own).elapsed_s, median(yardstick).elapsed_s
    report(
        f"pyppp --help takes {help_s:.3f} s, {help_s / numpy_s:.2f} times the import of NumPy;"
        " limit 1.5"
    )
    benchmark.extra_info.update(help_s=help_s, numpy_s=numpy_s, ratio=help_s / numpy_s)
