"""`stream`: from sources and settings to an iterator of solutions."""

from __future__ import annotations

from collections import Counter
from collections.abc import Generator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

import numpy as np

from pyppp import __version__
from pyppp.analysis.accuracy import CONVERGENCE_EPOCHS, CONVERGENCE_M, errors_enu_m
from pyppp.api.request import make_request
from pyppp.api.solution import SUMMARY_FORMAT, final_position
from pyppp.base.arrays import Floats
from pyppp.base.errors import FileError, Notice, SettingsError, StreamError
from pyppp.base.gpstime import iso
from pyppp.base.options import as_config, parse_options
from pyppp.formats import source as sources
from pyppp.formats.coordinates import position_of, read_coordinates, station_name
from pyppp.formats.source import PathArgument, Paths
from pyppp.positioning.live_window import Final
from pyppp.positioning.settings import OPTIONS as SOLVE_OPTIONS
from pyppp.positioning.settings import Settings, make_settings
from pyppp.positioning.stream_inputs import Inputs
from pyppp.positioning.stream_run import StreamRun
from pyppp.positioning.tally import Stretch
from pyppp.products.library import Products
from pyppp.results.stream_output import StreamEpoch, StreamFiles, stream_epoch
from pyppp.sources.settings import STREAM_OPTIONS, UNUSED_KEYS, StreamSettings

__all__ = ["Stream", "StreamEpoch", "stream"]


