"""`fcb` over several days."""

import re
import shutil
from itertools import pairwise

import numpy as np
import pytest
from click.testing import CliRunner

import pyppp
from pyppp.cli.group import commands
from support.simulated import REFERENCES, Simulated, rows


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    """The biases drift across half a cycle, where a day on its own would wrap them."""
    scenario = {"days": 3, "systems": "G", "interval": 120, "stations": [*REFERENCES[:4]]}
    return Simulated(
        tmp_path_factory.mktemp("days"), scenario | {"satellite_bias_drift_cycles": 0.3}
    )


def estimate(days, observations, output, **settings):
    return pyppp.estimate_fcb_days(
        observations, days.products, output=output, coordinates=days.coordinates, **settings
    )


def lanes_at(folder, time_of_day):
    return {
        row["satellite"]: np.array([row["wide_lane_cycles"], row["narrow_lane_cycles"]], float)
        for row in rows(folder / "fcb.csv")
        if row["time"].endswith(time_of_day)
    }


@pytest.mark.parametrize("model", ["sdbs", "dcm", "pcm"])
def test_no_bias_jumps_at_midnight(days, tmp_path, model):
    done = estimate(days, days.folder / "obs", tmp_path, model=model)
    assert [day.folder.name for day in done] == ["2022-002", "2022-003", "2022-004"]
    for before, after in pairwise(done):
        last, first = lanes_at(before.folder, "23:45:00"), lanes_at(after.folder, "00:00:00")
        steps = [first[name] - last[name] for name in first.keys() & last.keys()]
        assert len(steps) >= 6
        assert np.abs(steps).max() < 0.12
    assert max(abs(narrow) for _, narrow in first.values()) > 0.55
    solution = pyppp.solve(days.file("DATC", 2022004), [days.folder / "products", tmp_path])
    assert solution.status == "fixed"


def test_the_command_resumes_and_goes_on_past_a_day_that_fails(days, tmp_path):
    observations, output = shutil.copytree(days.folder / "obs", tmp_path / "obs"), tmp_path / "out"
    words = ["fcb", observations, "-p", days.folder / "products", "-o", output, "--agency", "ytu"]
    words += ["--coordinates", days.coordinates]

    def run():
        return CliRunner().invoke(commands, list(map(str, words)), catch_exceptions=False)

    for name in REFERENCES[:2]:
        (observations / days.file(name, 2022003).name).unlink()
    ran = run()
    assert ran.exit_code == 3
    assert re.search("error: 2022-01-03: too few stations", ran.output)
    assert sorted(path.name for path in output.glob("2*")) == ["2022-002", "2022-004"]
    (biases,) = output.glob("2022-002/YTU0NETFIN_*.BIA")
    assert re.match(r"%=BIA 1.00 YTU \S+ YTU ", biases.read_text())
    assert run().output.count("done before") == 2

    # The last day now has one to continue from, and so is done again.
    shutil.copytree(days.folder / "obs", observations, dirs_exist_ok=True)
    ran = run()
    assert (ran.exit_code, re.findall("(.*): done before", ran.output)) == (0, ["2022-01-02"])
    whole = estimate(days, observations, tmp_path / "whole", agency="YTU")
    assert rows(whole[2].folder / "fcb.csv") == rows(output / "2022-004/fcb.csv")


def test_one_product_is_of_one_day(days):
    with pytest.raises(pyppp.SolveError, match="different days, from 2022-01-02 to 2022-01-04"):
        pyppp.estimate_fcb(days.folder / "obs", days.products)
    with pytest.raises(pyppp.SettingsError, match="three letters or digits"):
        pyppp.estimate_fcb(days.folder / "obs", days.products, agency="../x")
