"""Chooses a satellite's four signals, by the order of `solve` and by the biases of the stream."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyppp.base.arrays import Floats
from pyppp.base.gnss import BAND_PAIRS, Bands, system_of
from pyppp.formats.rtcm.messages import signal_number
from pyppp.products.ssr import Corrections
from pyppp.signals.selection import attributes
from pyppp.signals.tracks import SignalSet

# The codes that clocks are made from, where others differ from them by decimetres.
_CLOCK_ATTRIBUTES = {"G": "WPYD", "R": "P"}


class Choice(NamedTuple):
    signals: SignalSet
    numbers: tuple[int, ...]  # of the two codes and the two phases
    code_biases: tuple[int, int] | None  # the signals whose biases serve
    phase_biases: tuple[int, int] | None  # None if the ambiguities cannot be integers
    uncorrected: bool  # a code keeps a bias of decimetres
    off_clock_bands: bool  # the combination keeps a bias of metres


def choose(
    satellite: int, codes: set[int], phases: set[int], corrections: Corrections
) -> Choice | None:
    """From the signals that it has had lately. None without code and phase on two bands."""
    system = system_of(satellite)
    code_biased, phase_biased = (
        _known(table[satellite]) for table in (corrections.code_m, corrections.phase_m)
    )
    if system in corrections.flagging:
        phase_biased = [own for own in phase_biased if corrections.integer[satellite, own]]

    def best(kind: str, band: int, present: set[int], preferred: list[int]) -> str:
        names = [f"{band}{letter}" for letter in attributes(system, f"{kind}{band}")]
        names = [name for name in names if signal_number(name) in present]
        return min(names, key=lambda name: signal_number(name) not in preferred, default="")

    def rank(bands: Bands) -> tuple[bool, ...]:
        phase, code = ({own // 32 for own in known} for known in (phase_biased, code_biased))
        return not phase >= set(bands), bands != BAND_PAIRS[system][0], not code >= set(bands)

    for bands in sorted(BAND_PAIRS[system], key=rank):
        c1, c2 = (best("C", band, codes, code_biased) for band in bands)
        l1, l2 = (best("L", band, phases, []) for band in bands)
        if not (c1 and c2 and l1 and l2):
            continue
        numbers = tuple(map(signal_number, (c1, c2, l1, l2)))
        code_biases = _serving(numbers[:2], code_biased)
        off_clock_bands = not code_biases and bands != BAND_PAIRS[system][0]
        if code_biases:
            uncorrected = code_biases != numbers[:2] and system in _CLOCK_ATTRIBUTES
        else:
            uncorrected = any(c[1] not in _CLOCK_ATTRIBUTES.get(system, c[1]) for c in (c1, c2))
        # The wide lane is an integer only with the code biases that the phase biases go with.
        phase_biases = _serving(numbers[2:], phase_biased) if code_biases else None
        signals = SignalSet(system, (f"C{c1}", f"C{c2}"), (f"L{l1}", f"L{l2}"))
        return Choice(signals, numbers, code_biases, phase_biases, uncorrected, off_clock_bands)
    return None


def _known(biases_m: Floats) -> list[int]:
    return np.flatnonzero(np.isfinite(biases_m)).tolist()


def _serving(signals: tuple[int, ...], known: list[int]) -> tuple[int, int] | None:
    """Each signal's own bias or another on its band. One without the other would do harm."""
    first, second = (
        own if own in known else next((other for other in known if other // 32 == own // 32), 0)
        for own in signals
    )
    return (first, second) if first and second else None
