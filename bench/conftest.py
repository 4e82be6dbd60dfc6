"""ESBC's day as uncompressed files, and the table of ratios that a run ends with."""

from typing import NamedTuple

import numpy as np
import pytest
from timing import TINY, Usage, median, program, timed

from support import real_data

# rnx2rtkp knows a file's kind by its extension.
FILES = {
    "esbc.rnx": "2020-177/obs/ESBC*",
    "brdc.nav": "2020-177/products/brdc/*",
    "day176.sp3": "2020-177/products/GRG/*176*SP3*",
    "day177.sp3": "2020-177/products/GRG/*177*SP3*",
    "day177.clk": "2020-177/products/GRG/*CLK*",
    "antennas.atx": "tables/antex/igs14_2223*",
}
LINES = pytest.StashKey[list]()


@pytest.fixture(scope="session")
def esbc(tmp_path_factory):
    folder = tmp_path_factory.mktemp("esbc")
    for name, pattern in FILES.items():
        (folder / name).write_text(real_data.plain_text(real_data.one(pattern)), "latin-1")
    return folder


class Peer(NamedTuple):
    usage: Usage
    position_ecef_m: np.ndarray


@pytest.fixture(scope="session")
def peer(esbc):
    """rnx2rtkp on ESBC's day: the median of three runs, which every ratio shares."""
    command = [program("rnx2rtkp", "rtklib"), "-k", real_data.folder().parent / "rnx2rtkp.conf"]
    command += ["-o", "peer.pos", "esbc.rnx", "brdc.nav", "day176.sp3", "day177.sp3", "day177.clk"]
    usage = median(timed(command, esbc) for _ in range(1 if TINY else 3))
    last = (esbc / "peer.pos").read_text().splitlines()[-1]
    return Peer(usage, np.array(last.split()[2:5], float))


@pytest.fixture
def report(request):
    """Takes a line for the closing table."""
    return request.config.stash.setdefault(LINES, []).append


def pytest_terminal_summary(terminalreporter, config):
    if lines := config.stash.get(LINES, None):
        terminalreporter.section("side by side")
        for line in lines:
            terminalreporter.write_line(line)
