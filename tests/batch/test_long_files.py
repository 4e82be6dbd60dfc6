"""One file of many days gives each day's own result, for work that grows only with the days."""

import pytest

import pyppp
from pyppp.batch import fingerprints
from support import batches

DAYS, EPOCHS_A_DAY = 12, 24


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    folder = tmp_path_factory.mktemp("days")
    scenario = {"days": DAYS, "hours": 2, "interval": 300, "systems": "G", "stations": ["AFYN"]}
    pyppp.simulate(scenario, output=folder)
    return folder


def batch(days, observations, output):
    return pyppp.solve_batch(observations, days / "products", output=output, jobs=1)


def test_each_epoch_is_decoded_a_few_times_and_not_once_a_day(days, tmp_path, monkeypatch):
    daily = [job.row for job in batch(days, days / "obs", tmp_path / "daily")]
    (tmp_path / "long.rnx").write_text(batches.joined_days(sorted(days.glob("obs/*"))))
    monkeypatch.setenv("PYPPP_TEST_NOTES", str(tmp_path))
    monkeypatch.setattr("pyppp.batch.reprocessing.Solver", batches.Counting)
    assert [job.row for job in batch(days, tmp_path / "long.rnx", tmp_path / "long")] == daily
    assert [row["epochs_solved"] for row in daily] == [EPOCHS_A_DAY] * DAYS
    assert 1 < sum(map(int, batches.notes(tmp_path, "epochs"))) / (DAYS * EPOCHS_A_DAY) < 8
    assert {path.name for path in tmp_path.glob("long/.*")} == {".index.sqlite"}


def test_later_days_have_the_antenna_and_the_warnings_that_the_file_gives(days, tmp_path):
    paths = sorted(days.glob("obs/*"))[:5]
    height = f"{1.0:14.4f}{0.0:14.4f}{0.0:14.4f}{'':18}ANTENNA: DELTA H/E/N"
    text = batches.joined_days(paths).replace(
        "> 2022 01 05 00 00", f">{'':30}4  1\n{height}\n> 2022 01 05 00 00"
    )
    (tmp_path / "long.rnx").write_text(text[:-100])
    jobs = list(batch(days, tmp_path / "long.rnx", tmp_path / "out"))
    heights_m = [job.summary()["antenna"]["height_m"] for job in jobs]
    assert heights_m == [heights_m[0]] * 3 + [1.0] * 2
    assert heights_m[0] != 1.0
    assert all("file_truncated" in job.row["warnings"] for job in jobs)


def test_a_file_is_summed_again_only_once_it_has_changed(tmp_path):
    (path := tmp_path / "long.rnx").write_text("one")
    before = fingerprints._checksum.cache_info().misses
    (first,) = {fingerprints.checksum(path) for _ in range(DAYS)}
    assert fingerprints._checksum.cache_info().misses == before + 1
    path.write_text("other")
    assert fingerprints.checksum(path) != first
