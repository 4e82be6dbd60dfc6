"""`serve`: from reference stations' streams to a stream of corrections."""

from __future__ import annotations

import json
import time
import zlib
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from pyppp import __version__
from pyppp.api.request import make_request
from pyppp.base.diagnostics import Diagnostics
from pyppp.base.errors import FileError, Notice, SettingsError, StreamError
from pyppp.base.geodesy import geodetic
from pyppp.base.gpstime import SECOND_NS
from pyppp.base.stations import station_name
from pyppp.fetching.cache import cache_folder
from pyppp.formats import source as sources
from pyppp.formats.coordinates import StationCoordinates, position_of, read_coordinates
from pyppp.formats.observation_header import ObservationHeader
from pyppp.formats.output import OutputFolder, open_output
from pyppp.formats.source import PathArgument
from pyppp.network.live import LiveNetwork
from pyppp.products.library import GivenProducts
from pyppp.products.ssr_state import SsrState
from pyppp.service.caster import Caster
from pyppp.service.counters import CHECKPOINT_NAME, Counters
from pyppp.service.feeds import Feed, Gathered, Gatherer
from pyppp.service.network_run import REPEAT_EVERY_S, NetworkRun
from pyppp.service.orbits import OrbitSource
from pyppp.service.protocol import TableEntry
from pyppp.service.reference_station import ReferenceStation
from pyppp.service.settings import SERVE_OPTIONS, DeliverySettings, make_service_settings
from pyppp.service.status import Status
from pyppp.service.upload import Uploader
from pyppp.signals.priorities import candidates
from pyppp.sources.channel import OBSERVATIONS
from pyppp.sources.inputs import Inputs

STATUS_FORMAT = 1
_RECORDING_NAME = "corrections.rtcm3"
_STATUS_EVERY_S = 1.0
_SYSTEM_LABELS = {"G": "GPS", "E": "GAL", "C": "BDS"}


def serve(
    stations: Iterable[PathArgument] | None = None,
    products: GivenProducts | None = None,
    *,
    config: PathArgument | None = None,
    output: PathArgument | None = None,
    **settings: object,
) -> Service:
    """Makes a correction service of reference stations. Its `run` does the work.

    Args:
        stations: Each one's source, as `stream` takes it, or "NAME=SOURCE".
        products: ANTEX and navigation files and, without `corrections`, orbit files.
        config: A TOML file of settings. Arguments win over it.
        output: A folder for corrections.rtcm3, status.json and checkpoint.json.
        **settings: The flags of `pyppp serve`, with underscores: `listen=2101`.

    Raises:
        PyPPPError: For settings and files, and if the port cannot be opened.
    """
    return Service({"station": stations and list(stations), **settings}, products, config, output)


