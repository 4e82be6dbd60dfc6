"""Prints the tables of docs/accuracy.md. The limits are held by tests/test_real_days.py."""

import numpy as np
import pytest

from support.real_data import CASES, epoch_errors_enu_m, error_enu_m, solved


def millimetres(values_m):
    return " / ".join(f"{1e3 * value:.1f}" for value in values_m)


@pytest.mark.parametrize("case", CASES)
def test_static(report, case):
    solution = solved(case)
    fixed = ", ".join(
        f"{system} {counts['narrow_lane_fixed']} of {counts['candidates']}"
        for system, counts in solution.ambiguities.items()
        if system in "GE"
    )
    report(f"| {case} | {solution.status} | {millimetres(error_enu_m(solution))} | {fixed} |")
    assert solution.status == "fixed"


@pytest.mark.parametrize("case", ["ESBC-GRG", "BJFS-WUM", "N551-WUM"])
def test_kinematic_and_windows(report, case):
    kinematic = solved(case, mode="kinematic")
    later = kinematic.epochs["time"] >= kinematic.epochs["time"][0] + np.timedelta64(2, "h")
    rms_m = np.sqrt(np.mean(epoch_errors_enu_m(kinematic)[later] ** 2, axis=0))
    windows = [w["convergence"] for w in solved(case, restart_every="2h").summary()["windows"]]
    # A window that never gets there counts as its whole length.
    epochs = np.array([[240 if n is None else n for n in list(w.values())[1:]] for w in windows])
    settled = " / ".join(f"{mean:.0f}" for mean in epochs[:, :3].mean(axis=0))
    report(f"| {case} | {millimetres(rms_m)} | {settled} | {np.median(epochs[:, 3]):.0f} |")
    assert len(windows) == 12
