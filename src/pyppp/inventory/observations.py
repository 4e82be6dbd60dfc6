"""What an observation file holds."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from pyppp.base.arrays import Bools, Ints, changes, distinct
from pyppp.base.gnss import FREQUENCY_HZ, LIGHT_SPEED_MPS, SYSTEMS
from pyppp.base.gpstime import iso
from pyppp.formats.coordinates import station_name
from pyppp.formats.observations import SystemObservations
from pyppp.formats.source import Source
from pyppp.inventory.facts import Facts, sampling, warnings
from pyppp.positioning.reading import read_whole
from pyppp.signals.slips import geometry_free_slips
from pyppp.sources.files import StationFiles

# Without orbits, every satellite is taken to be as restless as one at six degrees.
_SIN_ELEVATION = 0.1
_LOST_LOCK = 1


def describe_observations(source: Source) -> Facts:
    observations = read_whole(StationFiles([source], lambda *_: True))
    header, time_ns = observations.header, observations.time_ns
    tables = {s: observations.systems[s] for s in SYSTEMS if s in observations.systems}
    times = sampling(time_ns)
    return {
        "version": header.version,
        "hatanaka": header.compact,
        "station": station_name(header.marker),
        "receiver": header.receiver,
        "antenna": header.antenna_setup.antenna,
        "antenna_height_m": header.antenna_setup.eccentricity_enu_m[2],
        "antenna_changes": [
            {"time": iso(start_ns), "antenna": own.antenna, "height_m": own.eccentricity_enu_m[2]}
            for start_ns, own in observations.antenna_setups[1:]
        ],
        **times,
        "satellites": [
            f"{s}{prn:02d}" for s, table in tables.items() for prn in distinct(table.prn)
        ],
        "signals": {
            system: np.array(table.signals)[np.isfinite(table.values).any(axis=0)].tolist()
            for system, table in tables.items()
        },
        "slips": {
            system: _slips(system, table, time_ns, times["interval_s"] or 0.0)
            for system, table in tables.items()
        },
        **warnings(observations.notices),
    }


def _slips(system: str, table: SystemObservations, time_ns: Ints, interval_s: float) -> Facts:
    """Between neighbouring epochs, on the two phases of different bands that are most filled."""
    columns, filled = _best_phases(system, table)
    rows = np.flatnonzero(filled)
    rows = rows[np.argsort(table.prn[rows], kind="stable")]
    if not len(rows):
        return {"flagged": 0, "unflagged": None}
    step_s = np.diff(time_ns[table.epoch[rows]], prepend=0) / 1e9
    starts = changes(table.prn[rows]) | (step_s > 1.5 * interval_s) | (step_s <= 0)
    flagged = (table.loss_of_lock[rows][:, columns] & _LOST_LOCK).any(axis=1) & ~starts
    if len(columns) < 2:
        return {"flagged": int(flagged.sum()), "unflagged": None}
    # A GLONASS channel scales both bands alike, and by too little to matter here.
    first_m, second_m = (
        table.values[rows, k] * (LIGHT_SPEED_MPS / FREQUENCY_HZ[system][int(table.signals[k][1])])
        for k in columns
    )
    starts |= flagged
    step_s[starts] = 1.0
    found = geometry_free_slips(
        first_m - second_m, step_s, np.full(len(rows), _SIN_ELEVATION), starts
    )
    return {"flagged": int(flagged.sum()), "unflagged": int((found & ~starts).sum())}


def _best_phases(system: str, table: SystemObservations) -> tuple[list[int], Bools]:
    """Two columns, or else one or none, and the rows in which they are filled."""
    prefixes = [f"L{band}" for band in FREQUENCY_HZ[system]]
    present = {
        k: np.isfinite(table.values[:, k])
        for k, signal in enumerate(table.signals)
        if signal[:2] in prefixes
    }
    ranked = sorted((k for k in present if present[k].any()), key=lambda k: -present[k].sum())
    for a, b in combinations(ranked, 2):
        if table.signals[a][1] != table.signals[b][1]:
            return [a, b], present[a] & present[b]
    return ranked[:1], present[ranked[0]] if ranked else np.zeros(len(table.prn), bool)
