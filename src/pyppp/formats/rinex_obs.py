"""RINEX 2, 3 and 4 observation files, plain or Hatanaka-compressed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pyppp import _core
from pyppp.base.errors import FileError, Notice
from pyppp.base.gnss import SYSTEMS
from pyppp.formats.kinds import Kind, kind_of, wrong_kind
from pyppp.formats.observation_checks import check_records, check_types
from pyppp.formats.observation_header import (
    LABELS,
    LABELS_FOLLOWED,
    ObservationHeader,
    apply_records,
)
from pyppp.formats.observations import Observations, SystemObservations, join
from pyppp.formats.rinex_header import no_header_end, split_record, to_gps_ns
from pyppp.formats.source import Source

if TYPE_CHECKING:
    from pyppp._core import ObservationColumns

SignalFilter = Callable[[str, str], bool]  # of a system and a signal

MAX_HEADERS = 10_000
_POWER_FAILURE = 1
_PRODUCTS = (Kind.ORBIT, Kind.CLOCK, Kind.ANTEX, Kind.BIAS_SINEX, Kind.NAVIGATION, Kind.ERP)


def read_observations(source: Source, wanted: SignalFilter = lambda *_: True) -> Observations:
    """Decodes only the wanted signals. Header records may recur, and whole headers too."""
    if (kind := kind_of(source)) is not Kind.OBSERVATION:
        # As after `-p products/*`, which gives only the first file to the flag.
        remedy = "each product needs its own -p, or give their folder" * (kind in _PRODUCTS)
        raise wrong_kind(source, "a RINEX observation file", remedy)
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
        if not (numbered := events or list(enumerate(lines.header() or (), first))):
            if not pieces:
                raise no_header_end(source)
            notices = (*pieces[-1].notices, *source.truncation(True))
            pieces[-1] = replace(pieces[-1], notices=notices)
            break
        records = [split_record(line, raw, labels=LABELS) for line, raw in numbered]
        header = apply_records(header if events else ObservationHeader(), records, source)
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
        notices = (
            *check_records(source, records),
            *check_types(source, header, columns),
            *source.notices(columns["damage"]),
        )
        pieces.append(_piece(source, header, signals, columns, notices))
        events = columns["header_records"]
    return pieces


def _piece(
    source: Source,
    header: ObservationHeader,
    signals: dict[str, tuple[str, ...]],
    columns: ObservationColumns,
    notices: tuple[Notice, ...],
) -> Observations:
    time_ns = to_gps_ns(columns["time_ns"], header.time_scale)
    start_ns = int(time_ns[0]) if len(time_ns) else 0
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
        antenna_setups=((start_ns, header.antenna_setup),),
        markers=(header.marker,),
        notices=notices,
    )
