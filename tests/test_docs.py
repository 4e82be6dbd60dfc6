"""The manual: its examples run on simulated files, and its links and generated pages hold."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

import pyppp
from pyppp.cli.group import commands
from pyppp.fetching.table import load_table
from support import archives as made

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
DAY = "2020-06-25"
# These need a server, a cluster, the archives, a log or minutes: only their flags are checked.
NOT_RUN = r"://|week/|pyppp demo|providers/|2022-02-23|scheduler|\.ubx|\.sbf|rover\.rtcm3"
SERIES = """[series.simulated]
    centre = "SIM"
    latency = "final"
    orbit = ["igs/orbit{doy}"]
    clock = ["igs/clock{doy}"]"""


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """A folder with every name that the examples use."""
    folder = tmp_path_factory.mktemp("manual")
    stations = ["DATC", "EDIR", "LEFK", "AFYN"]
    scenario = {"start": DAY, "hours": 1, "systems": "GE", "stations": stations, "streams": True}
    pyppp.simulate(scenario, output=folder)
    user = next(folder.glob("obs/AFYN*"))

    copies = {
        user: "site.crx.gz site.rnx site.obs user.rnx hour1.rnx ONSA.crx.gz WTZR.crx.gz"
        " ESBC00DNK_R_20201770000_01D_30S_MO.crx.gz flight.ubx",
        next(folder.glob("products/*.atx")): "igs20.atx",
        next(folder.glob("products/*MN.rnx*")): "brdc.rnx",
        folder / "truth/coordinates.csv": "stations.csv igs.snx",
        next(folder.glob("streams/SSRA*")): "recorded.rtcm3",
        folder / "obs": "network archive",
        folder / "products": "wum cod",
    }
    for source, names in copies.items():
        for name in names.split():
            (shutil.copytree if source.is_dir() else shutil.copy)(source, folder / name)
    (folder / "photos").mkdir()
    (folder / "photos/IMG_1.JPG").touch()
    (folder / "low.toml").write_text('products = "wum"\nmask = 7\n')
    # The simulator has no ionosphere coefficients to broadcast.
    text = (folder / "brdc.rnx").read_text()
    ionosphere = "".join(
        f"{name + f'{value:12.4E}' + '  0.0000E+00' * 3:<60}IONOSPHERIC CORR\n"
        for name, value in (("GPSA ", 1e-8), ("GPSB ", 9e4))
    )
    (folder / "brdc.rnx").write_text(text.replace("\n", "\n" + ionosphere, 1))
    return folder


@pytest.fixture
def workspace(files, tmp_path, monkeypatch):
    archives = made.Archives(tmp_path, monkeypatch)
    archives.use("igs", "bkg", "aiub", more=SERIES)
    archives.put("igs/orbit177", next(files.glob("products/*20201770000*SP3*")).read_bytes())
    archives.put("igs/clock177", next(files.glob("products/*CLK*")).read_bytes())
    name = "bkg/obs/2020/177/ESBC00DNK_R_20201770000_01D_30S_MO.crx.gz"
    archives.put(name, (files / "site.rnx").read_bytes())
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "work"))
    yield
    archives.close()


def blocks(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", page.read_text("utf-8"))


def command_lines(page):
    text = "".join(blocks(page, "sh")).replace("\\\n", " ").replace(".venv/bin/", "")
    return [line.strip() for line in re.split(r"\n|&&", text) if line.strip().startswith("pyppp ")]


def expanded(word):
    """As a shell would expand braces and stars."""
    if braces := re.search(r"\{(.*?)\}", word):
        return [own for x in braces[1].split(",") for own in expanded(word.replace(braces[0], x))]
    return sorted(map(str, Path().glob(word))) if "*" in word else [word]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if command_lines(p) or blocks(p, "python")], ids=lambda p: p.name
)
def test_the_examples_run(page, workspace):
    for text, name in re.findall(r"(?m)^printf '(.*)' > (\S+)$", "".join(blocks(page, "sh"))):
        Path(name).write_text(text.replace("\\n", "\n"))
    for line in command_lines(page):
        _, name, *words = shlex.split(line, comments=True)
        if re.search(NOT_RUN, line):
            commands.get_command(None, name).make_context(name, words)
            continue
        arguments = [name, *(own for word in words for own in expanded(word))]
        result = CliRunner().invoke(commands, arguments, catch_exceptions=False)
        assert (result.exit_code, bool(result.stdout)) == (0, True), f"{line}\n{result.output}"
    names = {}
    for block in blocks(page, "python"):
        code = compile(block, page.name, "exec")
        if not re.search(NOT_RUN, block):
            exec(code, names)


def test_the_example_of_a_table_of_archives_is_accepted(tmp_path):
    (tmp_path / "own.toml").write_text(*blocks(ROOT / "docs/fetching.md", "toml"))
    table = load_table(tmp_path / "own.toml")
    assert (next(iter(table.series)), table.hosts["cddis"].root) == ("esa", "")


def test_every_link_leads_to_a_page_and_a_heading():
    for page in PAGES:
        for target, anchor in re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
        ):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8").lower())
                slugs = [re.sub(r"[^\w -]", "", own).replace(" ", "-") for own in headings]
                assert anchor in slugs, f"{page.name}: {target}#{anchor}"


def test_the_generated_pages_are_current():
    script = "docs/scripts/generate.py"
    for path, text in runpy.run_path(ROOT / script)["current_pages"]().items():
        assert path.read_text("utf-8") == text, f"run: python {script}"


def test_every_public_name_is_documented():
    text = (ROOT / "docs/python.md").read_text("utf-8")
    for name in pyppp.__all__ + pyppp.analysis.__all__:
        assert re.search(rf"(?m)^### {name}$|^- `{name}`|pyppp\.{name}", text), name


def test_the_thesiss_table_names_files_and_functions_that_exist():
    text = (ROOT / "docs/thesis.md").read_text("utf-8")
    named = re.findall(r"`([^`:]*/[^`:]*)(?:::(\w+))?`", text)
    assert named
    for path, function in named:
        source = (ROOT / path).read_text("utf-8")
        assert not function or f"def {function}(" in source, f"{path}: {function}"


def test_the_bibliography_is_what_the_methods_cite():
    bibliography = ROOT / "docs/bibliography.md"
    listed = re.findall(r"(?m)^- (\w+).*? \((\d{4})\)", bibliography.read_text("utf-8"))
    text = " ".join(" ".join(p.read_text("utf-8").split()) for p in PAGES if p != bibliography)
    citation = r"([A-Z]\w+)(?: et al\.| and [A-Z]\w+| Conventions)?"
    cited = re.findall(rf"{citation} \((\d{{4}})\)", text)
    cited += re.findall(rf"(?:\(|; ){citation} (\d{{4}})(?=[),;])", text)
    assert set(cited) == set(listed)
