"""However a command ends, it is with a line and an exit status, and without a traceback."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from pyppp.cli.group import commands
from support.batches import observation_file

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs links and descriptors")

# Each command's words, and the function that does its work.
WORK = {
    "solve x": "api.solving.solve_with_progress",
    "fcb x": "api.fcb.network_request",
    "batch x": "batch.reprocessing.solve_batch",
    "compare x": "comparison.comparing.compare",
    "simulate -o x": "simulation.simulating.simulate_with_progress",
    "stream": "api.streaming.Stream",
    "fetch 2022-01-02": "fetching.fetch_days.fetch",
    "info x": "inventory.info",
    "demo": "api.demonstration.demo_with_steps",
}


def run(*arguments):
    return CliRunner().invoke(commands, list(map(str, arguments)), catch_exceptions=False)


def process(*arguments, **streams):
    command = [sys.executable, "-m", "pyppp", *arguments]
    return subprocess.run(command, stderr=subprocess.PIPE, text=True, **streams)


@pytest.mark.parametrize("words", WORK)
@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (KeyboardInterrupt(), 130, "interrupted"),
        (MemoryError(), 1, "too little memory"),
        (RuntimeError("can't start new thread"), 1, "too little memory"),
        (ImportError("x.so: failed to map segment from shared object"), 1, "too little memory"),
    ],
)
def test_ctrl_c_and_lack_of_memory(monkeypatch, words, error, status, message):
    def fail(*_, **__):
        raise type(error)(*error.args)

    monkeypatch.setattr(f"pyppp.{WORK[words]}", fail)
    ran = run(*words.split())
    assert ran.exit_code == status
    assert message in ran.output
    assert ran.output.count("\n") == 1


@posix
@pytest.mark.parametrize(
    "words",
    [
        "solve LOOP -p PRODUCTS",
        "solve OBS -p LOOP",
        "solve OBS -p PRODUCTS -o LOOP",
        "solve OBS -p PRODUCTS -o LOOP/out",
        "solve OBS -p PRODUCTS --reference LOOP",
        "solve OBS --config LOOP",
        "stream --observations LOOP -p PRODUCTS",
        "stream --observations OBS -p PRODUCTS --nmea LOOP",
        "fcb LOOP -p PRODUCTS -o out",
        "batch LOOP -p PRODUCTS -o out",
        "compare OBS --with A=LOOP --reference 4290000,2530000,3970000 -o out",
        "simulate -o LOOP",
        "info LOOP",
    ],
)
def test_a_loop_of_links_is_an_error_that_names_it(archive, tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    for name, target in (
        ("LOOP", "LOOP"),
        ("OBS", observation_file(archive, "AFYN")),
        ("PRODUCTS", archive / "products"),
    ):
        Path(name).symlink_to(target)
    ran = run(*words.split())
    assert ran.exit_code == 1
    assert "LOOP" in ran.output


@posix
def test_a_loop_of_links_among_the_products_is_a_warning(archive, tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    ran = run(
        "solve", observation_file(archive, "AFYN"), "-p", archive / "products", "-p", tmp_path
    )
    assert ran.exit_code == 0
    assert "loop: cannot be read" in ran.output
    assert run("info", tmp_path).exit_code == 0


@pytest.fixture(params=["--help", "info --help", "info", "stream"])
def printing(request, archive):
    path = observation_file(archive, "AFYN")
    stream = ["stream", "--observations", path, "-p", archive / "products", "--nmea"]
    return {"info": ["info", path], "stream": stream}.get(request.param, request.param.split())


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_standard_output(printing):
    with Path("/dev/full").open("w") as full:
        done = process(*printing, stdout=full)
    message = "error: standard output cannot be written: No space left on device\n"
    assert (done.returncode, done.stderr) == (1, message)


@posix
def test_a_reader_that_has_gone_ends_it_quietly(printing):
    reader, writer = os.pipe()
    os.close(reader)
    done = process(*printing, stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, "")


@posix
@pytest.mark.parametrize("number", [0, 1, 2])
def test_a_batch_runs_with_a_closed_standard_stream(archive, tmp_path, number):
    words = [observation_file(archive, "AFYN"), "-p", archive / "products", "-o", tmp_path]
    done = process("batch", *words, preexec_fn=lambda: os.close(number))
    assert done.returncode == 0, done.stderr
    assert "AFYN,2022-01-02,float" in (tmp_path / "results.csv").read_text()


@pytest.mark.parametrize("words", ["solve x --config", "compare x --config", "simulate -o x"])
@pytest.mark.parametrize("value", ['"1"', "true", "0", "1.5", "[1]", "nan", "2"])
def test_only_a_higher_format_asks_for_an_upgrade(tmp_path, words, value):
    (tmp_path / "given.toml").write_text(f"format = {value}\n")
    ran = run(*words.split(), tmp_path / "given.toml")
    assert ran.exit_code == 2
    assert ("upgrade" if value == "2" else "given.toml: format must be the number 1") in ran.output


@posix
def test_a_solve_that_exits_quickly_still_prints_and_tidies_up(small, tmp_path):
    """A pipe is copied to a temporary folder, which goes as the process ends."""
    command = [
        sys.executable,
        "-m",
        "pyppp",
        "solve",
        "/dev/stdin",
        "-p",
        small.folder / "products",
    ]
    environment = os.environ | {"TMPDIR": str(tmp_path), "PYTHONUNBUFFERED": ""}
    piped = small.file("AFYN").read_bytes()
    done = subprocess.run(command, input=piped, capture_output=True, env=environment, check=True)
    assert b"Products" in done.stdout
    assert not list(tmp_path.iterdir())
