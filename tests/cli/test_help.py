"""The help and the shell's completion."""

import re
import shlex

import click
import pytest
from click.testing import CliRunner

from pyppp.cli.group import commands

NAMES = commands.list_commands(None)


def help_of(*words):
    return CliRunner().invoke(commands, [*words, "--help"], prog_name="pyppp").stdout


@pytest.mark.parametrize("name", NAMES)
def test_the_help_shows_each_flag_once_and_an_example_that_parses(name):
    command, text = commands.get_command(None, name), help_of(name)
    flags = [max(p.opts, key=len) for p in command.params if isinstance(p, click.Option)]
    shown = re.findall(r"(?m)^  (?:-\w, )?(--[\w-]+)", text)
    assert sorted(shown) == sorted([*flags, "--help"])
    common = getattr(command, "common", "").split()
    assert shown[: len(common)] == [f"--{flag}" for flag in common]
    examples = re.findall(rf"(?m)^    pyppp {name} (.*)", text.replace("\\\n", ""))
    assert examples
    for example in examples:
        command.make_context(name, shlex.split(example))


def test_an_unknown_command_is_answered_with_the_known_ones():
    result = CliRunner().invoke(commands, ["solv"])
    assert result.exit_code == 2
    assert all(name in result.stderr for name in NAMES)


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("se", ["plain,series", "plain,serve"]),
        ("solve a.rnx --sm", ["plain,--smooth"]),
        ("solve a.rnx --mode k", ["plain,kinematic"]),
        ("solve a.rnx --geoid eg", ["file,eg"]),
        ("solve a.rnx --mask 1", []),
        ("solve a", ["file,a"]),
    ],
)
def test_the_shell_is_offered_commands_flags_choices_and_files(typed, offered):
    shell = {
        "_PYPPP_COMPLETE": "bash_complete",
        "COMP_WORDS": f"pyppp {typed}",
        "COMP_CWORD": str(len(typed.split())),
    }
    assert CliRunner().invoke(commands, env=shell, prog_name="pyppp").stdout.split() == offered
