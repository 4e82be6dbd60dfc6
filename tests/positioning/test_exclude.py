"""`exclude`: every command works as if those satellites had not been observed."""

import json
import re

import numpy as np
import pytest
from click.testing import CliRunner

import pyppp
from pyppp.base.errors import SettingsError
from pyppp.cli.group import commands
from pyppp.positioning.settings import make_settings
from support.real_data import xyz_m
from support.streams import SimulatedStreams


@pytest.fixture(scope="module")
def excluded(small):
    """A satellite of each system that NIGD sees from the start."""
    first = small.file("NIGD").read_text().split("\n>")[1]
    return [re.search(rf"(?m)^{system}\d\d", first)[0] for system in "CEG"]


def without(path, names):
    head, *epochs = re.split(r"(?m)^(?=>)", path.read_text())
    for epoch in epochs:
        first, *records = epoch.splitlines(keepends=True)
        kept = [record for record in records if record[:3] not in names]
        head += f"{first[:32]}{len(kept):3}{first[35:]}{''.join(kept)}"
    return head


@pytest.mark.parametrize("mode", ["static", "kinematic", "code"])
def test_the_solution_is_that_of_a_file_without_them(small, excluded, tmp_path, mode):
    (tmp_path / "cut.rnx").write_text(without(small.file("NIGD"), excluded))
    expected = pyppp.solve(tmp_path / "cut.rnx", small.products, mode=mode)
    found = pyppp.solve(small.file("NIGD"), small.products, mode=mode, exclude=excluded)
    whole = pyppp.solve(small.file("NIGD"), small.products, mode=mode)
    assert found.epochs.tobytes() == expected.epochs.tobytes() != whole.epochs.tobytes()
    assert found.warnings == expected.warnings


def test_flags_add_up_and_a_configuration_holds_without_them(small, excluded, tmp_path):
    (tmp_path / "a.toml").write_text(f"exclude = {json.dumps(excluded)}")
    given = ["solve", str(small.file("NIGD")), "-p", str(small.folder / "products")]
    flags = ["--exclude", ",".join(excluded[:2]), "--exclude", excluded[2]]
    for name, more in (("flags", flags), ("file", ["--config", str(tmp_path / "a.toml")])):
        result = CliRunner().invoke(commands, [*given, *more, "-o", str(tmp_path / name)])
        assert result.exit_code == 0, result.output
        summary = json.loads((tmp_path / name / "summary.json").read_text())
        assert summary["config"]["exclude"] == excluded


def test_a_batch_is_solved_anew_without_them(small, excluded, tmp_path):
    path, products = small.file("NIGD"), small.folder / "products"
    for exclude in (None, excluded):
        pyppp.solve_batch(path, products, output=tmp_path, exclude=exclude, jobs=1)
        (summary,) = (json.loads(p.read_text()) for p in tmp_path.glob("*/**/summary.json"))
        expected_m = xyz_m(pyppp.solve(path, products, exclude=exclude))
        assert summary["position"]["x_m"] == expected_m[0]


def test_a_network_gives_them_no_biases(small, excluded):
    assert set(excluded) <= set(small.estimate().table["satellite"])
    assert not set(excluded) & set(small.estimate(exclude=excluded).table["satellite"])


def test_a_stream_leaves_them_out(tmp_path):
    sim = SimulatedStreams(tmp_path, "2022-01-01T12:00:00", 0.1)
    galileo = [f"E{number}" for number in range(1, 37)]
    found, expected, whole = (
        np.array([epoch.x_m for epoch in pyppp.stream(*sim.files(), **sim.settings | settings)])
        for settings in ({"exclude": galileo}, {"systems": "G"}, {})
    )
    assert found.tolist() == expected.tolist() != whole.tolist()


@pytest.mark.parametrize("given", ["G05,E14", "e14, g5", "E14 G05 G05,", ["G5", "E14"]])
def test_names_may_be_written_loosely(given):
    assert make_settings({"exclude": given}).exclude == ("E14", "G05")


@pytest.mark.parametrize("given", ["5", "G", "G00", "X05", "G105", "G05;E14", "G05-G07", [5], True])
def test_a_bad_name_is_refused(given):
    with pytest.raises(SettingsError, match=r"exclude must be satellites .* G05,E14, not"):
        make_settings({"exclude": given})
