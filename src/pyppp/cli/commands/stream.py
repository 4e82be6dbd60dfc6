"""`pyppp stream`."""

from __future__ import annotations

import signal
import time
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any

import click

from pyppp.base.errors import Notice, StreamError
from pyppp.cli.common import Command, output_option, with_options
from pyppp.cli.help import GroupedCommand
from pyppp.cli.progress import in_background
from pyppp.cli.running import StatusLine, stopped_by_signals
from pyppp.cli.solution_text import describe_solution
from pyppp.positioning.settings import OPTIONS as SOLVE_OPTIONS
from pyppp.sources.settings import STREAM_OPTIONS, UNUSED_KEYS

if TYPE_CHECKING:
    from pyppp.api.streaming import Stream, StreamEpoch

OPTIONS = STREAM_OPTIONS | SOLVE_OPTIONS

_REFRESH_S, _WARN_EVERY_S = 0.2, 5.0
_BARE = "\0"  # stands for a flag that is given without its value
_OPTIONAL_VALUES = ("record", "nmea")


def _with_own_options(command: Command) -> Command:
    for key in _OPTIONAL_VALUES:
        described: dict[str, Any] = {"metavar": OPTIONS[key].metavar, "help": OPTIONS[key].help}
        command = click.option(f"--{key}", is_flag=False, flag_value=_BARE, **described)(command)
    plain = {k: v for k, v in OPTIONS.items() if k not in (*_OPTIONAL_VALUES, *UNUSED_KEYS)}
    return with_options(plain)(command)


@click.command(
    short_help="Position a receiver in real time.",
    cls=GroupedCommand,
    common="observations corrections ephemeris products output mode antenna-height antenna",
)
@output_option("Folder for epochs.csv and solution.pos, which grow, and for summary.json.")
@_with_own_options
def stream(
    products: tuple[Path, ...], output: Path | None, config: Path | None, **flags: str | None
) -> None:
    """Position a receiver in real time from its stream and a stream of corrections.

    \b
    Example:
      pyppp stream --observations tcp://receiver:5000 \\
          --corrections ntrip://user@caster/SSRA00CNE0 \\
          --ephemeris ntrip://user@caster/BCEP00BKG0 -p igs20.atx -o out/

    Passwords come from the URL, from PYPPP_NTRIP_PASSWORD or from ~/.netrc. Ctrl-C ends the run
    and writes its summary.
    """
    from pyppp.api.streaming import Stream

    values = {key: True if value == _BARE else value for key, value in flags.items()}
    run = Stream(values, products, config, output)
    status, failure = _Status(run), None
    with stopped_by_signals(run.stop) as received, in_background(status.show), run:
        try:
            for epoch in run:
                status.update(epoch)
        except StreamError as error:
            failure = error
    ending = KeyboardInterrupt() if signal.SIGINT in received else failure
    if ending and status.epoch is None:
        raise ending
    summary = run.summary()
    status.line.warn([Notice(**warning) for warning in summary["warnings"]], again=True)
    click.echo(describe_solution(summary), err=summary["config"]["nmea"] == "-")
    if ending:
        raise ending


class _Status:
    def __init__(self, run: Stream) -> None:
        self.epoch: StreamEpoch | None = None
        self.line, self._run = StatusLine(), run
        self._came = self._warned = time.monotonic()

    def update(self, epoch: StreamEpoch) -> None:
        self.epoch, self._came = epoch, time.monotonic()
        if self._run.live and self._came - self._warned > _WARN_EVERY_S:
            self._warned = self._came
            self.line.warn(self._run.warnings)

    def show(self, ended: Event) -> None:
        while not ended.wait(_REFRESH_S):
            state = self._run.waiting or (self.epoch.status if self.epoch else "starting")
            self.line.show(self._line(), state if self._run.live else None)
        self.line.clear()

    def _line(self) -> str:
        e, silent_s = self.epoch, time.monotonic() - self._came
        if self._run.waiting or e is None:
            return f"waiting: {self._run.waiting or 'the streams are starting'}"
        sigma_m = (e.sigma_e_m**2 + e.sigma_n_m**2 + e.sigma_u_m**2) ** 0.5
        state = f"silent {silent_s:.0f} s" if silent_s > 35 else f"age {e.correction_age_s:.0f} s"
        return (
            f"{str(e.time)[11:19]} {e.status} {e.latitude_deg:.8f} {e.longitude_deg:.8f}"
            f" {e.height_m:.3f} m, sigma {sigma_m:.3f}, {e.satellites} sats, {state}"
        )
