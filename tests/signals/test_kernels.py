"""When numba compiles a kernel, and that nothing on disk can harm it."""

import os
import subprocess
import sys

import numpy as np

from pyppp.signals import kernels

KERNEL = """
import numpy as np
from pyppp.signals import kernels

@kernels.Kernel
def first(values):
    return values[0]

kernels.COMPILE_FROM_ROWS = 0
assert first(np.array([3.0])) == 3.0
assert first.compiled.signatures
assert first.compiled.stats.cache_path is None
"""


def test_a_compiled_kernel_has_no_cache_that_could_be_damaged(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)
    done = subprocess.run(
        [sys.executable, tmp_path / "kernel.py"],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert not list(tmp_path.rglob("*.nb[ic]"))


def test_small_calls_never_add_up_to_compiling():
    kernel = kernels.Kernel(lambda values: "interpreted")
    kernel.compiled = lambda values: "compiled"
    calls = range(kernels.COMPILE_FROM_ROWS // 1000)
    assert {kernel(np.empty(2000)) for _ in calls} == {"interpreted"}
