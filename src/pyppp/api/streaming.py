"""`stream`: from sources and settings to an iterator of solutions."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from pyppp.api.request import check_local, given_events, make_request
from pyppp.api.solving import known_stations, reference_notices, required_reference_ecef_m
from pyppp.api.tracks import Track
from pyppp.base.diagnostics import Diagnostics
from pyppp.base.errors import Notice, SettingsError, StreamError
from pyppp.base.gpstime import decimal_years
from pyppp.base.options import as_config, parse_options
from pyppp.base.spill import SpillTable
from pyppp.base.stations import station_name
from pyppp.formats.output import Files
from pyppp.formats.source import PathArgument
from pyppp.positioning.estimator import WindowResult
from pyppp.positioning.settings import OPTIONS as SOLVE_OPTIONS
from pyppp.positioning.settings import make_settings
from pyppp.positioning.stream_run import StreamRun
from pyppp.products.library import GivenProducts
from pyppp.products.unused import note_unused, whole_days
from pyppp.results.stream_output import StreamEpoch, StreamFiles, stream_epoch
from pyppp.results.summary import Summary
from pyppp.signals.priorities import candidates
from pyppp.sources.files import StationFiles
from pyppp.sources.inputs import Inputs
from pyppp.sources.settings import STREAM_OPTIONS, UNUSED_KEYS, StreamSettings

__all__ = ["Stream", "StreamEpoch", "stream"]


def stream(
    observations: PathArgument | None = None,
    corrections: PathArgument | None = None,
    products: GivenProducts | None = None,
    *,
    config: PathArgument | None = None,
    output: PathArgument | None = None,
    **settings: object,
) -> Stream:
    """Positions a receiver in real time, and fixes its ambiguities if the stream has phase biases.

    Args:
        observations: RTCM 3, UBX or SBF from "ntrip://HOST/MOUNT", "ntrips://...",
            "tcp://HOST:PORT", a serial port, "-" or a file; or a RINEX file.
        corrections: RTCM or IGS SSR, from the same kinds of source. Without it, the precise orbits,
            clocks and biases among the products serve.
        products: ANTEX, navigation and other files, or the result of `load_products`.
        config: A TOML file of settings. Arguments win over it.
        output: A folder for epochs.csv and solution.pos, which grow, and for summary.json.
        **settings: The flags of `pyppp stream`, with underscores: `ephemeris="ntrip://..."`.

    Raises:
        PyPPPError: At once for settings and files, and from the iteration for the streams.
    """
    values = {"observations": observations, "corrections": corrections, **settings}
    return Stream(values, products, config, output)


class Stream:
    """An iterator of `StreamEpoch`. Its end, `close` or leaving its `with` writes summary.json."""

    def __init__(
        self,
        values: Mapping[str, object],
        products: GivenProducts | None,
        config: PathArgument | None,
        output: PathArgument | None,
        rinex: StationFiles | None = None,
    ) -> None:
        request = make_request(
            STREAM_OPTIONS | SOLVE_OPTIONS, values, config, products, output, products_needed=False
        )
        stream_values = {k: v for k, v in request.values.items() if k in STREAM_OPTIONS}
        self._stream = streamed = StreamSettings(**parse_options(STREAM_OPTIONS, stream_values))
        solve_values = {k: v for k, v in request.values.items() if k in SOLVE_OPTIONS}
        unused = [key for key in UNUSED_KEYS if key != "centre" or streamed.corrections]
        self._ignored = [key for key in unused if solve_values.pop(key, None)]
        self._settings = settings = make_settings(solve_values)
        folder = Path(request.output) if request.output else None
        if settings.mode == "code":
            raise SettingsError("mode must be static or kinematic for a stream")
        if streamed.record is True and not folder:
            raise SettingsError("the recording needs a folder; name one after --record or with -o")
        check_local(settings)
        if settings.events and not folder:
            raise SettingsError("a stream's events need a folder; name one with -o")
        self._events, self._kept = given_events(settings), SpillTable()

        self._library = library = request.load_products()
        recordings = folder if streamed.record is True else streamed.record or None
        self._inputs = Inputs(streamed, candidates(settings.systems), library, recordings, rinex)
        self.station: str = station_name(settings.station or self._inputs.marker or "") or "UNKNOWN"
        self._known = known_stations(settings)
        reference_m = required_reference_ecef_m(settings, self._known, self.station, 0)
        self._inputs.reference_ecef_m = None if reference_m is None else tuple(reference_m)
        self._run = StreamRun(self._inputs, library, settings, streamed, self.station)
        self._processor = self._run.processor
        self._files = StreamFiles(
            folder,
            recordings,
            streamed.nmea,
            self.station,
            settings.reference,
            settings.mode == "kinematic",
        )
        self._summary = Summary(self._processor, reference_m)
        self._epochs = self._solve()

    def __repr__(self) -> str:
        solved = self._processor.statistics.solved.count
        return f"<Stream {self._stream.observations}: {solved} epochs solved>"

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> StreamEpoch:
        return next(self._epochs)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Ends the run, as leaving its `with` does."""
        self._epochs.close()
        self._files.close()  # in case no epoch was asked for

    def stop(self) -> None:
        """Ends the iteration within a moment. Safe from another thread or a signal handler."""
        self._run.stopping = True

    @property
    def waiting(self) -> str:
        """Why the latest epoch has no solution; empty if it has one."""
        return (
            self._processor.cause
            if self._processor.statistics.read.count
            else "the streams are starting"
        )

    @property
    def live(self) -> bool:
        """False if all sources are files."""
        return any(channel.source.live for channel in self._inputs.channels)

    @property
    def warnings(self) -> list[Notice]:
        """Whatever has lowered the accuracy so far."""
        return self._report(self._processor.windows(), ended=False).notices()

    def summary(self) -> dict[str, Any]:
        """The content of summary.json, for the epochs so far."""
        return self._result()[0]

    def _result(self) -> tuple[dict[str, Any], Files]:
        if not (windows := self._processor.windows()):
            raise StreamError(f"{self._stream.observations}: no epoch has been solved")
        diagnostics = self._report(windows, ended=True)
        track = Track(self._kept, self._settings, self._summary, windows, self._events, diagnostics)
        streams = [channel.summary() for channel in self._inputs.channels]
        summary = self._summary.content(
            windows, self._run.timeline.receiver, diagnostics, streams=streams, **track.counts
        )
        summary["config"] = as_config(STREAM_OPTIONS, self._stream) | summary["config"]
        return summary, track.files(summary).items()

    def _report(self, windows: list[WindowResult], ended: bool) -> Diagnostics:
        diagnostics = self._run.report(windows, ended)
        if self._ignored:
            message = f"a stream has no use for {', '.join(self._ignored)}"
            diagnostics.add([Notice("setting_ignored", message)], first=True)
        diagnostics.add(self._summary.local_notices(windows))
        if (solved := self._processor.statistics.solved).count:
            diagnostics.add(reference_notices(self._processor, self._known, solved.first_ns))
            if ended:  # until then a file may yet serve
                note_unused(self._library, diagnostics, whole_days(solved.first_ns, solved.last_ns))
        return diagnostics

    def _solve(self) -> Generator[StreamEpoch, None, None]:
        settings, summary = self._settings, self._summary
        before = deque[StreamEpoch](maxlen=2 * (settings.mode == "kinematic"))
        try:
            for solved, age_s in self._run.solutions():
                time_ns = int(solved["time_ns"][0])
                if not summary.windows:
                    known = self._known, self.station, time_ns
                    summary.reference_ecef_m = required_reference_ecef_m(settings, *known)
                    summary.locate(solved["estimate"]["position_ecef_m"][0], time_ns)
                summary.add(solved)
                epoch = stream_epoch(
                    solved, age_s, settings.troposphere == "on", summary.reference_ecef_m, before
                )
                before.append(epoch)
                if settings.export or settings.events:
                    self._kept.append(solved)
                if summary.local:
                    columns = summary.local.columns(np.array(epoch[2:5]), decimal_years(time_ns))
                    epoch = epoch._replace(local={n: c.item() for n, c in columns.items()})
                self._inputs.solved_ecef_m = epoch[2:5]
                self._files.add(time_ns, epoch, solved["estimate"]["covariance_m2"][0].tolist())
                yield epoch
        finally:
            self._inputs.close()
            self._files.close(*self._result() if summary.windows else ())
