"""RINEX 2, 3 and 4 observation files, plain or Hatanaka-compressed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pyppp import _core
from pyppp.errors import FileError
from pyppp.formats.kinds import Kind, kind_of, wrong_kind
from pyppp.formats.observation_header import LABELS_FOLLOWED, ObservationHeader, apply_records
from pyppp.formats.observations import Observations, SystemObservations, join
from pyppp.formats.rinex_header import no_header_end, split_record
from pyppp.formats.source import Source
from pyppp.gnss import SYSTEMS
from pyppp.gpstime import gps_minus_scale_ns

if TYPE_CHECKING:
    from pyppp._core import ObservationColumns

SignalFilter = Callable[[str, str], bool]  # of a system and a signal

MAX_HEADERS = 10_000
_POWER_FAILURE = 1


def read_observations(source: Source, wanted: SignalFilter = lambda *_: True) -> Observations:
    """Decodes only the wanted signals. Header records may recur, and whole headers too."""
    if kind_of(source) is not Kind.OBSERVATION:
        raise wrong_kind(source, "a RINEX observation file")
    with source.lines() as lines:
        return join(_pieces(source, lines, wanted))


def _pieces(source: Source, lines: _core.Lines, wanted: SignalFilter) -> list[Observations]:
    pieces: list[Observations] = []
    header, events = ObservationHeader(), list[tuple[int, bytes]]()
    while not lines.at_end():
        if len(pieces) == MAX_HEADERS:
            cause = f"the header changes more often than the limit of {MAX_HEADERS:,} times"
            raise FileError(source.path, cause, lines.number)
        first = lines.number + 1
        if events:
            header = apply_records(header, [split_record(*event) for event in events], source)
        elif texts := lines.header():
            records = [split_record(*numbered) for numbered in enumerate(texts, first)]
            header = apply_records(ObservationHeader(), records, source)
        elif pieces:
            notices = (*pieces[-1].notices, *source.truncation(True))
            pieces[-1] = replace(pieces[-1], notices=notices)
            break
        else:
            raise no_header_end(source)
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
            lines, header.major_version, header.compact, layout, LABELS_FOLLOWED
        )
        pieces.append(_piece(source, header, signals, columns))
        events = columns["header_records"]
    return pieces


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