def stream(
    observations: PathArgument | None = None,
    corrections: PathArgument | None = None,
    products: Products | Paths | None = None,
    *,
    config: PathArgument | None = None,
    output: PathArgument | None = None,
    **settings: object,
) -> Stream:
    """Positions a receiver in real time, and fixes its ambiguities if the stream has phase biases.

    Args:
        observations: RTCM 3 from "ntrip://HOST/MOUNT", "ntrips://...", "tcp://HOST:PORT", "-" or a
            file; or a RINEX file.
        corrections: RTCM or IGS SSR, from the same kinds of source.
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
        products: Products | Paths | None,
        config: PathArgument | None,
        output: PathArgument | None,
    ) -> None:
        request = make_request(
            STREAM_OPTIONS | SOLVE_OPTIONS, values, config, products, output, products_needed=False
        )
        own_values = {k: v for k, v in request.values.items() if k in STREAM_OPTIONS}
        self._own = own = StreamSettings(**parse_options(STREAM_OPTIONS, own_values))
        solve_values = {k: v for k, v in request.values.items() if k in SOLVE_OPTIONS}
        self._ignored = [key for key in UNUSED_KEYS if solve_values.pop(key, None)]
        self._settings = settings = make_settings(solve_values)
        folder = Path(request.output) if request.output else None
        if settings.mode == "code":
            raise SettingsError("mode must be static or kinematic for a stream")
        if own.record is True and not folder:
            raise SettingsError("the recording needs a folder; name one after --record or with -o")

        library = request.load_products()
        recordings = folder if own.record is True else own.record or None
        self._inputs = Inputs(own, settings.systems, library, recordings)
        self.station: str = station_name(settings.station or self._inputs.marker or "") or "UNKNOWN"
        self._reference_m = self._reference(settings, 0)
        self._run = StreamRun(self._inputs, library, settings, own, self.station)
        self._files = StreamFiles(folder, own.nmea, self.station, self._reference_m is not None)
        self._windows: dict[int, _Window] = {}
        self._epochs = self._solve()

    def __repr__(self) -> str:
        return f"<Stream {self._own.observations}: {self._run.tally.solved.count} epochs solved>"

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> StreamEpoch:
        return next(self._epochs)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._epochs.close()

    def stop(self) -> None:
        """Ends the iteration within a moment. Safe from another thread or a signal handler."""
        self._run.stopping = True

    @property
    def waiting(self) -> str:
        """Why the latest epoch has no solution; empty if it has one."""
        return self._run.tally.cause if self._run.tally.read.count else "the streams are starting"

    @property
    def live(self) -> bool:
        """False if all sources are files."""
        return any(channel.source.live for channel in self._inputs.channels)

    @property
    def warnings(self) -> list[Notice]:
        """Whatever has lowered the accuracy so far."""
        return self._notices(ended=False)

    def summary(self) -> dict[str, Any]:
        """The content of summary.json, for the epochs so far."""
        run, tally = self._run, self._run.tally
        finals = run.finals()
        frame = run.positioner.frame
        windows = [
            window.summary(number, finals[number], frame, self._reference_m)
            for number, window in self._windows.items()
            if number in finals
        ]
        if not windows:
            raise StreamError(f"{self._own.observations}: no epoch has been solved")
        last, notices = windows[-1], self._notices(ended=True)
        ambiguities: dict[str, Counter[str]] = {}
        for system, counts in (item for w in windows for item in w["ambiguities"].items()):
            ambiguities.setdefault(system, Counter()).update(counts)
        diagnostics = run.positioner.diagnostics
        return {
            "format": SUMMARY_FORMAT,
            "station": self.station,
            "mode": self._settings.mode,
            "model": run.positioner.model,
            "status": last["status"],
            "start": windows[0]["start"],
            "end": last["end"],
            **{key: last[key] for key in ("position", "reference", "convergence") if key in last},
            "epochs": {
                "read": tally.read.count,
                "solved": tally.solved.count,
                "fixed": tally.fixed,
            },
            "ambiguities": {system: dict(counts) for system, counts in ambiguities.items()},
            "residuals": tally.residual_rms(),
            "systems": tally.signals_used(run.positioner.tracker.groups),
            **({"windows": windows} if self._settings.restart_every_s else {}),
            "streams": [channel.summary() for channel in self._inputs.channels],
            "warnings": [notice._asdict() for notice in notices],
            "models": {term: list(names) for term, names in diagnostics.models.items()},
            "products": list((self._inputs.diagnostics.files | diagnostics.files).values()),
            "config": as_config(STREAM_OPTIONS, self._own)
            | as_config(SOLVE_OPTIONS, self._settings),
            "version": __version__,
        }

    def _notices(self, ended: bool) -> list[Notice]:
        ignored = Notice("setting_ignored", f"a stream has no use for {', '.join(self._ignored)}")
        return [ignored] * bool(self._ignored) + self._run.notices(ended)

    def _solve(self) -> Generator[StreamEpoch, None, None]:
        try:
            for solved in self._run.solutions():
                if not self._windows:
                    self._reference_m = self._reference(self._settings, solved.time_ns)
                epoch = stream_epoch(solved, self._run.window, self._reference_m)
                self._run.tally.fixed += epoch.status == "fixed"
                if epoch.window not in self._windows:
                    self._windows[epoch.window] = _Window()
                self._windows[epoch.window].add(solved.time_ns, epoch)
                self._files.add(solved.time_ns, epoch, solved.estimate["covariance_m2"][0].tolist())
                yield epoch
        finally:
            self._inputs.close()
            solved_any = self._windows and self._run.finals()
            self._files.close(self.summary() if solved_any else None)

    def _reference(self, settings: Settings, time_ns: int) -> Floats | None:
        position_m = settings.reference
        if isinstance(path := position_m, Path):
            position_m = position_of(read_coordinates(sources.read(path)), self.station, time_ns)
            if position_m is None:
                cause = f"holds no station {self.station}; give its name there with --station"
                raise FileError(path, cause)
        return None if position_m is None else np.array(position_m)


class _Window:
    def __init__(self) -> None:
        self._solved, self._fixed = Stretch(), 0
        self._first_fix: int | None = None
        self._within = [0, 0, 0]  # epochs in a row, until there are enough
        self._converged: list[int | None] = [None] * 3

    def add(self, time_ns: int, epoch: StreamEpoch) -> None:
        if epoch.status == "fixed":
            self._first_fix = self._first_fix if self._fixed else self._solved.count
            self._fixed += 1
        self._solved.add(time_ns)
        for axis, error_m in enumerate((epoch.error_e_m, epoch.error_n_m, epoch.error_u_m)):
            self._within[axis] = (self._within[axis] + 1) * (abs(error_m) <= CONVERGENCE_M)
            if self._within[axis] == CONVERGENCE_EPOCHS and self._converged[axis] is None:
                self._converged[axis] = self._solved.count - CONVERGENCE_EPOCHS

    def summary(
        self, number: int, final: Final, frame: str, reference_m: Floats | None
    ) -> dict[str, Any]:
        summary = {
            "window": number,
            "status": "fixed" if final.estimate["integers"][0] else "float",
            "start": iso(self._solved.first_ns),
            "end": iso(self._solved.last_ns),
            "position": asdict(final_position(final.estimate, frame)),
            "epochs": {"solved": self._solved.count, "fixed": self._fixed},
            "ambiguities": final.ambiguities(),
        }
        if reference_m is not None:
            errors_m = errors_enu_m(final.estimate["position_ecef_m"], reference_m)[0].round(6)
            names = ("x_m", "y_m", "z_m", "error_e_m", "error_n_m", "error_u_m")
            summary["reference"] = dict(
                zip(names, np.r_[reference_m, errors_m].tolist(), strict=True)
            )
            summary["convergence"] = {
                "threshold_m": CONVERGENCE_M,
                **dict(zip(("epoch_e", "epoch_n", "epoch_u"), self._converged, strict=True)),
                "first_fix_epoch": self._first_fix,
            }
        return summary
