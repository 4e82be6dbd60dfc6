"""The page "What to do when" gives the reports' remedies, and quotes errors that occur."""

import re
from pathlib import Path

import pytest
from click.testing import CliRunner

from pyppp.cli.group import commands
from pyppp.report.remedies import REMEDIES

PAGE = (Path(__file__).parents[1] / "docs/troubleshooting.md").read_text("utf-8")
MISTAKES = {
    "no products are given": "solve {site}",
    "no orbit (SP3) file": "solve {site} -p {navigation}",
    "products are of another day": "solve {site} -p {other_day}",
    "no orbit of centre": "solve {site} -p {products} --centre COD",
    "not published yet": "fetch 2079-01-01",
    "not a RINEX observation file": "solve {site} -p {products} {navigation}",
    "an HTML page": "solve {page} -p {products}",
    "of several stations": "solve {site} {neighbour} -p {products}",
    "leave no epoch": "solve {site} -p {products} --start 2022-01-02T12:00",
    "no epoch can be solved": "solve {site} -p {products} --mask 85",
    "outside the area of the crs": "solve {site} -p {products} --crs EPSG:6340",
    "too few stations": "fcb {site} {neighbour} -p {products} -o {output}",
}


def test_every_warning_has_a_cause_and_the_reports_remedy():
    sections = re.findall(r"(?s)### `(\w+)`\n\n(.+?)\n\n\*\*What to do:\*\* (.*?)\n$", PAGE, re.M)
    found = {
        code: (" ".join(remedy.replace("`", "").split()), cause.startswith("*Serious.*"))
        for code, cause, remedy in sections
    }
    assert found == REMEDIES


def test_every_error_on_the_page_is_tried():
    assert re.findall(r"(?m)^\| `(.*?)` \|", PAGE) == list(MISTAKES)


@pytest.fixture(scope="module")
def files(small, tmp_path_factory):
    folder = tmp_path_factory.mktemp("mistakes")
    (folder / "site.rnx").write_text("<html><body>Please log in</body></html>")
    orbit = next(small.folder.glob("products/*SP3")).read_text()
    (folder / "orbit.sp3").write_text(orbit.replace("2022  1 ", "2022  3 "))
    return {
        "site": small.file("AFYN"),
        "neighbour": small.file("NIGD"),
        "products": small.folder / "products",
        "navigation": next(small.folder.glob("products/BRDC*")),
        "other_day": folder / "orbit.sp3",
        "page": folder / "site.rnx",
        "output": folder / "out",
    }


@pytest.mark.parametrize("quoted", MISTAKES)
def test_the_mistake_gives_the_error_that_is_quoted(quoted, files):
    result = CliRunner().invoke(commands, [w.format(**files) for w in MISTAKES[quoted].split()])
    assert (result.exit_code in (1, 2), quoted in result.output) == (True, True), result.output
