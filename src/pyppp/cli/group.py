"""The commands as click knows them. It imports one only to run or describe it."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import click

from pyppp import __version__
from pyppp.base.errors import without_logins
from pyppp.cli.ending import ending_well

# In the order of the help. Each is a function of that name in a module of that name.
_COMMANDS = (
    *("demo", "solve", "fetch", "info", "batch", "series", "compare"),
    *("fcb", "stream", "serve", "users", "simulate"),
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = getattr(import_module(f"pyppp.cli.commands.{cmd_name}"), cmd_name)
        return command

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0] not in _COMMANDS and not args[0].startswith("-") and not ctx.resilient_parsing:
            ctx.fail(f"No such command {args[0]!r}. The commands are {', '.join(_COMMANDS)}.")
        return super().resolve_command(ctx, args)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _ending_well():  # --help and --version print here
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with _ending_well():
            return super().invoke(ctx)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="`pyppp COMMAND --help` gives a command's options, and an example.",
)
@click.version_option(__version__, prog_name="pyppp")
def commands() -> None:
    """GNSS precise point positioning with integer ambiguity resolution.

    \b
    Examples:
      pyppp demo
      pyppp solve site.obs --fetch --report -o out/

    \b
    For completion with the Tab key in bash, or likewise in zsh:
      eval "$(_PYPPP_COMPLETE=bash_source pyppp)"
    """


@contextmanager
def _ending_well() -> Iterator[None]:
    try:
        with ending_well(but_for=click.UsageError):
            yield
    except click.UsageError as error:
        if (shown := without_logins(error.format_message())) == error.format_message():
            raise
        raise click.UsageError(shown, error.ctx) from None
