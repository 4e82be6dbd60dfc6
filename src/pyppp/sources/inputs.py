"""Opens what the settings name: streams, RINEX observations and navigation files."""

import math
from collections.abc import Collection
from functools import cached_property, partial
from pathlib import Path

import erfa

from pyppp.base.diagnostics import Diagnostics
from pyppp.base.errors import FileError, Notice, SettingsError
from pyppp.base.geodesy import GRS80
from pyppp.base.gpstime import DAY_NS
from pyppp.base.stations import Triple, is_on_earth
from pyppp.formats import source as files
from pyppp.formats.kinds import Kind, kind_of, wrong_kind
from pyppp.formats.logs.header import marker_in_name
from pyppp.formats.rinex_nav import Navigation, read_navigation
from pyppp.formats.rinex_obs import SignalFilter
from pyppp.products.library import Products, files_of_kind
from pyppp.products.navigation import navigation_files
from pyppp.products.ssr_state import SsrState
from pyppp.sources.address import Address, Url
from pyppp.sources.channel import CORRECTIONS, EPHEMERIS, OBSERVATIONS, Channel
from pyppp.sources.files import StationFiles
from pyppp.sources.ntrip import PositionReports
from pyppp.sources.raw_feed import RawFeed
from pyppp.sources.settings import StreamSettings
from pyppp.sources.transports import open_source

_HOUR_NS = DAY_NS // 24


class Inputs:
    """No server is called before the first read."""

    def __init__(
        self,
        settings: StreamSettings,
        wanted: SignalFilter,
        products: Products,
        folder: Path | None,
        rinex: StationFiles | None = None,
        needed: Collection[str] = (OBSERVATIONS, CORRECTIONS),
    ) -> None:
        """`folder` is for the recordings. `rinex` are the observations, if they are open."""
        self.rinex = rinex
        self.channels: list[Channel] = []
        self.diagnostics = Diagnostics()
        self.marker = ""
        self.reference_ecef_m: Triple | None = (
            None  # these two are for casters that need a position
        )
        self.solved_ecef_m: Triple | None = None
        self._products, self._day = products, 0
        self._named: dict[Path, Navigation] = {}
        roles: dict[Address, list[str]] = {}
        for role in (OBSERVATIONS, CORRECTIONS, EPHEMERIS):
            address: Address | None = getattr(settings, role)
            precise = role == CORRECTIONS and files_of_kind(products, Kind.ORBIT)
            if address is None and role in needed and not precise:
                raise SettingsError(f"no {role} are given; name their source with --{role}")
            if address is not None and not self._read_rinex(address, role, wanted):
                roles.setdefault(address, []).append(role)
        servers = [url.endpoint(listed[0]) for url, listed in roles.items() if isinstance(url, Url)]
        only_caster = len({(server.host, server.port) for server in servers if server.ntrip}) == 1
        for address, listed in roles.items():
            recording = folder / f"{listed[0]}.rtcm3" if folder else None
            if recording and any(_same_file(recording, other) for other in roles):
                raise FileError(recording, "is being replayed; record into another folder")
            position = partial(self._position_ecef_m, settings.gga, OBSERVATIONS in listed)
            reports = PositionReports(position, wanted=not isinstance(settings.gga, str))
            source = open_source(
                address,
                listed[0],
                settings.timeout_s,
                recording,
                only_caster,
                reports,
                settings.baud,
            )
            raw = RawFeed(wanted) if OBSERVATIONS in listed else None
            self.channels.append(Channel(source, set(listed), raw))
            if CORRECTIONS in listed or listed == [EPHEMERIS]:
                self.diagnostics.files[Path(source.label)] = {
                    "file": source.label,
                    "kind": "rtcm",
                    "product": "SSR" if CORRECTIONS in listed else "broadcast",
                }
        if isinstance(settings.observations, Url):
            self.marker = settings.observations.endpoint(OBSERVATIONS).mount

    def use(self, products: Products) -> None:
        """Their navigation files are read anew."""
        self._products, self._day = products, 0

    def load_navigation(self, time_ns: int, corrections: SsrState) -> None:
        """Does its work once a day."""
        if time_ns // DAY_NS == self._day:
            return
        self._day = time_ns // DAY_NS
        notices: list[Notice] = []
        found = navigation_files(self._products, self._day * DAY_NS, notices) | self._named
        for path, navigation in found.items():
            corrections.add_filed(navigation.records, time_ns)
            self.diagnostics.use_file(path, Kind.NAVIGATION.value, "broadcast")
        self.diagnostics.add(notices)

    def close(self) -> None:
        for channel in self.channels:
            channel.source.close()

    @cached_property
    def filed_dates_ns(self) -> list[int]:
        """The hours that the navigation files have records for."""
        hours = {hour for file in self._named.values() for hour in file.time_ns // _HOUR_NS}
        for path in [] if hours else files_of_kind(self._products, Kind.NAVIGATION):
            try:
                hours.update(read_navigation(files.read(path)).time_ns // _HOUR_NS)
            except FileError as error:
                self.diagnostics.warn("file_unreadable", f"{error}; it is passed over")
        return [int(hour) * _HOUR_NS for hour in sorted(hours)]

    def _position_ecef_m(self, gga: tuple[float, ...] | str, observing: bool) -> Triple | None:
        """What a caster is told. A virtual station that followed its own solution would drift."""
        if not isinstance(gga, str):
            x_m, y_m, z_m = erfa.gd2gc(GRS80, math.radians(gga[1]), math.radians(gga[0]), gga[2])
            return x_m, y_m, z_m
        if gga == "off":
            return None
        if observing:
            return self.reference_ecef_m
        stated = [c.stated_ecef_m for c in self.channels if OBSERVATIONS in c.roles]
        if self.rinex and len(filed_m := self.rinex.header.approximate_ecef_m) == 3:
            stated.append((filed_m[0], filed_m[1], filed_m[2]))
        known = (self.solved_ecef_m, self.reference_ecef_m, *stated)
        return next((place for place in known if place and is_on_earth(place)), None)

    def _read_rinex(self, address: Address, role: str, wanted: SignalFilter) -> bool:
        """False if it is to be read as a stream."""
        if not isinstance(address, Path) or address.is_fifo() or address.is_char_device():
            return False
        head = files.read_head(address)
        kind = kind_of(head)
        if (role, kind) == (OBSERVATIONS, Kind.OBSERVATION):
            self.rinex = self.rinex or StationFiles([address], wanted)
            self.rinex.survey()  # finds any disorder now, since a stream cannot start again
            self.marker = self.rinex.markers[0]
        elif (role, kind) == (EPHEMERIS, Kind.NAVIGATION):
            self._named[address] = read_navigation(files.read(address))
            self.diagnostics.add(self._named[address].notices)
        elif (role, kind) == (OBSERVATIONS, Kind.LOG):
            self.marker = marker_in_name(address)
            return False
        elif kind not in (Kind.LOG, Kind.UNKNOWN):
            raise wrong_kind(head, "RTCM 3" if role == CORRECTIONS else f"RTCM 3 or RINEX {role}")
        else:
            return False
        return True


def _same_file(path: Path, other: Address) -> bool:
    return isinstance(other, Path) and path.exists() and path.samefile(other)
