"""`pyppp solve` reads a plain command line without click, and must read it as click does."""

import subprocess
import sys

from hypothesis import given, settings
from hypothesis import strategies as st

from pyppp.cli.commands.solve import solve
from pyppp.cli.solving import plain_arguments

FLAGS = [flag for parameter in solve.params for flag in parameter.opts + parameter.secondary_opts]
ODD = ["-", "--", "-h", "-oout", "--mode=code", "--no-mode", "--no-no-smooth", "--smoo", "", "-1"]
WORDS = st.sampled_from(FLAGS) | st.sampled_from(["a.obs", "b/", "5", "-p"]) | st.sampled_from(ODD)


def as_click_reads(words):
    found = solve.make_context("solve", list(words)).params
    return {key: value for key, value in found.items() if value is not None}


@settings(max_examples=500, deadline=None)
@given(st.lists(WORDS, max_size=6))
def test_what_is_read_without_click_is_what_click_reads(words):
    if (arguments := plain_arguments(["site.obs", *words])) is not None:
        assert arguments == as_click_reads(["site.obs", *words])


def test_a_usual_command_line_is_plain():
    words = ["a.obs", "-p", "x", "b.obs", "--products", "y", "-o", "out", "--no-smooth", "--report"]
    words += ["--antenna-height", "-1.5", "--exclude", "G05", "--config", "c.toml"]
    assert plain_arguments(words) == as_click_reads(words)


def test_mistakes_and_repeated_flags_are_left_to_click():
    for words in ([], ["-p", "x"], ["a", "--mask"], ["a", "--help"], ["a", "-o", "x", "-o", "y"]):
        assert plain_arguments(words) is None


def test_a_plain_solve_does_not_import_click(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "pyppp", "solve", "lost.obs", "-p", "."]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 1
    assert "error: lost.obs: no such file" in run.stderr
    assert " numpy\n" in run.stderr
    assert " click\n" not in run.stderr
