"""The whole command, from start to exit, beside rnx2rtkp on the same files.

Times are reported and never asserted. The answers are: a quick wrong run must not count.
"""

import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from support import real_data

ROUNDS = 3


def timed(command, folder):
    """Seconds from start to exit, seconds of processor time, and peak memory in MB."""
    # Through GNU time, since a child of this large process would inherit its peak.
    usage = folder / "usage.txt"
    wrapped = [shutil.which("time"), "-f", "%U %S %M", "-o", usage, *command]
    start_s = time.perf_counter()
    subprocess.run(
        wrapped, cwd=folder, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    elapsed_s = time.perf_counter() - start_s
    user_s, system_s, peak_kb = map(float, usage.read_text().split())
    return elapsed_s, user_s + system_s, peak_kb / 1024


def test_solve_beside_rnx2rtkp(benchmark, esbc, report):
    if not (shutil.which("rnx2rtkp") and shutil.which("time")):
        stop = pytest.fail if os.environ.get("PYPPP_REQUIRE_DATA") == "1" else pytest.skip
        stop("needs Debian's packages rtklib and time")
    products = ["day176.sp3", "day177.sp3", "day177.clk"]
    peer = ["rnx2rtkp", "-k", real_data.folder().parent / "rnx2rtkp.conf", "-o", "peer.pos"]
    peer += ["esbc.rnx", "brdc.nav", *products]
    own = [Path(sys.executable).with_name("pyppp"), "solve", "esbc.rnx", "--systems", "GRE"]
    own += ["-o", "out", *(word for name in [*products, "antennas.atx"] for word in ("-p", name))]

    # In turns, so that both meet the same load on the machine.
    runs = {"rnx2rtkp": [], "pyppp": []}
    benchmark.pedantic(
        lambda: runs["pyppp"].append(timed(own, esbc)),
        setup=lambda: runs["rnx2rtkp"].append(timed(peer, esbc)),
        rounds=ROUNDS,
    )

    summary = json.loads((esbc / "out/summary.json").read_text())
    peer_m = np.array((esbc / "peer.pos").read_text().splitlines()[-1].split()[2:5], float)
    assert summary["status"] == "fixed"
    assert list(summary["ambiguities"]) == ["G", "R", "E"]
    assert np.abs([summary["position"][f"{axis}_m"] for axis in "xyz"] - peer_m).max() < 0.025

    medians = {
        name: [*map(statistics.median, zip(*own, strict=True))] for name, own in runs.items()
    }
    for name, (elapsed_s, processor_s, peak_mb) in medians.items():
        report(
            f"{name:<9} {elapsed_s:6.2f} s  {processor_s:6.2f} s of processor  {peak_mb:4.0f} MB"
        )
    ratio = medians["rnx2rtkp"][0] / medians["pyppp"][0]
    report(f"pyppp solve (fixed) is {ratio:.1f} times faster than rnx2rtkp (float) on ESBC's day")
    benchmark.extra_info.update(medians, ratio=ratio)
