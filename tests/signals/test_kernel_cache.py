"""numba's cache: filling it is announced, and the kernels work without it."""

import os
import subprocess
import sys

import numpy as np
import pytest

import pyppp
from pyppp.signals import kernels
from support import batches

KERNEL = """
import numpy as np
from pyppp.signals.kernels import Kernel, compile_always

@Kernel
def first(values):
    return values[0]

compile_always()
assert first(np.array([3.0])) == 3.0
assert first.compiled.signatures
"""


def messages(folder, **environment):
    if not (folder / "kernel.py").exists():
        (folder / "kernel.py").write_text(KERNEL)
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA")}
    done = subprocess.run(
        [sys.executable, folder / "kernel.py"],
        env=inherited | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stderr


def test_only_the_first_run_compiles_and_a_damaged_cache_is_passed_over(tmp_path):
    assert messages(tmp_path).count("compiling kernels, which takes a few seconds once") == 1
    assert messages(tmp_path) == ""
    (stored,) = tmp_path.glob("__pycache__/*.nbc")
    stored.write_bytes(b"")
    assert "each time" in messages(tmp_path)


@pytest.mark.skipif(sys.platform == "win32", reason="the user's cache is not found by HOME")
def test_kernels_work_where_no_cache_can_be_written(tmp_path):
    # A file in each folder's place, since permissions do not stop root.
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    assert "each time" in messages(tmp_path, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.parametrize(("from_jobs", "compiled"), [(6, True), (7, False)])
def test_a_batch_of_many_jobs_runs_them_compiled(
    archive, tmp_path, monkeypatch, caplog, from_jobs, compiled
):
    monkeypatch.setattr("pyppp.batch.reprocessing._COMPILE_FROM_JOBS", from_jobs)
    monkeypatch.setattr("pyppp.batch.reprocessing.Solver", batches.Telling)
    result = pyppp.solve_batch(archive / "obs", archive / "products", output=tmp_path, jobs=1)
    assert result.counts["float"] == 6
    assert caplog.messages[-1] == f"compiled: {compiled}"


def test_small_calls_never_add_up_to_compiling():
    kernel = kernels.Kernel(lambda values: "interpreted")
    kernel.compiled = lambda values: "compiled"
    calls = range(kernels.COMPILE_FROM_ROWS // 1000)
    assert {kernel(np.empty(2000)) for _ in calls} == {"interpreted"}
