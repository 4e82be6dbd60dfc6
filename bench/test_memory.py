"""The peak memory of `pyppp solve` on a simulated station's day of GPS and Galileo at high rates.

Memory and time are reported beside their targets, and never asserted. The answers are.
PYPPP_BENCH_10_HZ_HOURS=24 runs the whole day at 10 Hz.
"""

import json
import os

import numpy as np
import pytest
from timing import HOURS, PYPPP, TINY, median, timed

import pyppp
from support.simulated import REFERENCES

# A sixth of a day still has 1.7 times the epochs of a day at 1 Hz.
HOURS_AT_10_HZ = float(os.environ.get("PYPPP_BENCH_10_HZ_HOURS", 0.25 if TINY else 4))
KINEMATIC = ("--mode", "kinematic")


@pytest.fixture(scope="module")
def day_at_30_s(tmp_path_factory):
    """With a network's biases. Scenarios of one seed share their satellites, so they serve all."""
    folder = tmp_path_factory.mktemp("30s")
    pyppp.simulate({"hours": HOURS, "stations": [*REFERENCES[:4], "AFYN"]}, output=folder)
    network = [path for path in sorted(folder.glob("obs/*")) if path.name[:4] != "AFYN"]
    coordinates = folder / "truth/coordinates.csv"
    pyppp.estimate_fcb(
        network, folder / "products", coordinates=coordinates, output=folder / "biases"
    )
    return folder


@pytest.fixture(scope="module")
def solve(day_at_30_s):
    """Runs the command on a folder's AFYN, checks the answer, and gives the usage."""

    def checked_usage(folder, epochs, *flags):
        command = [PYPPP, "solve", *folder.glob("obs/AFYN*"), *flags, "-o", "out"]
        command += ["-p", day_at_30_s / "products", "-p", day_at_30_s / "biases"]
        usage = timed(command, folder)
        assert_right(folder, epochs)
        return usage

    return checked_usage


def assert_right(folder, epochs):
    summary = json.loads((folder / "out/summary.json").read_text())
    assert (summary["status"], summary["epochs"]["solved"]) == ("fixed", epochs)
    true_m = pyppp.analysis.reference_ecef_m(
        folder / "truth/coordinates.csv", "AFYN", summary["start"]
    )
    final_m = np.array([summary["position"][f"{axis}_m"] for axis in "xyz"])
    limit_m = 0.10 if summary["mode"] == "kinematic" else 0.05 if TINY else 0.01
    assert np.abs(final_m - true_m).max() < limit_m

    rows_m = np.loadtxt(folder / "out/epochs.csv", delimiter=",", skiprows=1, usecols=(2, 3, 4))
    assert len(rows_m) == epochs
    settled_errors_m = np.linalg.norm(rows_m[epochs // 2 :] - true_m, axis=1)
    assert np.sqrt(np.mean(settled_errors_m**2)) < 0.10


def test_a_static_day_at_1_hz_beside_30_s(benchmark, solve, day_at_1_hz, day_at_30_s, report):
    at_30_s = median([solve(day_at_30_s, 120 * HOURS) for _ in range(3)])
    # The first run may have to compile kernels.
    at_1_hz = benchmark.pedantic(solve, (day_at_1_hz, 3600 * HOURS), warmup_rounds=1)
    ratio = at_1_hz.elapsed_s / at_30_s.elapsed_s
    report(f"{'30 s, static':<30} {at_30_s}")
    report(f"{'1 Hz, static':<30} {at_1_hz}; {ratio:.1f} times the time of 30 s; limit 30")
    benchmark.extra_info.update(at_30_s=at_30_s._asdict(), at_1_s=at_1_hz._asdict(), ratio=ratio)


@pytest.mark.parametrize(
    ("flags", "epochs_per_hour", "target_mb"),
    [((), 3600, 250), (("--smooth",), 3600, 300), (("--interval", "30"), 120, 160)],
    ids=["forward", "smooth", "interval"],
)
def test_a_kinematic_day_at_1_hz(
    benchmark, solve, day_at_1_hz, report, flags, epochs_per_hour, target_mb
):
    usage = benchmark.pedantic(solve, (day_at_1_hz, epochs_per_hour * HOURS, *KINEMATIC, *flags))
    report(f"{' '.join(['1 Hz, kinematic', *flags]):<30} {usage}; target {target_mb} MB")
    benchmark.extra_info.update(usage._asdict(), target_mb=target_mb)


def test_10_hz_beside_1_hz(benchmark, solve, day_at_1_hz, tmp_path, report):
    scenario = f'hours = {HOURS_AT_10_HZ}\ninterval = 0.1\nstations = ["AFYN"]\n'
    (tmp_path / "scenario.toml").write_text(scenario)
    # In a process of its own, which gives the simulator's memory back.
    timed([PYPPP, "simulate", "scenario.toml", "-o", "10hz"], tmp_path)
    epochs = round(36_000 * HOURS_AT_10_HZ)
    usage = benchmark.pedantic(solve, (tmp_path / "10hz", epochs, *KINEMATIC))
    ratio = usage.peak_mb / solve(day_at_1_hz, 3600 * HOURS, *KINEMATIC).peak_mb
    report(
        f"{f'10 Hz, kinematic, {HOURS_AT_10_HZ:g} h':<30} {usage};"
        f" {ratio:.2f} times the memory of {HOURS} h at 1 Hz; target 1.3"
    )
    benchmark.extra_info.update(usage._asdict(), hours=HOURS_AT_10_HZ, ratio=ratio)
