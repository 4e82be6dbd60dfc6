"""`pyppp users` and its file."""

import os

import pytest
from click.testing import CliRunner

from pyppp.base.errors import FileError
from pyppp.cli.group import commands
from pyppp.service.users import Users


def run(*words, typed=None):
    return CliRunner().invoke(commands, ["users", *map(str, words)], input=typed)


def test_users_are_added_and_removed_and_the_file_holds_no_password(tmp_path):
    path = tmp_path / "users.txt"
    made = run(path, "ada").stdout.strip()
    assert "typed one" not in run(path, "bob", "--ask", typed="typed one\n" * 2).output
    users = Users(path)
    assert users.verify("ada", made.encode()) and users.verify("bob", b"typed one")
    assert not users.verify("bob", made.encode()) and not users.remembers("eve", b"")
    assert made not in path.read_text() and "typed" not in path.read_text()
    assert os.name == "nt" or path.stat().st_mode & 0o777 == 0o600
    assert run(path, "ada", "--remove").exit_code == 0
    users.refresh()
    assert not users.remembers("ada", made.encode()) and users.remembers("bob", b"typed one")
    assert "has no user ada" in run(path, "ada", "--remove").output
    assert list(tmp_path.iterdir()) == [path]


def test_another_file_is_neither_quoted_nor_replaced(tmp_path):
    path = tmp_path / "users.txt"
    path.write_text("\nada:s3cret\n")
    for name, cause in [("bob", "users.txt:2: is not a user"), ("ada:s3cret", "name must be")]:
        result = run(path, name)
        assert result.exit_code and cause in result.output and "s3cret" not in result.output
    assert path.read_text() == "\nada:s3cret\n"
    assert "cannot be written" in run(tmp_path / "no" / "users.txt", "ada").output
    path.write_text("")
    with pytest.raises(FileError, match="names no user"):
        Users(path)
