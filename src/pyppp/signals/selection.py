"""Chooses each satellite's two bands and four signals from what its records hold.

Headers declare types that are never filled, and satellites differ in what they send. A row takes
the best signals that its satellite has had in the last minutes, so that the choice neither
flickers nor depends on later data.
"""

from __future__ import annotations

import copy
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from pyppp.base.arrays import Bools, Floats, Ints, changes
from pyppp.base.gnss import (
    BAND_PAIRS,
    FREQUENCY_HZ,
    GLONASS_CHANNEL_STEP,
    LIGHT_SPEED_MPS,
    PRN_LIMIT,
    SYSTEMS,
    Bands,
)
from pyppp.formats.observations import Observations
from pyppp.products.biases import SatelliteBiases
from pyppp.signals.glonass import channels_from_range
from pyppp.signals.tracks import SignalSet, Tracks

HOLD_MS = 300_000
_LOST_LOCK, _HALF_CYCLE = 1, 2

# Best first: the signals that precise clocks are made from, then the rest.
_ATTRIBUTES = {
    "G": {"C1": "WPYCLXS", "L1": "CWPYLXS", "C2": "WPYDLXSC", "L2": "WPYDLXSC"},
    "R": {"C1": "PC", "L1": "CP", "C2": "PC", "L2": "PC"},
    "J": {"C1": "CLXSE", "L1": "CLXSE", "C2": "LXS", "L2": "LXS"},
    "C": {"C1": "PXD", "L1": "PXD", "C5": "PXD", "L5": "PXD"}
    | {f"{kind}{band}": "IXQ" for kind in "CL" for band in "267"},
}
_USUAL_ATTRIBUTES = "CQXBIZ"


class _Band(NamedTuple):
    """Each row's choice on one band. Values are NaN where the chosen signal is absent."""

    code_column: Ints
    phase_column: Ints
    code_m: Floats
    phase_cycles: Floats
    lost_lock: Bools


def is_candidate(system: str, signal: str) -> bool:
    """Whether a signal could ever be chosen, and so is worth decoding."""
    bands = {str(band) for pair in BAND_PAIRS.get(system, ()) for band in pair}
    return (
        len(signal) == 3
        and signal[0] in "CL"
        and signal[1] in bands
        and signal[2] in attributes(system, signal[:2])
    )


