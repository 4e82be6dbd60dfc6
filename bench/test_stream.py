"""`stream`: its work and memory at 1 Hz, from RTCM bytes to rows on disk, and its convergence.

PYPPP_STREAM_HOURS=24 runs a whole day.
"""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import pyppp
from support.simulated import USERS
from support.streams import SimulatedStreams, errors_m, fixed

HOURS = float(os.environ.get("PYPPP_STREAM_HOURS", "0.5"))

# A process of its own, so that the simulator's memory is not counted.
MEASURE = """
import json, resource, sys, time
import pyppp

observations, corrections, antennas, output = sys.argv[1:]
marks, satellites, fixed, count = [], 0, 0, 0
with pyppp.stream(observations, corrections, antennas, output=output, mask=4) as run:
    for count, epoch in enumerate(run, 1):
        satellites, fixed = satellites + epoch.satellites, fixed + (epoch.status == "fixed")
        if count % 100 == 0:
            with open("/proc/self/statm") as file:
                size_mb = int(file.read().split()[1]) * resource.getpagesize() / 1e6
            marks.append((time.process_time(), size_mb))
print(json.dumps([marks, satellites / count, fixed / count, count]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_work_and_memory_of_an_epoch(tmp_path, report):
    place = {"name": "POLE", "latitude_deg": 85, "longitude_deg": 20}
    # From one second to the next, most of a real phase's 3 mm stay the same.
    noise = {"phase_sigma_m": 0.001, "code_sigma_m": 0.1, "multipath_share": 3}
    keys = {"station": place, "systems": "GEC", "interval": 1, "mask": 4, **noise}
    sim = SimulatedStreams(tmp_path, "2022-01-05", HOURS, **keys)
    command = [sys.executable, "-c", MEASURE, *sim.files(), sim.antex, tmp_path / "out"]
    marks, satellites, share, count = json.loads(subprocess.check_output(command))
    cpu_s, size_mb = np.array(marks).T
    settled_mb = size_mb[len(size_mb) // 4]
    report(
        f"stream, {count} epochs at 1 Hz with {satellites:.1f} satellites, {share:.0%} fixed:"
        f" {10 * np.diff(cpu_s).mean():.2f} ms of CPU an epoch (aim 2), and"
        f" {10 * np.diff(cpu_s).min():.2f} in the best hundred; memory {settled_mb:.1f} MB after"
        f" a quarter of the run, and {size_mb[-1]:.1f} MB at its end"
    )
    assert count == len(sim.observations)
    assert size_mb[-1] - settled_mb < 2.0


def test_convergence_at_30_s(tmp_path, report):
    """Each run has its own seed, hour and station."""
    first_fix, fiftieth_m, within = [], [], 0
    for seed in range(1, 9):
        start = f"2022-01-03T{3 * seed - 2:02d}:00:00"
        sim = SimulatedStreams(tmp_path, start, 50 * 30 / 3600, seed, USERS[seed % len(USERS)])
        epochs = list(pyppp.stream(*sim.files(), **sim.settings))
        first_fix.append(fixed(epochs).argmax() if fixed(epochs).any() else len(epochs))
        fiftieth_m.append(errors_m(epochs)[49])
        within += fixed(epochs)[49] and np.linalg.norm(fiftieth_m[-1]) < 0.05
    east, north, up = 1e3 * np.sqrt(np.mean(np.square(fiftieth_m), axis=0))
    report(
        f"stream, simulated GPS + Galileo: first fix at epoch {np.median(first_fix):.0f} (median);"
        f" at the 50th, {within} of 8 runs are fixed and within 5 cm, and the RMS is"
        f" {east:.0f} / {north:.0f} / {up:.0f} mm"
    )
    assert np.median(first_fix) < 50
