"""What an observation file holds."""

from collections import defaultdict
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Floats, Ints, changes, distinct
from pyppp.base.errors import Notice
from pyppp.base.gnss import (
    FREQUENCY_HZ,
    LIGHT_SPEED_MPS,
    PRN_LIMIT,
    SIGNAL_KINDS,
    SIGNALS_PER_KIND,
    SYSTEMS,
    satellite_name,
)
from pyppp.base.gpstime import iso
from pyppp.base.stations import station_name
from pyppp.formats.blocks import IN_METRES, LOST_LOCK
from pyppp.formats.log_frames import RTCM, Splitter
from pyppp.formats.logs.marks import read_marks
from pyppp.formats.logs.reader import LogSurvey
from pyppp.formats.observation_header import AntennaSetup, Occupation
from pyppp.formats.rinex_obs import TYPE_LIMIT, type_number
from pyppp.formats.source import Source
from pyppp.inventory.facts import Facts, sampling, warnings
from pyppp.sources.files import ReadAgain, StationFiles

# Empirical: without orbits, every satellite gets the limit of one at six degrees.
_SIN_ELEVATION = 0.1


class _Phase(NamedTuple):
    sight: Ints  # counted through the file
    cycles: Floats
    flags: Ints


def describe_log(source: Source) -> Facts:
    """One that cannot be solved still lists its messages, and says why in a warning."""
    splitter, survey = Splitter(), LogSurvey(source)
    for _ in splitter.frames(source.pieces()):
        pass
    marks, notices = read_marks(source)
    facts: Facts
    if not (fault := survey.fault()):
        facts = describe_observations(source)
        del facts["hatanaka"]
    elif RTCM in splitter.protocols and not survey.is_of_a_receiver:  # corrections
        facts = {"version": "RTCM", **warnings(splitter.notices(source.path))}
    else:
        facts = {"supported": bool(survey.protocol)}
        facts |= warnings([Notice("file_unreadable", str(fault)), *splitter.notices(source.path)])
    facts["warnings"] += warnings(notices)["warnings"]
    return facts | {"events": len(marks), "messages": splitter.named_counts()}


def describe_observations(source: Source) -> Facts:
    declared: dict[tuple[str, str], int] = {}  # a key for each system and type

    def wanted(system: str, name: str) -> bool:
        declared[system, name] = SYSTEMS.index(system) * TYPE_LIMIT + type_number(name)
        return True

    files = StationFiles([source], wanted)
    try:
        return _describe(files, declared)
    except ReadAgain:
        return _describe(files, declared)


def _describe(files: StationFiles, declared: dict[tuple[str, str], int]) -> Facts:
    """Of the values, only the phases are kept: their slips need the interval and their counts."""
    setups: list[tuple[int, AntennaSetup]] = []
    columns: list[tuple[Ints, ...]] = [(np.empty(0, np.int64),) * 2 + (np.empty(0, np.int16),)]
    phases: dict[int, list[_Phase]] = defaultdict(list)
    filled, sights = np.zeros(len(SYSTEMS) * TYPE_LIMIT, bool), 0
    for block in files.blocks():
        setup = replace(block.antenna_setup, occupation=Occupation())
        if not setups or setups[-1][1] != setup:
            setups.append((int(block.time_ns[0]), setup))
        columns.append((block.time_ns, np.diff(block.first_sight), block.satellite))
        counts, places = np.diff(block.first_signal), block.satellite // PRN_LIMIT
        keys = np.repeat(places.astype(np.intp) * TYPE_LIMIT, counts)
        keys += block.signal
        filled[keys] = True
        rows = np.flatnonzero(block.signal // SIGNALS_PER_KIND == SIGNAL_KINDS.index("L"))
        sight = np.repeat(np.arange(sights, sights := sights + len(counts), dtype=np.int32), counts)
        keys = keys.take(rows).astype(np.int32)
        for (_, name), key in declared.items():
            if name[0] == "L" and len(at := rows.take(np.flatnonzero(keys == key))):
                phases[key].append(
                    _Phase(sight.take(at), block.value.take(at), block.flags.take(at))
                )

    time_ns, sight_counts, satellite = map(np.concatenate, zip(*columns, strict=True))
    header, times, sight_ns = files.header, sampling(time_ns), np.repeat(time_ns, sight_counts)
    signals = {
        system: [name for (of, name), key in declared.items() if of == system and filled[key]]
        for system in (SYSTEMS[place] for place in distinct(satellite // PRN_LIMIT))
    }
    slips = {}
    for system, names in signals.items():
        whole = {
            name: _Phase(*map(np.concatenate, zip(*parts, strict=True)))
            for name in names
            if (parts := phases.pop(declared[system, name], None))
            and int(name[1]) in FREQUENCY_HZ[system]
        }
        slips[system] = _slips(system, whole, satellite, sight_ns, times["interval_s"] or 0.0)
    return {
        "version": header.version,
        "hatanaka": header.compact,
        "station": station_name(header.marker),
        "receiver": header.receiver,
        "antenna": header.antenna_setup.antenna,
        "antenna_height_m": header.antenna_setup.eccentricity_enu_m[2],
        "antenna_changes": [
            {"time": iso(at_ns), "antenna": setup.antenna, "height_m": setup.eccentricity_enu_m[2]}
            for at_ns, setup in setups[1:]
        ],
        **times,
        "satellites": [satellite_name(number) for number in distinct(satellite)],
        "signals": signals,
        "slips": slips,
        **warnings(files.notices),
    }


def _slips(
    system: str, phases: dict[str, _Phase], satellite: Ints, time_ns: Ints, interval_s: float
) -> Facts:
    """Between neighbouring epochs, on the two phases of different bands that are most filled."""
    ranked = sorted(phases, key=lambda name: -len(phases[name].sight))
    names = next((pair for pair in combinations(ranked, 2) if pair[0][1] != pair[1][1]), ranked[:1])
    if not names:
        return {"flagged": 0, "unflagged": None}
    first, second = phases[names[0]], phases[names[-1]]
    first_rows = np.flatnonzero(np.isin(first.sight, second.sight, kind="table"))
    second_rows = np.flatnonzero(np.isin(second.sight, first.sight, kind="table"))
    order = np.argsort(satellite[first.sight[first_rows]], kind="stable")
    first_rows, second_rows = first_rows[order], second_rows[order]
    sight = first.sight[first_rows]
    step_s = np.diff(time_ns[sight], prepend=0) / 1e9
    starts = changes(satellite[sight]) | (step_s > 1.5 * interval_s) | (step_s <= 0)
    flagged = ((first.flags[first_rows] | second.flags[second_rows]) & LOST_LOCK > 0) & ~starts
    if len(names) < 2 or not len(sight):
        return {"flagged": int(flagged.sum()), "unflagged": None}
    # A GLONASS channel scales both bands alike, and by too little to matter here.
    first_m, second_m = (LIGHT_SPEED_MPS / FREQUENCY_HZ[system][int(name[1])] for name in names)
    if first.flags[0] & IN_METRES:  # as RTCM gives them
        first_m = second_m = 1.0
    gf_m = first.cycles[first_rows] * first_m - second.cycles[second_rows] * second_m
    starts |= flagged
    step_s[starts] = 1.0
    found = _core.geometry_free_slips(gf_m, step_s, np.full(len(sight), _SIN_ELEVATION), starts)
    return {"flagged": int(flagged.sum()), "unflagged": int((found & ~starts).sum())}
