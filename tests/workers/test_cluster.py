"""A real dask scheduler and worker processes, on loopback."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pyppp
from pyppp.workers.job_queue import Crash
from support import batches
from support.batches import notes, visible_files, wait_until
from support.simulated import REFERENCES

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs signals")

# One job may kill two workers before the scheduler gives it up.
SCHEDULER = """
import asyncio, dask, distributed
dask.config.set({"distributed.scheduler.allowed-failures": 1})
async def serve():
    async with distributed.Scheduler(
        host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0"
    ) as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()
asyncio.run(serve())
"""
WORKER = """
import asyncio, sys, distributed
async def serve():
    async with distributed.Worker(
        sys.argv[1], host="127.0.0.1", nthreads=int(sys.argv[2]), local_directory=".",
        dashboard=False, dashboard_address="127.0.0.1:0"
    ) as worker:
        print(worker.address, flush=True)
        await worker.finished()
asyncio.run(serve())
"""


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self.address = self._start(SCHEDULER)

    def staff(self, count, threads=1):
        """Brings the number of living workers up to `count`."""
        while sum(process.poll() is None for process in self.processes[1:]) < count:
            self._start(WORKER, self.address, str(threads))

    def stop(self):
        for process in self.processes:
            process.kill()
            process.communicate()

    def _start(self, program, *arguments):
        paths = os.pathsep.join(
            filter(None, [str(Path(__file__).parents[1]), os.getenv("PYTHONPATH")])
        )
        process = subprocess.Popen(
            [sys.executable, "-c", program, *arguments],
            cwd=self.folder,
            env=os.environ | {"PYTHONPATH": paths, "PYPPP_TEST_NOTES": str(self.folder)},
            stdout=subprocess.PIPE,
            text=True,
        )
        self.processes.append(process)
        address = process.stdout.readline().strip()
        assert address.startswith("tcp://127.0.0.1:")
        return address


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    started = Cluster(tmp_path_factory.mktemp("cluster"))
    yield started
    started.stop()


def test_a_batch_outlives_a_killed_worker(cluster, archive, tmp_path, monkeypatch):
    monkeypatch.chdir(archive)  # which is not the workers' folder
    pyppp.solve_batch("obs", "products", output=tmp_path / "here", jobs=1)
    cluster.staff(2)
    monkeypatch.setattr("pyppp.batch.reprocessing.Solver", batches.KilledOnce)
    result = pyppp.solve_batch(
        "obs", "products", output=tmp_path / "far", scheduler=cluster.address
    )

    (killed,) = notes(cluster.folder, "killed")
    assert [str(process.pid) for process in cluster.processes if process.poll()] == [killed]
    assert result.counts["float"] == 6
    assert visible_files(tmp_path / "far") == visible_files(tmp_path / "here")
    loads = [line.split() for line in notes(cluster.folder, "loads")]
    assert len({pid for pid, _ in loads}) == 2
    assert len(loads) == len(set(map(tuple, loads))) == 3


def test_a_networks_stations_give_the_same_biases(cluster, small):
    cluster.staff(2, threads=2)
    here, far = (
        small.estimate(REFERENCES, model="pcm", scheduler=at) for at in (None, cluster.address)
    )
    assert len(here.table) > 100
    assert np.array_equal(here.table, far.table)
    assert here.warnings == far.warnings


def test_a_job_that_kills_every_worker_fails_alone(cluster):
    from pyppp.workers.cluster import run_on_cluster

    cluster.staff(4)
    results = dict(run_on_cluster(batches.square_unless_seven, [range(10)], cluster.address))
    assert isinstance(results.pop(7), Crash)
    assert results == {number: number**2 for number in range(10) if number != 7}


def test_a_scheduler_that_dies_ends_the_batch(cluster, archive, tmp_path):
    def kill_scheduler(done, _):
        if done == 1:
            cluster.processes[0].kill()
            wait_until(cluster.processes[0].poll)

    cluster.staff(1)
    arguments = {"observations": archive / "obs", "products": archive / "products"}
    with pytest.raises(pyppp.PyPPPError, match="the scheduler must stay up"):
        pyppp.solve_batch(
            **arguments, output=tmp_path, scheduler=cluster.address, progress=kill_scheduler
        )
    assert list(tmp_path.glob("*/*/.job.json"))


def test_an_address_where_nothing_listens(archive, tmp_path, monkeypatch):
    monkeypatch.setattr("pyppp.workers.cluster._CONNECT_S", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(pyppp.PyPPPError, match=f"no dask scheduler answers at {address}"):
            pyppp.solve_batch(
                archive / "obs", archive / "products", output=tmp_path, scheduler=address
            )


def test_a_missing_extra_names_its_install_command(archive, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "pyppp.workers.cluster", raising=False)
    with pytest.raises(pyppp.PyPPPError, match=r'pip install "pyppp\[cluster\]"'):
        pyppp.solve_batch(
            archive / "obs", archive / "products", output=tmp_path, scheduler="127.0.0.1:0"
        )
