"""`pyppp batch`: its jobs, its files, and what it makes of bad input."""

import gzip
import io
import re
import shutil
import sys
from contextlib import closing

import numpy as np
import pyarrow.parquet
import pytest
from click.testing import CliRunner

import pyppp
from pyppp.base.gpstime import iso_date
from pyppp.batch.jobs import Job
from pyppp.batch.table import failed_row, read_rows, write_tables
from pyppp.cli.group import commands
from pyppp.cli.job_progress import JobCounter, job_progress
from pyppp.formats.opening import read_opening
from pyppp.workers.job_queue import JobQueue
from support import batches, real_data
from support.archives import Archives
from support.batches import JOBS, observation_file, renamed, visible_files
from support.simulated import rows


def run(*arguments):
    return CliRunner().invoke(commands, ["batch", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture(scope="module")
def done(archive, tmp_path_factory):
    return pyppp.solve_batch(
        archive / "obs",
        archive / "products",
        output=tmp_path_factory.mktemp("résultats x"),
        reference=archive / "truth/coordinates.csv",
        jobs=2,
    )


def test_each_job_has_the_files_and_the_position_of_solve(archive, done, tmp_path):
    assert [(job.station, job.date) for job in done] == JOBS
    assert (len(done), done.counts["float"], done.reused) == (6, 6, 0)
    job = list(done)[3]
    solution = pyppp.solve(
        observation_file(archive, "DATC", 3),
        archive / "products",
        reference=archive / "truth/coordinates.csv",
        output=tmp_path,
    )
    assert job.folder == done.output / "DATC/2022-003"
    assert visible_files(job.folder) == visible_files(tmp_path)
    assert job.summary() == solution.summary()
    assert job.epochs().dtype.names == solution.epochs.dtype.names
    for name in ("time", "status"):
        assert np.array_equal(job.epochs()[name], solution.epochs[name])
    assert job.epochs()["x_m"] == pytest.approx(solution.epochs["x_m"], abs=1e-4)

    row = rows(done.output / "results.csv")[3]
    assert list(row)[:6] == ["station", "date", "status", "x_m", "y_m", "z_m"]
    assert float(row["z_m"]) == solution.position.z_m
    assert float(row["sigma_u_m"]) == solution.position.sigma_u_m
    assert float(row["error_e_m"]) == solution.summary()["reference"]["error_e_m"]
    assert int(row["candidates"]) == solution.ambiguities["G"]["candidates"] > 0
    assert (row["narrow_lane_fixed"], row["epochs_read"], row["error"]) == ("0", "120", "")


def test_a_warning_comes_once_for_all_jobs(done):
    (message,) = [notice.message for notice in done.warnings if notice.code == "no_phase_biases"]
    assert message.startswith("AFYN 2022-01-02 and 5 more: there are no phase biases")


def test_parquet_and_pandas_hold_the_same_rows(done):
    stored = pyarrow.parquet.read_table(done.output / "results.parquet").to_pylist()
    assert [row | {"date": row["date"].isoformat()} for row in stored] == [job.row for job in done]
    assert done.to_pandas()["x_m"].tolist() == [row["x_m"] for row in stored]


def test_without_pyarrow_no_older_parquet_file_stays(archive, done, tmp_path, monkeypatch):
    shutil.copytree(done.output, tmp_path, dirs_exist_ok=True)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    reference = archive / "truth/coordinates.csv"
    pyppp.solve_batch(archive / "obs", archive / "products", output=tmp_path, reference=reference)
    assert [path.name for path in tmp_path.glob("results.*")] == ["results.csv"]


def test_results_depend_on_neither_the_workers_nor_the_order_of_files(archive, done, tmp_path):
    files = sorted(archive.glob("obs/*"), reverse=True)
    reference = ["--reference", archive / "truth/coordinates.csv"]
    ran = run(
        *files, archive / "obs", "-p", archive / "products", "-o", tmp_path, "--jobs", 1, *reference
    )
    assert ran.exit_code == 0
    assert ran.stdout.split()[:4] == ["6", "station-days", "Float", "6"]
    assert "[no_phase_biases]" in ran.stderr
    assert visible_files(tmp_path) == visible_files(done.output)


def test_a_real_station_is_fixed_as_by_solve(tmp_path):
    case = "WTZR-GRG"
    (job,) = pyppp.solve_batch(
        real_data.observations(case), real_data.products(case), output=tmp_path
    )
    solution = real_data.solved(case)
    assert (job.station, job.date, job.status) == ("WTZR", "2020-06-25", "fixed")
    assert [job.row[f"{axis}_m"] for axis in "xyz"] == real_data.xyz_m(solution).tolist()
    fixed = sum(counts["narrow_lane_fixed"] for counts in solution.ambiguities.values())
    assert job.row["narrow_lane_fixed"] == fixed


@pytest.fixture(scope="module")
def mess(archive, tmp_path_factory):
    """One run over a folder with every kind of trouble in it."""
    folder = tmp_path_factory.mktemp("mess")
    obs = folder / "obs"
    (obs / "deep").mkdir(parents=True)
    text = observation_file(archive, "AFYN").read_text()
    header, *epochs = text.split("\n>")

    def part(first, last):
        return "\n>".join([header, *epochs[first:last]]).rstrip("\n") + "\n"

    packed = gzip.compress(renamed(text, "TORN").encode())
    files = {
        "deep/EDIR00XXX_R_20200010000_01D_30S_MO.rnx": part(60, None),
        "z.txt": part(0, 61),
        "twin1.rnx": renamed(part(0, 80), "TWIN"),
        "twin2.rnx": renamed(part(40, None), "TWIN"),
        "escape.rnx": renamed(text, "../../escape"),
        "formula.rnx": renamed(text, '=CMD("x"),1'),
        "nameless.rnx": renamed(text, ""),
        "later.rnx": text.replace("> 2022 01 02", "> 2022 03 02"),
        "torn.rnx.gz": packed[:-2000] + bytes(100) + packed[-1900:],
        "login.22o": "<html>Please log in</html>",
        "noise.crx.gz": bytes(range(256)),
        "notes.txt": "not an observation file",
    }
    for name, content in files.items():
        (obs / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    shutil.copy(next(archive.glob("products/*SP3")), obs)
    output = folder / "a/b/out"
    reference = ["--reference", archive / "truth/coordinates.csv"]
    ran = run(obs, "-p", archive / "products", "-o", output, "--jobs", 1, *reference)
    return ran, output, rows(output / "results.csv")


def only(table, **values):
    (row,) = [row for row in table if all(part in row[key] for key, part in values.items())]
    return row


def test_failed_jobs_give_status_3_and_are_named(mess):
    ran, _, table = mess
    assert ran.exit_code == 3
    assert sorted(row["status"] for row in table) == ["failed"] * 6 + ["float"] * 3
    assert all(bool(row["error"]) == (row["x_m"] == "") for row in table)
    assert all(row["error"] in ran.stderr for row in table)


def test_jobs_come_from_headers_and_a_days_pieces_are_joined(mess, done):
    assert only(mess[2], station="AFYN", date="2022-01-02") == rows(done.output / "results.csv")[0]


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ("twin1.rnx and ", "twin2.rnx are two files for one station and time: they overlap from"),
        ("twin1.rnx", "2022-01-02T00:20:00 to 2022-01-02T00:39:30"),
        ("torn.rnx.gz", "gzip data are corrupt"),
        ("login.22o", "HTML page"),
        ("noise.crx.gz", "no known format"),
        ("nameless.rnx", "no MARKER NAME"),
        ("", "add the products for 2022-03-02"),
    ],
)
def test_bad_input_fails_its_job_alone(mess, file, cause):
    row = only(mess[2], error=cause)
    assert row["status"] == "failed"
    assert file in row["error"]


def test_a_marker_is_neither_a_path_nor_a_formula(mess):
    _, output, table = mess
    summaries = list(output.parents[2].rglob("summary.json"))
    assert [path.parents[2] for path in summaries] == [output] * 3
    row = only(table, station="CMD")
    assert (output / row["folder"] / "summary.json").exists()
    assert not any(row[key].startswith(("=", "+", "-", "@")) for key in ("station", "folder"))


def test_text_in_the_table_cannot_be_a_formula(tmp_path):
    texts = ["=1+1", "-2", "@A", "+B", "'C", "D\x1b"]
    write_tables(tmp_path, [failed_row("", None, text) for text in texts])
    stored = [row["error"] for row in rows(tmp_path / "results.csv")]
    assert stored == [*(f"'{text}" for text in texts[:5]), "D?"]
    assert [row["error"] for row in read_rows(tmp_path)][:5] == texts[:5]


def test_a_station_that_the_reference_lacks_is_solved_and_named(mess):
    row = only(mess[2], station="ESCAPE")
    assert (row["status"], row["error_e_m"]) == ("float", "")
    assert "reference_missing" in row["warnings"]


def test_different_markers_get_different_plain_folders():
    markers = ["A/B", "A\\B", "A_B", "A B", "..", "NUL", "-RF", "RESULTS.CSV", "X" * 59, "X" * 60]
    names = [Job(marker, 0, [], "").folder.parts[0] for marker in markers]
    assert len(set(names)) == len(markers)
    assert [name for name in names if name in markers] == ["A_B"]
    assert all(name.replace("~", "_").isidentifier() for name in names)


def test_a_file_that_runs_past_midnight_is_in_both_days_jobs(archive, done, tmp_path):
    first, second = (observation_file(archive, "AFYN", day).read_text() for day in (2, 3))
    header, *epochs = second.split("\n>")
    (tmp_path / "long.rnx").write_text(first.rstrip("\n") + "\n>".join(["", *epochs[:50]]) + "\n")
    (tmp_path / "rest.rnx").write_text("\n>".join([header, *epochs[50:]]))

    def batch(*names):
        files, reference = [tmp_path / name for name in names], archive / "truth/coordinates.csv"
        return pyppp.solve_batch(
            files, archive / "products", output=tmp_path / "out", reference=reference, jobs=1
        )

    assert [job.row["epochs_read"] for job in batch("long.rnx")] == [120, 50]
    for reused in (1, 2):
        result = batch("long.rnx", "rest.rnx")
        assert [job.row for job in result] == [job.row for job in done][:2]
        assert result.reused == reused


def test_a_file_that_starts_just_before_midnight_is_of_the_next_day(archive, tmp_path):
    text = observation_file(archive, "AFYN", 3).read_text()
    early = text.replace("> 2022 01 03 00 00  0.0", "> 2022 01 02 23 59 30.0")
    (tmp_path / "early.rnx").write_text(early)
    (tmp_path / "brief.rnx").write_text(early.partition("> 2022 01 03")[0])
    days = [
        iso_date(read_opening(tmp_path / name, True).time_ns) for name in ("early.rnx", "brief.rnx")
    ]
    assert days == ["2022-01-03", "2022-01-02"]


def test_one_report_is_written_for_the_batch_and_redoes_no_job(archive, done, tmp_path):
    shutil.copytree(done.output, tmp_path, dirs_exist_ok=True)
    reference = ["--reference", archive / "truth/coordinates.csv"]
    ran = run(archive / "obs", "-p", archive / "products", "-o", tmp_path, "--report", *reference)
    assert "6 done before" in ran.stdout
    assert list(tmp_path.rglob("*.html")) == [tmp_path / "report.html"]
    assert "EDIR" in (tmp_path / "report.html").read_text("utf-8")


def test_fetch_serves_the_days_that_it_can(archive, data, tmp_path, monkeypatch):
    with closing(Archives(tmp_path, monkeypatch)) as servers:
        for path in (data / "2020-177/products/GRG").iterdir():
            name = f"grg2111{int(path.name[15:18]) - 173}.{path.name[-6:-3].lower()}.Z"
            servers.put(f"ign/products/2111/{name}", path.read_bytes())
        files = [real_data.observations("WTZR-GRG"), observation_file(archive, "AFYN")]
        antex = data / "tables/antex/igs14_2223.atx.gz"
        result = pyppp.solve_batch(files, antex, output=tmp_path / "out", fetch=True, jobs=1)
    assert [(job.station, job.status) for job in result] == [("AFYN", "failed"), ("WTZR", "fixed")]


def test_start_and_end_choose_the_days(archive, tmp_path):
    arguments = [archive / "obs", archive / "products"]
    result = pyppp.solve_batch(*arguments, output=tmp_path, start="2022-01-03", jobs=1)
    assert [(job.date, job.status) for job in result] == [("2022-01-03", "float")] * 3
    with pytest.raises(pyppp.SolveError, match="no observation file is of the days"):
        pyppp.solve_batch(*arguments, output=tmp_path, end="2022-01-01")


def test_what_stops_a_batch_before_it_starts(archive, tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "file").touch()
    products, output = ["-p", archive / "products"], ["-o", tmp_path / "out"]
    for arguments, status, message in [
        ([tmp_path / "empty", *products, *output], 1, "empty: there is no RINEX observation file"),
        ([tmp_path / "absent", *products, *output], 1, "absent: no such file or folder"),
        ([archive / "obs", *products, "-o", tmp_path / "file"], 1, "file: cannot be written"),
        ([archive / "obs", *products], 2, "name one with -o"),
        ([archive / "obs", *products, *output, "--jobs", 0], 2, "jobs must be a whole number"),
        ([archive / "obs", *products, *output, "--scheduler", "x y"], 2, "such as tcp://"),
    ]:
        ran = run(*arguments)
        assert (ran.exit_code, ran.stdout) == (status, "")
        assert message in ran.stderr
    assert not list(tmp_path.rglob("results.*"))


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_a_crashed_worker_fails_only_its_job(archive, tmp_path, monkeypatch):
    arguments = [archive / "obs", archive / "products"]
    with monkeypatch.context() as patch:
        patch.setattr("pyppp.batch.reprocessing.Solver", batches.Crashing)
        result = pyppp.solve_batch(*arguments, output=tmp_path, jobs=2)
    failed = {(job.station, job.date): job.error for job in result if job.status == "failed"}
    assert list(failed) == [JOBS[2], JOBS[5]]
    assert "worker process died (Segmentation fault" in failed[JOBS[2]]
    assert str(observation_file(archive, "EDIR", 3)) in failed[JOBS[5]]
    result = pyppp.solve_batch(*arguments, output=tmp_path, jobs=1)
    assert (result.reused, result.counts["float"]) == (4, 6)


def test_workers_that_cannot_start_end_the_batch(archive, tmp_path, monkeypatch):
    monkeypatch.setattr("pyppp.batch.reprocessing.Solver", lambda *_: batches.DiesOnArrival())
    with pytest.raises(pyppp.PyPPPError, match=r"die as they start \(exit status 5\)"):
        pyppp.solve_batch(archive / "obs", archive / "products", output=tmp_path, jobs=1)


def test_a_worker_keeps_to_its_day_and_days_are_drawn_as_needed():
    days = iter([["a1", "a2"], [], ["b1", "b2"], ["c1", "c2", "c3"], ["d1"], ["e1"]])
    queue = JobQueue(days)
    assert [queue.next_job(worker) for worker in "xyyxx"] == ["a1", "b1", "b2", "a2", "c1"]
    assert next(days) == ["e1"]
    assert [queue.next_job(worker) for worker in "yyxy"] == ["d1", "c2", "c3", None]
    assert not queue.has_jobs()


def test_the_time_left_leaves_out_the_start(monkeypatch):
    counter = JobCounter()
    for now_s, jobs_done in [(0, 0), (50, 1), (52, 2), (54, 3)]:
        monkeypatch.setattr("pyppp.cli.job_progress.time.monotonic", lambda now_s=now_s: now_s)
        counter(jobs_done, 103)
    assert str(counter) == "3 of 103 station-days, 0:03:20 left"


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_shows_in_a_log_and_on_a_terminal(monkeypatch, terminal):
    stderr = io.StringIO()
    stderr.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stderr)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("pyppp.cli.job_progress._BAR_AFTER_S", 0)
    monkeypatch.setattr("pyppp.cli.job_progress._LINE_EVERY_S", 0.01)
    with job_progress() as progress:
        progress(1, 9)
        progress(2, 9)
        batches.wait_until(lambda: re.search(r"2 of 9 station-days, \S+ left", stderr.getvalue()))
    assert ("\x1b[" in stderr.getvalue()) == terminal
