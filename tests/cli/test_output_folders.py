"""What every writer does with its folder: one at a time, whole files, and only its own run's."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from click.testing import CliRunner

import pyppp
from pyppp.cli.group import commands
from pyppp.formats import output as outputs
from support.batches import observation_file, visible_files

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and resource limits")

WRITERS = ["solve", "stream", "fcb", "batch", "compare", "simulate", "demo"]
FOREIGN = {"notes.txt", "report.html", "results.csv", "stations.csv", ".notes.txt.1.part"}


@pytest.fixture(scope="module")
def words(archive):
    """Each command's, but for -o."""
    one, truth = observation_file(archive, "AFYN"), archive / "truth/coordinates.csv"
    products = ["-p", archive / "products"]
    day = [*sorted(archive.glob("obs/*_2022002*")), *products, "--coordinates", truth]
    variant = ["--with", f"SIM={archive / 'products'}", "--reference", truth]
    return {
        "solve": ["solve", one, *products],
        "stream": ["stream", "--observations", one, *products],
        "fcb": ["fcb", *day],
        "batch": ["batch", one, *products, "--jobs", 1],
        "compare": ["compare", one, *variant, "--jobs", 1],
        "simulate": ["simulate"],
        "demo": ["demo"],
        "fetch": ["fetch", "2022-01-02"],
    }


@pytest.fixture(scope="module")
def solution(archive):
    return pyppp.solve(observation_file(archive, "AFYN"), archive / "products")


def run(*arguments, status=0):
    ran = CliRunner().invoke(commands, list(map(str, arguments)), catch_exceptions=False)
    assert ran.exit_code == status, ran.output
    return ran.output


def names(folder):
    return {path.name for path in folder.iterdir() if path.is_file()} - {".index.sqlite"}


@pytest.mark.parametrize("command", WRITERS)
def test_a_second_run_is_kept_out(words, tmp_path, command):
    with pyppp.stream(words["solve"][1], products=words["solve"][3], output=tmp_path) as first:
        next(first)
        before = visible_files(tmp_path)
        assert "another run is at work" in run(*words[command], "-o", tmp_path, status=1)
        assert visible_files(tmp_path) == before


def test_a_stream_that_never_started_frees_its_folder_and_keeps_the_files(
    words, solution, tmp_path
):
    solution.write(tmp_path)
    before = visible_files(tmp_path)
    with pyppp.stream(words["solve"][1], products=words["solve"][3], output=tmp_path) as unused:
        pass
    assert visible_files(tmp_path) == before
    solution.write(tmp_path)
    assert unused.waiting


def test_two_streams_do_not_share_a_file_of_sentences(words, tmp_path):
    flags = ["--nmea", tmp_path / "gga.txt"]
    with pyppp.stream(words["solve"][1], products=words["solve"][3], nmea=flags[1]) as first:
        next(first)
        assert "another run is writing" in run(*words["stream"], *flags, status=1)
    assert flags[1].read_text().count("GGA") == 1


def test_threads_write_in_turn(archive, solution, tmp_path):
    other = pyppp.solve(observation_file(archive, "DATC"), archive / "products", mode="kinematic")
    solution.write(tmp_path / "one")
    other.write(tmp_path / "other")
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda own: own.write(tmp_path / "both"), [solution, other] * 16))
    alone = [visible_files(tmp_path / name) for name in ("one", "other")]
    assert visible_files(tmp_path / "both") in alone
    assert not list(tmp_path.glob("both/.*"))


@pytest.mark.parametrize("command", [*WRITERS, "fetch"])
def test_an_unwritable_folder_is_found_before_the_work(words, tmp_path, monkeypatch, command):
    monkeypatch.setattr("pyppp.products.library._load_day", None)
    monkeypatch.setattr("pyppp.simulation.simulating.observation_text", None)
    (tmp_path / "file").touch()
    message = run(*words[command], "-o", tmp_path / "file/out", status=1)
    assert f"{tmp_path / 'file/out'}: cannot be written" in message


def test_a_run_that_fails_leaves_no_folder(words, tmp_path):
    run(*words["solve"], "--centre", "COD", "-o", tmp_path / "new/out", status=1)
    assert not list(tmp_path.iterdir())


