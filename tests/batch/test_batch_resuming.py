"""A batch does again what is missing or has changed, and nothing else."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import pyppp
from pyppp.batch.index import open_index
from support.batches import notes, observation_file, visible_files, wait_until

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and resource limits")


class Site:
    """A copy of the archive, with its results."""

    def __init__(self, folder):
        self.folder, self.output = folder, folder / "out"

    def run(self, **settings):
        """The jobs that were done."""
        before = self._records()
        settings = {"products": self.folder / "products", "jobs": 1} | settings
        self.result = pyppp.solve_batch(self.folder / "obs", output=self.output, **settings)
        return sorted(name for name, _ in self._records() - before)

    def _records(self):
        return {
            (path.parent.relative_to(self.output).as_posix(), path.stat().st_mtime_ns)
            for path in self.output.glob("*/*/.job.json")
        }

    def start(self, prelude):
        """The command, in a process group of its own."""
        program = f"{prelude}; from pyppp.cli.main import main; main()"
        paths = os.pathsep.join(
            filter(None, [str(Path(__file__).parents[1]), os.getenv("PYTHONPATH")])
        )
        return subprocess.Popen(
            [sys.executable, "-c", program, "batch", "obs", "-p", "products", "-oout", "--jobs=1"],
            cwd=self.folder,
            env=os.environ | {"PYTHONPATH": paths, "PYPPP_TEST_NOTES": str(self.folder)},
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )


def day(number):
    return [f"{station}/2022-{number:03d}" for station in ("AFYN", "DATC", "EDIR")]


ALL = sorted(day(2) + day(3))


@pytest.fixture(scope="module")
def finished(archive, tmp_path_factory):
    site = Site(shutil.copytree(archive, tmp_path_factory.mktemp("finished") / "site"))
    assert site.run() == ALL
    return site


@pytest.fixture
def site(finished, tmp_path):
    return Site(shutil.copytree(finished.folder, tmp_path / "site", copy_function=shutil.copy))


def test_a_finished_batch_does_nothing_though_all_its_files_were_moved(site, finished):
    assert site.run(jobs=2) == []
    assert site.result.reused == 6
    assert site.result.warnings == finished.result.warnings
    assert visible_files(site.output) == visible_files(finished.output)


def test_a_change_in_a_file_is_seen_though_size_and_time_are_the_same(site):
    site.run()
    path = observation_file(site.folder, "DATC")
    status, text = path.stat(), path.read_text()
    place = text.index("ANTENNA: DELTA H/E/N") - 52
    height_m = list(site.result)[2].row["height_m"]
    path.write_text(text[:place] + str(int(text[place]) + 1) + text[place + 1 :], newline="\n")
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert site.run() == ["DATC/2022-002"]
    assert list(site.result)[2].row["height_m"] == pytest.approx(height_m - 1, abs=0.01)


def test_changed_products_redo_their_day(site):
    (clocks,) = site.folder.glob("products/*2022003*CLK")
    clocks.write_text(clocks.read_text().rpartition("AS G")[0])
    assert site.run() == day(3)


def test_changed_settings_reference_or_version_redo_all(site, monkeypatch):
    reference = site.folder / "truth/coordinates.csv"
    assert site.run(mask=10) == []
    assert site.run(reference=reference) == ALL
    reference.write_text(reference.read_text().replace("DATC", "GONE"))
    assert site.run(reference=reference) == ALL
    monkeypatch.setattr("pyppp.batch.plan.__version__", "99")
    assert site.run(reference=reference) == ALL


def test_a_run_that_fails_loses_no_finished_job(site, finished):
    site.run(centre="COD")
    assert site.result.counts["failed"] == 6
    assert site.run() == []
    assert visible_files(site.output) == visible_files(finished.output)


def test_whatever_a_kill_or_a_power_cut_leaves_is_mended(site, finished):
    (site.output / "AFYN/2022-002/.job.json").unlink()
    (site.output / "AFYN/2022-002/.summary.json.1.part").write_text("{")
    (site.output / "AFYN/2022-003/.job.json").write_text('{"format": 1, "rec')
    (site.output / "DATC/2022-002/epochs.csv").write_text("")
    (site.output / "DATC/2022-003/summary.json").unlink()
    (site.output / ".index.sqlite").write_bytes(bytes(range(256)) * 20)
    (site.output / "results.csv").unlink()
    assert site.run() == ALL[:4]
    assert not list(site.output.rglob("*.part"))
    assert (site.output / "results.csv").read_text() == (
        finished.output / "results.csv"
    ).read_text()


def test_the_state_of_a_newer_release_is_not_overwritten(site):
    (site.output / "EDIR/2022-003/.job.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(pyppp.FileError, match="format 2 is of a newer release"):
        site.run()


def test_two_batches_do_not_share_a_folder(site):
    with open_index(site.output), pytest.raises(pyppp.FileError, match="another batch is at work"):
        site.run()


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@posix
@pytest.mark.parametrize("how", ["ctrl-c", "kill"])
def test_a_stopped_batch_leaves_no_worker_and_resumes(site, finished, how):
    shutil.rmtree(site.output)
    prelude = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "import pyppp.batch.reprocessing as run, support.batches as own; run.Solver = own.Stalling"
    )
    with site.start(prelude) as process:
        try:
            (worker,) = wait_until(lambda: notes(site.folder, "stalled"))
            if how == "kill":
                process.kill()
            else:
                os.killpg(process.pid, signal.SIGINT)
            _, message = process.communicate(timeout=60)  # the job would take five minutes
        finally:
            process.kill()
    wait_until(lambda: is_gone(int(worker)))
    if how == "ctrl-c":
        assert process.returncode == 130
        assert message.endswith("the same command resumes\n")
    assert "Traceback" not in message
    assert site.run() == day(3)
    assert (site.output / "results.csv").read_text() == (
        finished.output / "results.csv"
    ).read_text()


@posix
def test_a_full_disk_stops_the_batch_and_loses_nothing(site, finished):
    site.run()
    shutil.rmtree(site.output / "EDIR")
    (site.output / ".index.sqlite").unlink()
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (15_000, 15_000))"
    with site.start(limit) as process:
        _, message = process.communicate()
    assert process.returncode == 1
    assert "EDIR/2022-002/" in message
    assert "cannot be written: File too large; finished jobs are kept" in message
    assert not [path for path in site.output.glob("EDIR/**/*") if path.is_file()]
    assert site.run() == ["EDIR/2022-002", "EDIR/2022-003"]
    assert (site.output / "results.csv").read_text() == (
        finished.output / "results.csv"
    ).read_text()
