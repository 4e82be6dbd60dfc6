"""Whole commands, from start to exit, each beside its yardstick.

Times are reported and never asserted. The answers are: a quick wrong run must not count.
"""

import json
import re
import shutil
import sys

import numpy as np
from timing import FILES, PYPPP, TINY, median, speed_ratios, timed

from support import real_data

ROUNDS = 1 if TINY else 7
COMMANDS = {"batch", "compare", "demo", "fcb", "fetch", "info", "simulate", "solve", "stream"}
PRODUCTS = ["day176.sp3", "day177.sp3", "day177.clk", "antennas.atx"]


def solve_command(observations, products):
    command = [PYPPP, "solve", observations, "--systems", "GRE", "-o", "out"]
    return command + [word for path in products for word in ("-p", path)]


def test_solve_beside_rnx2rtkp(benchmark, esbc, peer, tmp_path, report, ratios):
    """The cases take turns. A cold run starts with an empty cache, and fills it."""
    plain = solve_command(esbc / "esbc.rnx", [esbc / name for name in PRODUCTS])
    originals = [real_data.one(FILES[name]) for name in ("esbc.rnx", *PRODUCTS)]
    packed = solve_command(originals[0], originals[1:])
    cases = {
        "cold": plain,
        "cached": plain,
        "cached, with --report": [*plain, "--report"],
        "compressed, cold": packed,
        "compressed, cached": packed,
    }
    runs, cache = {name: [] for name in cases}, tmp_path / "cache"
    environment = {"PYPPP_CACHE": str(cache), "PYPPP_PARSED_CACHE_MB": ""}

    peers = []

    def one_round():
        peers.append((found := peer()).usage)
        for name, command in cases.items():
            if name.endswith("cold"):
                shutil.rmtree(cache, ignore_errors=True)
            runs[name].append(timed(command, tmp_path, **environment))
            summary = json.loads((tmp_path / "out/summary.json").read_text())
            position_m = [summary["position"][f"{axis}_m"] for axis in "xyz"]
            assert summary["status"] == "fixed"
            assert list(summary["ambiguities"]) == ["G", "R", "E"]
            assert np.abs(position_m - found.position_ecef_m).max() < 0.025
            assert any(cache.rglob("*.Clocks"))

    benchmark.pedantic(one_round, rounds=ROUNDS)
    usages = {name: median(own) for name, own in runs.items()}
    report(f"{'rnx2rtkp':36}{median(peers)}")
    for name, usage in usages.items():
        ratio, text = speed_ratios(peers, runs[name])
        ratios[f"rnx2rtkp over pyppp solve, {name}"] = ratio
        report(f"pyppp solve, {name:23}{usage}  {text}")
        benchmark.extra_info[name] = usage._asdict() | {"ratio": ratio}
    added_s = usages["cached, with --report"].elapsed_s - usages["cached"].elapsed_s
    report(f"--report adds {added_s:.2f} s; the targets are 0.55 s, 22 times cold and 28 cached")
    benchmark.extra_info.update(rnx2rtkp=median(peers)._asdict())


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