def test_each_run_leaves_only_its_own_results(words, tmp_path):
    product = {"PYP0NETFIN_20220020000_01D_00U_OSB.BIA", "fcb.csv", "summary.json"}
    series = {"epochs.csv", "solution.pos", "summary.json"}
    tables = {"comparison.csv", "stations.csv", "overall.csv", "differences.csv", "summary.json"}
    solved = series | {"solution.snx", "solution.tro"}
    for command, flags, expected in [
        ("solve", ["--report"], solved | {"report.html"}),
        ("stream", [], series),
        ("compare", [], tables),
        ("batch", ["--report"], {"results.csv", "results.parquet", "report.html"}),
        ("batch", [], {"results.csv", "results.parquet"}),
        ("fcb", ["--model", "pcm"], product | {"PYP0NETFIN_20220020000_01D_30S_CLK.CLK"}),
        ("fcb", [], product),
        ("solve", ["-p", tmp_path], solved | product - {"fcb.csv"}),
    ]:
        run(*words[command], *flags, "-o", tmp_path)
        assert names(tmp_path) == expected, command


def test_other_files_and_those_that_the_run_reads_stay(archive, words, solution, tmp_path):
    solution.write(tmp_path)
    for name in FOREIGN:
        (tmp_path / name).write_text("station,what I did with pyppp 0.1.0\n")
    run(*words["stream"], "--reference", tmp_path / "solution.snx", "-o", tmp_path)
    assert names(tmp_path) >= {*FOREIGN, "solution.snx"}
    for day in (2, 3):
        files = sorted(archive.glob(f"obs/*_202200{day}*"))
        flags = ["-p", archive / "products", "--coordinates", tmp_path / "solution.snx"]
        run("fcb", *files, *flags, "-o", tmp_path)
    assert names(tmp_path) >= {*FOREIGN, "solution.snx"}
    assert len(list(tmp_path.glob("*.BIA"))) == 2


def test_fcb_gives_the_same_bytes_at_another_time(words, tmp_path, monkeypatch):
    run(*words["fcb"], "--model", "dcm", "-o", tmp_path / "first")
    monkeypatch.setattr("time.time_ns", lambda: 2 * 10**18)
    run(*words["fcb"], "--model", "dcm", "-o", tmp_path / "second")
    assert visible_files(tmp_path / "first") == visible_files(tmp_path / "second")


KILLED = """
import os, signal, sys
from pyppp.formats import output

def files():
    yield "epochs.csv", "whole"
    os.kill(os.getpid(), signal.SIGKILL)

output._OPEN_DRAFTS = int(sys.argv[2])
output.write_files(sys.argv[1], files())
"""


def has_nameless_files(folder):
    try:
        os.close(os.open(folder, os.O_TMPFILE | os.O_WRONLY))
    except (AttributeError, OSError):
        return False
    return True


@posix
@pytest.mark.parametrize("nameless", [0, outputs._OPEN_DRAFTS])
def test_a_kill_leaves_no_draft_or_else_the_next_run_removes_it(solution, tmp_path, nameless):
    killed = subprocess.run([sys.executable, "-c", KILLED, tmp_path, str(nameless)])
    assert killed.returncode == -signal.SIGKILL
    assert len(names(tmp_path)) == (not (nameless and has_nameless_files(tmp_path)))
    (tmp_path / ".report.html.77.part").touch()  # as release 0.1.0 names them
    solution.write(tmp_path)
    assert not list(tmp_path.glob(".*"))


@posix
@pytest.mark.parametrize("limit", [5000, 5050])
def test_a_full_disk_leaves_a_stream_whole_rows_that_agree(words, tmp_path, limit):
    program = (
        f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}));"
        "from pyppp.cli.main import main; main()"
    )
    command = [sys.executable, "-B", "-c", program, *words["stream"], "-o", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1
    assert "cannot be written: File too large" in done.stderr
    table, series = ((tmp_path / name).read_text() for name in ("epochs.csv", "solution.pos"))
    assert table[-1] == series[-1] == "\n"
    assert table.count("\n2022-") == series.count("\n2022/") > 10
