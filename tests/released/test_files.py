"""The files that release 0.1.0 wrote still open, and mean the same. See write_files.py."""

import csv
import json
import math
import tarfile
import tomllib
from pathlib import Path

import numpy as np
import pytest

import pyppp
from pyppp import analysis


@pytest.fixture(autouse=True)
def unpacked(tmp_path, monkeypatch):
    with tarfile.open(Path(__file__).with_name("files-0.1.0.tar.xz")) as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (tmp_path / member.name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / member.name).write_bytes(archive.extractfile(member).read())
    monkeypatch.chdir(tmp_path)


def summary_in(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def rows_in(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def xyz_m(position):
    return [float(position[f"{axis}_m"]) for axis in "xyz"]


def assert_same_solution(found, released):
    for key in ("status", "model", "start", "end", "ambiguities"):
        assert found[key] == released[key]
    assert math.dist(xyz_m(found["position"]), xyz_m(released["position"])) < 0.001
    assert released["config"].items() <= found["config"].items()
    # A record or a file that was passed over would be warned of, or be missing here.
    assert {w["code"] for w in found["warnings"]} == {w["code"] for w in released["warnings"]}
    assert file_names(found) == file_names(released)


def file_names(summary):
    return {Path(product["file"]).name for product in summary["products"]}


def is_reusable(released):
    """A batch redoes a job after a change of the version or of the settings, new ones included."""
    today = pyppp.solve("user.rnx", "products").summary()
    return (today["version"], list(today["config"])) == (
        released["version"],
        list(released["config"]),
    )


@pytest.mark.parametrize("model", ["sdbs", "dcm", "pcm"])
def test_a_bias_product_fixes_a_user(model):
    found = pyppp.solve("user.rnx", ["products", model]).summary()
    assert (found["status"], found["model"]) == ("fixed", model)
    assert_same_solution(found, summary_in(f"solve-{model}"))
    assert math.dist(xyz_m(found["position"]), xyz_m(rows_in("coordinates.csv")[-1])) < 0.01

    (biases,) = pyppp.info(list(Path(model).glob("*.BIA")))
    published = {row["satellite"] for row in rows_in(f"{model}/fcb.csv")}
    assert (biases["phase_biases"], biases["warnings"]) == (True, [])
    assert set(biases["satellites"]) >= published  # all have code biases


def test_a_configuration_gives_the_same_settings_and_solution():
    released = summary_in("solve")
    Path("solve/summary.json").unlink()
    pyppp.solve("user.rnx", config="solve.toml")
    assert_same_solution(summary_in("solve"), released)


def test_a_scenario_gives_the_same_stations_and_span():
    pyppp.simulate("scenario.toml", output="again")
    assert rows_in("again/truth/coordinates.csv") == rows_in("coordinates.csv")
    stations = tomllib.loads(Path("scenario.toml").read_text())["stations"]
    roles = [(row["station"], row["role"]) for row in rows_in("again/truth/stations.csv")]
    assert roles == [(station["name"], station.get("role", "reference")) for station in stations]
    released, found = pyppp.info(["user.rnx", *Path("again/obs").glob("USER*")])
    for key in ("start", "end", "epochs", "interval_s", "signals", "satellites"):
        assert found[key] == released[key]


def test_a_solutions_sinex_file_serves_as_a_reference():
    released_m = xyz_m(summary_in("solve-sdbs")["position"])
    read_m = analysis.reference_ecef_m("solve-sdbs/solution.snx", "USER", "2022-01-02T00:30")
    assert read_m == pytest.approx(released_m, abs=1e-5, rel=0)
    scored = pyppp.solve("user.rnx", ["products", "sdbs"], reference="solve-sdbs/solution.snx")
    assert xyz_m(scored.summary()["reference"]) == pytest.approx(released_m, abs=1e-5, rel=0)


def test_a_solutions_epochs_and_summary_are_read_whole():
    job = pyppp.JobResult("USER", "2022-01-02", "fixed", "", Path("solve"), {})
    epochs, rows = job.epochs(), rows_in("solve/epochs.csv")
    assert job.summary() == summary_in("solve")
    assert len(epochs) == job.summary()["epochs"]["solved"]
    for column in rows[0]:
        written = np.array([row[column] for row in rows]).astype(epochs[column].dtype)
        assert np.array_equal(epochs[column], written)


def test_a_batch_resumes():
    released, (row,) = summary_in("batch/USER/2022-002"), rows_in("batch/results.csv")
    Path("batch/results.csv").unlink()
    result = pyppp.solve_batch("user.rnx", ["products", "sdbs"], output="batch", jobs=1)
    (job,) = result
    assert result.reused == is_reusable(released)
    assert_same_solution(job.summary(), released)
    assert len(job.epochs()) == released["epochs"]["solved"]
    assert (job.status, job.row["warnings"]) == (row["status"], row["warnings"])
    assert math.dist(xyz_m(job.row), xyz_m(row)) < 0.001


def test_a_comparison_resumes():
    released, job = summary_in("compare"), Path("compare/variants/pcm/USER/2022-002")
    reusable, written_ns = is_reusable(summary_in(job)), (job / "epochs.csv").stat().st_mtime_ns
    found = pyppp.compare("user.rnx", config="compare.toml").summary()
    assert ((job / "epochs.csv").stat().st_mtime_ns == written_ns) == reusable
    assert found["thresholds_m"] == released["thresholds_m"]
    for key in ("name", "settings"):
        assert [of[key] for of in found["variants"]] == [of[key] for of in released["variants"]]
    for new, old in zip(found["overall"], released["overall"], strict=True):
        assert new["final_rms_3d_m"] == pytest.approx(old["final_rms_3d_m"], abs=0.001)
