"""Runs whole commands, and measures them from start to exit."""

import os
import shutil
import statistics
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil
import pytest

PYPPP = Path(sys.executable).with_name("pyppp")
# For trying the benchmarks themselves. The figures then mean nothing.
TINY = os.environ.get("PYPPP_BENCH_TINY") == "1"
HOURS = 2 if TINY else 24  # of a simulated day
# rnx2rtkp knows a file's kind by its extension.
FILES = {
    "esbc.rnx": "2020-177/obs/ESBC*",
    "brdc.nav": "2020-177/products/brdc/*",
    "day176.sp3": "2020-177/products/GRG/*176*SP3*",
    "day177.sp3": "2020-177/products/GRG/*177*SP3*",
    "day177.clk": "2020-177/products/GRG/*CLK*",
    "antennas.atx": "tables/antex/igs14_2223*",
}


class Usage(NamedTuple):
    elapsed_s: float
    processor_s: float
    peak_mb: float  # of the largest process

    def __str__(self):
        return "{:6.2f} s  {:6.2f} s of processor  {:4.0f} MB".format(*self)


def program(name, package):
    if not (path := shutil.which(name)):
        stop = pytest.fail if os.environ.get("PYPPP_REQUIRE_DATA") == "1" else pytest.skip
        stop(f"needs Debian's package {package}")
    return path


def timed(command, folder, *, one_core=False, peaks_mb=None, **environment):
    """`peaks_mb` gains each process's peak memory. Output goes to stdout.txt and stderr.txt."""
    # Through GNU time, since a child of this large process would inherit its peak.
    usage, messages = folder / "usage.txt", folder / "stderr.txt"
    wrapped = [program("time", "time"), "-f", "%U %S %M", "-o", usage, *map(str, command)]
    if one_core:
        wrapped[:0] = [program("taskset", "util-linux"), "-c", str(max(os.sched_getaffinity(0)))]
    start_s = time.perf_counter()
    with (
        (folder / "stdout.txt").open("w") as stdout,
        messages.open("w") as stderr,
        subprocess.Popen(
            wrapped,
            cwd=folder,
            env=os.environ | environment,
            stdout=stdout,
            stderr=stderr,
        ) as process,
    ):
        while peaks_mb is not None and process.poll() is None:
            _note_peaks(process.pid, peaks_mb)
            time.sleep(0.05)
    elapsed_s = time.perf_counter() - start_s
    assert process.returncode == 0, messages.read_text()[-2000:]
    user_s, system_s, peak_kb = map(float, usage.read_text().split())
    return Usage(elapsed_s, user_s + system_s, peak_kb / 1024)


def median(usages):
    return Usage(*map(statistics.median, zip(*usages, strict=True)))


def speed_ratios(yardsticks, usages):
    """The median over the rounds, and as text with the least and the most."""
    each = [a.elapsed_s / b.elapsed_s for a, b in zip(yardsticks, usages, strict=True)]
    ratio = statistics.median(each)
    return ratio, f"{ratio:.3g} times faster ({min(each):.3g} to {max(each):.3g})"


def _note_peaks(pid, peaks_mb):
    with suppress(psutil.Error, OSError, IndexError):
        for child in psutil.Process(pid).children(recursive=True):
            status = Path(f"/proc/{child.pid}/status").read_text()
            peaks_mb[child.pid] = int(status.partition("VmHWM:")[2].split()[0]) / 1024
