"""The walk-throughs run as printed, and their deliverables agree with the simulated truth."""

import json
import re
import shlex
import shutil

import numpy as np
import pytest

from pyppp.analysis import errors_enu_m
from pyppp.cli.group import commands
from support.simulated import rows
from support.walkthroughs import PAGES, follow

pytestmark = pytest.mark.skipif(not shutil.which("bash"), reason="the pages' commands need bash")

BY_NAME = {page.stem: page for page in PAGES}


def without_numbers(text):
    """The last digits may differ between machines."""
    return re.sub(r" *[-+]?\d+(\.\d+)?", " #", text).splitlines()


def followed(name, folder):
    shown, found = BY_NAME[name].read_text("utf-8"), follow(BY_NAME[name], folder)
    assert without_numbers(found) == without_numbers(shown), "run bench/refresh_walkthroughs.py"
    return found


def triple(row, pattern="{}_m", names="xyz"):
    return np.array([float(row[pattern.format(name)]) for name in names])


def test_the_surveyed_point_is_the_simulated_one(tmp_path):
    followed("survey", tmp_path)
    (truth,) = rows(tmp_path / "sim/truth/coordinates.csv")
    (point,) = json.loads((tmp_path / "result/summary.json").read_text())["points"]
    assert (point["status"], point["agree"]) == ("fixed", True)
    assert np.linalg.norm(triple(point["position"]) - triple(truth)) < 0.015


def test_the_cameras_are_on_the_simulated_flight(tmp_path):
    followed("drone", tmp_path)
    track, events = (rows(tmp_path / f) for f in ("sim/truth/track_UAV1.csv", "flight/events.csv"))
    assert [event["status"] for event in events] == ["fixed"] * 4
    for second, event in zip(range(900, 908, 2), events, strict=True):
        marker_m = 0.75 * triple(track[second]) + 0.25 * triple(track[second + 1])
        # The antenna is 0.1 m above that, and the camera 0.18 m below it and 0.05 m to the south.
        assert errors_enu_m(triple(event), marker_m) == pytest.approx([0, -0.05, -0.08], abs=0.05)


def test_the_velocities_and_the_step_are_the_scripts(tmp_path):
    assert "NIGD,2023-02-06" in followed("archive", tmp_path).partition("found in the data")[0]
    for row in rows(tmp_path / "velocities/velocities.csv"):
        found = triple(row, "{}_m_per_year", ("east", "north", "up"))
        assert (row["status"], found) == ("good", pytest.approx([-0.017, -0.001, 0], abs=0.001))


def test_the_network_fixes_its_rover_from_files_and_from_the_service(tmp_path):
    text = followed("network", tmp_path)
    assert re.findall(r"11 solved, (\d+) fixed", text) == ["0", "11", "11"]
    alone, *served = np.array(re.findall(r"Error +(\S+) / (\S+) /", text), float)
    assert np.hypot(*alone) > 100
    assert [np.hypot(*error_mm) < 20 for error_mm in served] == [True, True]


def test_fixing_is_the_only_significant_difference(tmp_path):
    followed("comparisons", tmp_path)
    for study in ("models", "estimators"):
        table = rows(tmp_path / study / "differences.csv")
        times = [row for row in table if row["measure"] == "convergence_3d_50mm_s"]
        verdicts = {(row["second"] == "float", row["verdict"]) for row in times}
        assert verdicts == {(True, "lower"), (False, "not significant")}


def test_the_notebook_draws_and_keeps_its_result(tmp_path):
    from matplotlib import pyplot

    followed("notebook", tmp_path)
    pyplot.close("all")
    assert (tmp_path / "convergence.png").stat().st_size
    summary = json.loads((tmp_path / "result/summary.json").read_text())
    assert summary["position"]["height_m"] == pytest.approx(500, abs=0.02)


def test_the_commands_that_need_a_network_have_valid_flags():
    blocks = re.findall(r"(?s)```bash\n(.*?)```", "".join(p.read_text("utf-8") for p in PAGES))
    assert blocks
    for line in "".join(blocks).replace("\\\n", " ").splitlines():
        _, name, *words = shlex.split(line)
        commands.get_command(None, name).make_context(name, words)
