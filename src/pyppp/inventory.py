"""`info`: what a file is, and what it covers."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from pyppp.arrays import Ints, distinct
from pyppp.errors import Notice
from pyppp.formats import source as sources
from pyppp.formats.antex import antex_release, read_antex
from pyppp.formats.coordinates import read_coordinates, station_name
from pyppp.formats.kinds import Kind, kind_of, wrong_kind
from pyppp.formats.rinex_clock import read_clocks
from pyppp.formats.rinex_obs import read_observations
from pyppp.formats.source import Paths, Source
from pyppp.formats.sp3 import read_orbits
from pyppp.gnss import PRN_LIMIT, SYSTEMS, satellite_names
from pyppp.gpstime import ALWAYS, iso
from pyppp.products.choice import has_phase_biases
from pyppp.products.library import read_biases

Facts = dict[str, Any]


def info(paths: Paths) -> list[Facts]:
    """Reads each file whole, folders' files too, and describes it as `pyppp info --json` does."""
    return [_describe(file, named) for file, named in sources.files_of(paths)]


def _describe(path: Path, named: bool) -> Facts:
    source = sources.read(path)
    kind = kind_of(source)
    facts: Facts = {"file": str(path), "kind": kind.value, "version": None, "supported": True}
    match kind:
        case Kind.OBSERVATION:
            return facts | _observations(source)
        case Kind.ORBIT:
            orbits = read_orbits(source)
            header = orbits.header
            facts |= {"version": header.version, "centre": header.agency, "frame": header.frame}
            return facts | _coverage(orbits.time_ns, distinct(orbits.satellite), orbits.notices)
        case Kind.CLOCK:
            clocks = read_clocks(source)
            facts |= {"version": clocks.header.version, "centre": clocks.header.agency}
            facts["phase_biases"] = bool(clocks.header.wide_lanes)
            return facts | _coverage(clocks.time_ns, distinct(clocks.satellite), clocks.notices)
        case Kind.BIAS_SINEX | Kind.DCB | Kind.WSB | Kind.SGG_FCB | Kind.JAXA_FCB:
            return facts | _biases(source, kind)
        case Kind.ANTEX:
            antex = read_antex(source)
            return facts | {
                "version": antex.version,
                "release": antex_release(source),
                "receiver_antennas": sum(entry.satellite is None for entry in antex.entries),
                "satellites": satellite_names(e.satellite for e in antex.entries if e.satellite),
                "warnings": _warnings(antex.notices),
            }
        case Kind.SINEX | Kind.COORDINATES:
            if kind is Kind.SINEX:
                facts["version"] = sources.printable(source.data[6:10].decode("latin-1"))
            return facts | {"stations": sorted({s.station for s in read_coordinates(source)})}
        case Kind.HTML | Kind.EMPTY | Kind.UNKNOWN if named:
            raise wrong_kind(source, "a GNSS file")
    return facts | {"supported": False}


def _observations(source: Source) -> Facts:
    observations = read_observations(source)
    header, tables = observations.header, observations.systems
    satellites = [
        SYSTEMS.index(system) * PRN_LIMIT + prn
        for system, table in tables.items()
        for prn in distinct(table.prn)
    ]
    return {
        "version": header.version,
        "hatanaka": header.compact,
        "station": station_name(header.marker),
        "receiver": header.receiver,
        "antenna": header.mounting.antenna,
        "antenna_height_m": header.mounting.eccentricity_enu_m[2],
        "signals": {
            system: np.array(table.signals)[np.isfinite(table.values).any(axis=0)].tolist()
            for system, table in tables.items()
        },
    } | _coverage(observations.time_ns, satellites, observations.notices)


def _biases(source: Source, kind: Kind) -> Facts:
    biases = read_biases(source, kind, ALWAYS)
    spans = [bias.span for bias in biases.records if bias.span.end_ns]
    return {
        "version": biases.version or None,
        "phase_biases": has_phase_biases(biases),
        "satellites": satellite_names(bias.satellite for bias in biases.records),
        "start": iso(min(span.start_ns for span in spans)) if spans else None,
        "end": iso(max(span.end_ns for span in spans)) if spans else None,
        "warnings": _warnings(biases.notices),
    }


def _coverage(time_ns: Ints, satellites: list[int], notices: Iterable[Notice]) -> Facts:
    epochs_ns = np.unique(time_ns)
    return {
        "epochs": len(epochs_ns),
        "satellites": satellite_names(satellites),
        "start": iso(epochs_ns[0]) if len(epochs_ns) else None,
        "end": iso(epochs_ns[-1]) if len(epochs_ns) else None,
        "interval_s": float(np.median(np.diff(epochs_ns))) / 1e9 if len(epochs_ns) > 1 else None,
        "warnings": _warnings(notices),
    }


def _warnings(notices: Iterable[Notice]) -> list[dict[str, str]]:
    return [notice._asdict() for notice in notices]
