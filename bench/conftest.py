"""ESBC's day as uncompressed files, and the table of ratios that a run ends with."""

import pytest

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


@pytest.fixture
def report(request):
    """Takes a line for the closing table."""
    return request.config.stash.setdefault(LINES, []).append


def pytest_terminal_summary(terminalreporter, config):
    if lines := config.stash.get(LINES, None):
        terminalreporter.section("side by side")
        for line in lines:
            terminalreporter.write_line(line)
