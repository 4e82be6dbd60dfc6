"""RINEX 2, 3 and 4 observation files, plain or Hatanaka-compressed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pyppp import _core
from pyppp.errors import FileError
from pyppp.formats.kinds import Kind, kind_of, wrong_kind
from pyppp.formats.observation_header import ObservationHeader, apply_records
from pyppp.formats.observations import Observations, SystemObservations, join
from pyppp.formats.rinex_header import read_header, split_record
from pyppp.formats.source import Source
from pyppp.gnss import SYSTEMS
from pyppp.gpstime import gps_minus_scale_ns

if TYPE_CHECKING:
    from pyppp._core import ObservationColumns

SignalFilter = Callable[[str, str], bool]  # of a system and a signal

_POWER_FAILURE = 1


def read_observations(source: Source, wanted: SignalFilter = lambda *_: True) -> Observations:
    """Decodes only the wanted signals. Header records may recur, and whole headers too."""
    if kind_of(source) is not Kind.OBSERVATION:
        raise wrong_kind(source, "a RINEX observation file")
    pieces: list[Observations] = []
    header, events = ObservationHeader(), list[bytes]()
    offset = line = 0
    while offset < len(source.data):
        if events:
            header = apply_records(header, [split_record(line, raw) for raw in events], source)
        else:
            try:
                records, offset, line = read_header(source, offset, line)
            except FileError:
                if not pieces:
                    raise
                notices = (*pieces[-1].notices, *source.truncation(True))
                pieces[-1] = replace(pieces[-1], notices=notices)
                break
            header = apply_records(ObservationHeader(), records, source)
        signals = {
            system: tuple(dict.fromkeys(name for name in names if wanted(system, name)))
            for system, names in header.types.items()
        }
        layout = [
            [
                signals[system].index(name) if name in signals[system] else -1
                for name in header.types.get(system, ())
            ]
            for system in SYSTEMS
        ]
        columns = _core.decode_observations(
            source.data, offset, line, header.major_version, header.compact, layout
        )
        pieces.append(_piece(source, header, signals, columns))
        offset, line, events = columns["offset"], columns["lines_before"], columns["header_records"]
    return join(pieces)


def _piece(
    source: Source,
    header: ObservationHeader,
    signals: dict[str, tuple[str, ...]],
    columns: ObservationColumns,
) -> Observations:
    time_ns = columns["time_ns"]
    start_ns = 0
    if len(time_ns):
        time_ns += gps_minus_scale_ns(header.time_scale, int(time_ns[0]))
        start_ns = int(time_ns[0])
    systems = {}
    for system, (epoch, prn, values, loss_of_lock) in zip(SYSTEMS, columns["systems"], strict=True):
        if not len(prn):
            continue
        names = signals.get(system, ())
        if factors := header.scale_factors:
            for_all = factors.get((system, ""), 1.0)
            values /= np.array([factors.get((system, name), for_all) for name in names])
        systems[system] = SystemObservations(names, epoch, prn, values, loss_of_lock)
    return Observations(
        paths=(source.path,),
        header=header,
        time_ns=time_ns,
        power_failed=columns["flag"] == _POWER_FAILURE,
        systems=systems,
        mountings=((start_ns, header.mounting),),
        markers=(header.marker,),
        notices=tuple(source.notices(columns["damage"])),
    )