def select_signals(
    observations: Observations, system: str, biases: SatelliteBiases, sets: list[SignalSet]
) -> Tracks | None:
    """The rows with all four signals, if there are two bands. New sets are added to `sets`."""
    table = observations.systems[system]
    order: Ints = np.argsort(table.prn, kind="stable")
    prn, epoch = table.prn.take(order), table.epoch.take(order)
    if not (first_of_its_epoch := changes(prn, epoch)).all():
        order, prn, epoch = (column[first_of_its_epoch] for column in (order, prn, epoch))
    values, loss_of_lock = table.values.take(order, 0), table.loss_of_lock.take(order, 0)
    # One rising key for all satellites, on which those of two are never close.
    key_ms = (prn.astype(np.int64) << 44) + (observations.time_ns // 1_000_000).take(epoch)

    def best(prefix: str) -> tuple[Ints, Floats, Ints]:
        ranked = [prefix + a for a in attributes(system, prefix) if prefix + a in table.signals]
        # Phases need no such care: a band's phase biases serve all its signals.
        if prefix[0] == "C":
            ranked.sort(key=lambda signal: not biases.has_signal(system, signal))
        columns = [table.signals.index(signal) for signal in ranked]
        present = (np.isfinite(values[:, column]) for column in columns)
        column = np.full(len(order), columns[0], np.int16)
        chosen, flags = values[:, columns[0]].copy(), loss_of_lock[:, columns[0]].copy()
        for number, rows in _fallbacks(present, len(columns), key_ms).items():
            own = column[rows] = columns[number]
            chosen[rows], flags[rows] = values[rows, own], loss_of_lock[rows, own]
        return column, chosen, flags

    @cache
    def band(number: int) -> _Band:
        code_column, code_m, _ = best(f"C{number}")
        phase_column, phase_cycles, flags = best(f"L{number}")
        phase_cycles[flags & _HALF_CYCLE > 0] = np.nan
        return _Band(code_column, phase_column, code_m, phase_cycles, flags & _LOST_LOCK > 0)

    declared = {signal[:2] for signal in table.signals}
    pairs = [
        pair
        for pair in _ranked_pairs(system, biases)
        if all(f"{kind}{number}" in declared for kind in "CL" for number in pair)
    ]
    if not pairs or not len(order):
        return None
    others = _fallbacks((_complete(band(a), band(b)) for a, b in pairs), len(pairs), key_ms)
    first, second = band(pairs[0][0]), band(pairs[0][1])
    f1_hz, f2_hz = (np.full(len(order), FREQUENCY_HZ[system][number]) for number in pairs[0])
    for number, rows in others.items():
        a, b = pairs[number]
        first, second = _patched(first, band(a), rows), _patched(second, band(b), rows)
        f1_hz[rows], f2_hz[rows] = FREQUENCY_HZ[system][a], FREQUENCY_HZ[system][b]
    complete = _complete(first, second)
    if system == "R":
        channel = _channels(observations.header.glonass_channels, prn, first, second, complete)
        f1_hz, f2_hz = (f_hz * (1.0 + GLONASS_CHANNEL_STEP * channel) for f_hz in (f1_hz, f2_hz))
        complete &= np.isfinite(channel)

    lock_losses = np.cumsum(first.lost_lock | second.lost_lock, dtype=np.int32)
    if observations.power_failed.any():
        lock_losses += np.cumsum(observations.power_failed, dtype=np.int32)[epoch]
    return Tracks(
        epoch=epoch,
        satellite=prn.astype(np.int16) + SYSTEMS.index(system) * PRN_LIMIT,
        signal_set=_number_sets(system, table.signals, first, second, sets),
        f1_hz=f1_hz,
        f2_hz=f2_hz,
        code1_m=first.code_m,
        code2_m=second.code_m,
        phase1_m=first.phase_cycles * (LIGHT_SPEED_MPS / f1_hz),
        phase2_m=second.phase_cycles * (LIGHT_SPEED_MPS / f2_hz),
        lock_losses=lock_losses,
    ).take(complete)


def attributes(system: str, prefix: str) -> str:
    """RINEX's letters for the ways to track a band, best first. `prefix` is such as "C1"."""
    return _ATTRIBUTES.get(system, {}).get(prefix, _USUAL_ATTRIBUTES)


def _ranked_pairs(system: str, biases: SatelliteBiases) -> list[Bands]:
    return sorted(
        BAND_PAIRS[system],
        key=lambda pair: (
            not biases.has_bands(system, "L", pair),
            pair != biases.clock_bands(system),
            not biases.has_bands(system, "C", pair),
        ),
    )


def _fallbacks(candidates: Iterable[Bools], count: int, key_ms: Ints) -> dict[int, Ints]:
    """A row takes the first candidate that was present within HOLD_MS, or else the very first.

    Returns the rows of each later candidate. Only rows that are still open are visited.
    """
    chosen: dict[int, Ints] = {}
    for number, present in enumerate(candidates if count > 1 else ()):
        if not number:
            undecided = np.flatnonzero(~present)
        seen_ms = np.concatenate(([-2 * HOLD_MS], key_ms[present]))
        own_ms = key_ms[undecided]
        held = own_ms - seen_ms[np.searchsorted(seen_ms, own_ms, "right") - 1] <= HOLD_MS
        if number and held.any():
            chosen[number] = undecided[held]
        if not len(undecided := undecided[~held]):
            break
    return chosen


def _complete(first: _Band, second: _Band) -> Bools:
    return np.isfinite(first.code_m + first.phase_cycles + second.code_m + second.phase_cycles)


def _patched(band: _Band, other: _Band, rows: Ints) -> _Band:
    if other is band:
        return band
    patched = copy.deepcopy(band)
    for column, others in zip(patched, other, strict=True):
        column[rows] = others[rows]
    return patched


def _channels(
    listed: dict[int, int], prn: Ints, first: _Band, second: _Band, complete: Bools
) -> Floats:
    channel = np.array([listed.get(number, np.nan) for number in range(PRN_LIMIT)])[prn]
    rows = np.flatnonzero(np.isnan(channel) & complete)
    if len(rows):
        channel[rows] = channels_from_range(
            first.code_m[rows],
            first.phase_cycles[rows],
            second.phase_cycles[rows],
            changes(prn[rows]),
        )
    return channel


def _number_sets(
    system: str, signals: tuple[str, ...], first: _Band, second: _Band, sets: list[SignalSet]
) -> Ints:
    columns = (first.code_column, second.code_column, first.phase_column, second.phase_column)
    starts = np.flatnonzero(changes(*columns))
    numbers = []
    for c1, c2, l1, l2 in zip(*(column[starts].tolist() for column in columns), strict=True):
        found = SignalSet(system, (signals[c1], signals[c2]), (signals[l1], signals[l2]))
        if found not in sets:
            sets.append(found)
        numbers.append(sets.index(found))
    return np.repeat(np.array(numbers, np.int32), np.diff(starts, append=len(columns[0])))
