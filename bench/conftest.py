"""The inputs that benchmarks share, and the table of ratios that a run ends with."""

import compileall
import json
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from timing import FILES, HOURS, Usage, program, timed

import pyppp
from support import real_data

LINES, RATIOS = pytest.StashKey[list](), pytest.StashKey[dict]()
STORED_RATIOS = Path(__file__).with_name("ratios.json")


@pytest.fixture(scope="session", autouse=True)
def as_installed(tmp_path_factory):
    """With compiled modules, without the user's cache, and with no parsed products kept."""
    compileall.compile_dir(Path(pyppp.__file__).parent, quiet=2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYPPP_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("PYPPP_PARSED_CACHE_MB", "0")
        yield


@pytest.fixture(scope="session")
def esbc(tmp_path_factory):
    folder = tmp_path_factory.mktemp("esbc")
    for name, pattern in FILES.items():
        (folder / name).write_text(real_data.plain_text(real_data.one(pattern)), "latin-1")
    return folder


@pytest.fixture(scope="session")
def day_at_1_hz(tmp_path_factory):
    folder = tmp_path_factory.mktemp("1s")
    pyppp.simulate({"hours": HOURS, "stations": ["AFYN"], "interval": 1}, output=folder)
    return folder


class Peer(NamedTuple):
    usage: Usage
    position_ecef_m: np.ndarray


@pytest.fixture(scope="session")
def peer(esbc):
    """Runs rnx2rtkp on ESBC's day. Machines drift, so each round of a benchmark does so anew."""
    command = [program("rnx2rtkp", "rtklib"), "-k", real_data.folder().parent / "rnx2rtkp.conf"]
    command += ["-o", "peer.pos", "esbc.rnx", "brdc.nav", "day176.sp3", "day177.sp3", "day177.clk"]

    def run():
        usage = timed(command, esbc)
        last = (esbc / "peer.pos").read_text().splitlines()[-1]
        return Peer(usage, np.array(last.split()[2:5], float))

    return run


@pytest.fixture
def report(request):
    """Takes a line for the closing table."""
    return request.config.stash.setdefault(LINES, []).append


@pytest.fixture
def ratios(request):
    """A dict of the run's ratios by name. PYPPP_BENCH_STORE=1 makes them the stored ones."""
    return request.config.stash.setdefault(RATIOS, {})


def pytest_terminal_summary(terminalreporter, config):
    if lines := config.stash.get(LINES, None):
        terminalreporter.section("side by side")
        for line in lines:
            terminalreporter.write_line(line)
    if measured := config.stash.get(RATIOS, None):
        stored = json.loads(STORED_RATIOS.read_text())
        terminalreporter.section("against the stored ratios")
        for name, ratio in measured.items():
            was = stored.get(name)
            change = f"stored {was:6.2f}  {ratio / was - 1:+5.0%}" if was else "none is stored"
            terminalreporter.write_line(f"{name:<64} {ratio:6.2f}  {change}")
        if os.environ.get("PYPPP_BENCH_STORE") == "1":
            stored |= {name: round(ratio, 2) for name, ratio in measured.items()}
            STORED_RATIOS.write_text(json.dumps(stored, indent=2, sort_keys=True) + "\n")