class Service:
    """A correction service. It listens until `close` is called or its `with` ends."""

    def __init__(
        self,
        values: Mapping[str, object],
        products: GivenProducts | None,
        config: PathArgument | None,
        output: PathArgument | None,
    ) -> None:
        request = make_request(SERVE_OPTIONS, values, config, products, output)
        own, delivery, stream, settings = make_service_settings(request.values)
        if not (request.output or delivery.listen or delivery.upload):
            raise SettingsError("the corrections go nowhere; give --listen, --upload or -o")
        library, systems = request.load_products(), settings.systems or "GEC"
        self._span_ns = settings.start_ns or 0, settings.end_ns or np.inf
        self._orbits = OrbitSource(library, stream, settings, systems)
        ordinary, self._feeds, stations = SsrState(1.0), [], []
        for name, source in own.stations:
            of_station = replace(stream, observations=source, corrections=None, ephemeris=None)
            inputs = partial(
                Inputs, of_station, candidates(systems), library, None, needed=[OBSERVATIONS]
            )
            self._feeds.append(feed := Feed(inputs, of_station, settings.date_ns))
            header = feed.inputs.rinex.header if feed.inputs.rinex else ObservationHeader()
            if not (name := station_name(name or feed.inputs.marker)):
                raise SettingsError(f"{source} names no station; give it as NAME={source}")
            stations.append(ReferenceStation(name, header, ordinary, library, settings))
        assert own.coordinates
        known = read_coordinates(sources.read(own.coordinates))
        centre_deg = _centre_deg(own.coordinates, known, [station.name for station in stations])
        interval_s = round(settings.interval_s or 1)
        self._gatherer = Gatherer(self._feeds, interval_s, own.min_stations, own.wait_s)

        with ExitStack() as stack:
            stack.callback(self._orbits.inputs.close)
            self._output = (
                stack.enter_context(open_output(request.output)) if request.output else None
            )
            self._counters = _counters(self._output or _state_folder(delivery, self.live, stack))
            messages = f"1019({REPEAT_EVERY_S}),4076({interval_s})"
            entry = TableEntry(messages, "+".join(_SYSTEM_LABELS[s] for s in systems), *centre_deg)
            self._caster = stack.enter_context(Caster(delivery, entry)) if delivery.listen else None
            self._uploader = stack.enter_context(Uploader(delivery)) if delivery.upload else None
            self._stack = stack.pop_all()
        network = LiveNetwork(len(stations), own.min_stations, settings)
        parts = known, network, self._orbits, ordinary, self._counters, own.atmosphere
        self._run = NetworkRun(stations, *parts)
        self._status, self._published_s = Status(self._feeds, self._run), 0.0

    def __repr__(self) -> str:
        return f"<Service of {len(self._feeds)} stations: {self._status.epochs} epochs>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def port(self) -> int | None:
        """The port that it listens on, or None."""
        return self._caster.port if self._caster else None

    @property
    def live(self) -> bool:
        """False if all stations are files."""
        return self._gatherer.live

    def close(self) -> None:
        self.stop()
        self._stack.close()

    def stop(self) -> None:
        """Ends `run` within a moment. Safe from another thread or a signal handler."""
        self._gatherer.stopping.set()

    def run(self, on_status: Callable[[dict[str, Any]], None] | None = None) -> None:
        """Serves until it is stopped or the files end, calling `on_status` about once a second."""
        self._orbits.timeline.start()
        try:
            for gathered in self._gatherer.epochs():
                if gathered and gathered.second * SECOND_NS > self._span_ns[1]:
                    break
                if gathered and gathered.second * SECOND_NS >= self._span_ns[0]:
                    self._serve(gathered)
                if time.monotonic() - self._published_s >= _STATUS_EVERY_S:
                    self._publish_status(on_status)
        finally:
            self._publish_status(on_status)
        if not (self._status.served_epochs or self.live):
            raise StreamError(f"no satellite could be served: {self._lack()}")

    def status(self) -> dict[str, Any]:
        """The content of status.json."""
        upload = self._uploader and {"to": self._uploader.label, "problem": self._uploader.problem}
        return {
            "format": STATUS_FORMAT,
            **self._status.content(self.live),
            "clients": self._caster.clients if self._caster else 0,
            "caster": dict(self._caster.events) if self._caster else None,
            "upload": upload,
            "warnings": [notice._asdict() for notice in self._warnings()],
            "version": __version__,
        }

    def _serve(self, gathered: Gathered) -> None:
        if not self._status.epochs:
            # A replay of what the checkpoint has seen starts afresh, and so gives the same bytes.
            afresh = not (self.live or 0 < self._counters.saved_ns < gathered.second * SECOND_NS)
            if afresh:
                self._counters.values[:] = 0
            self._record(b"", afresh)
        self._send(self._run.corrections(gathered, self.live))
        sent_s = time.monotonic()
        self._send(self._run.atmosphere())
        self._status.note(gathered, sent_s)

    def _send(self, data: bytes) -> None:
        if not data:
            return
        for outlet in (self._caster, self._uploader):
            if outlet:
                outlet.greeting = self._run.greeting
                outlet.send(data)
        self._record(data)

    def _record(self, data: bytes, afresh: bool = False) -> None:
        """The file is opened each time, so that it may be moved away."""
        if self._output:
            try:
                with (path := self._output.path / _RECORDING_NAME).open(
                    "wb" if afresh else "ab"
                ) as file:
                    file.write(data)
            except OSError as error:
                raise FileError(path, f"cannot be written: {error.strerror}") from error

    def _warnings(self) -> list[Notice]:
        diagnostics = Diagnostics()
        diagnostics.add(self._orbits.diagnostics.notices())
        diagnostics.add(self._orbits.inputs.diagnostics.notices())
        if self._orbits.problem:
            diagnostics.warn("file_unreadable", self._orbits.problem)
        diagnostics.absorb({s.name: s.diagnostics() for s in self._run.stations}, ", ".join)
        return diagnostics.notices()

    def _lack(self) -> str:
        if self._status.epochs and not len(self._orbits.ephemerides.records):
            return "there are no broadcast ephemerides; add a navigation file, or --ephemeris"
        stations = self.status()["stations"]
        states = (f"{s['station']}: {s['problem'] or s['state']}" for s in stations)
        return f"too few stations have fixed ambiguities at once ({'; '.join(states)})"

    def _publish_status(self, on_status: Callable[[dict[str, Any]], None] | None) -> None:
        self._published_s = time.monotonic()
        if self._output or on_status:
            status = self.status()
            if self._output:
                self._output.write([("status.json", json.dumps(status, indent=2))], adding=True)
            if on_status:
                on_status(status)


def _centre_deg(path: Path, known: list[StationCoordinates], names: list[str]) -> list[float]:
    """Its latitude and longitude, once all stations are found to be known and distinct."""
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise SettingsError(f"two stations are named {twice}; give each as NAME=SOURCE")
    positions_m = [position_of(known, name, time.time_ns()) for name in names]
    if lacking := [name for name, found in zip(names, positions_m, strict=True) if not found]:
        raise FileError(path, f"there are no coordinates of {', '.join(lacking)}")
    return [*np.degrees(geodetic(np.array(positions_m).mean(axis=0))[:2])]


def _state_folder(delivery: DeliverySettings, live: bool, stack: ExitStack) -> OutputFolder | None:
    """Where a live service without an output folder keeps its checkpoint."""
    name = f"{delivery.mount}-{zlib.crc32(f'{delivery.listen} {delivery.upload}'.encode()):08x}"
    folder = cache_folder().parent / "services" / name
    return stack.enter_context(open_output(folder)) if live else None


def _counters(folder: OutputFolder | None) -> Counters:
    if not folder:
        return Counters(None, lambda _: None)
    path = folder.path / CHECKPOINT_NAME
    return Counters(path, lambda text: folder.write([(CHECKPOINT_NAME, text)], adding=True))
