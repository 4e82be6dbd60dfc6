"""The one table of which signal is better than which."""

from collections.abc import Callable
from functools import lru_cache

from pyppp import _core
from pyppp.base.gnss import BAND_PAIRS, FREQUENCY_HZ, SOLVED_SYSTEMS, signal_number

# RINEX's letters for the ways to track a band: first those that precise clocks are made from.
_ATTRIBUTES = {
    "G": {"C1": "WPYCLXS", "L1": "CWPYLXS", "C2": "WPYDLXSC", "L2": "WPYDLXSC"},
    "R": {"C1": "PC", "L1": "CP", "C2": "PC", "L2": "PC"},
    "J": {"C1": "CLXSE", "L1": "CLXSE", "C2": "LXS", "L2": "LXS"},
    "C": {"C1": "PXD", "L1": "PXD", "C5": "PXD", "L5": "PXD"}
    | {f"{kind}{band}": "IXQ" for kind in "CL" for band in "267"},
}
_USUAL_ATTRIBUTES = "CQXBIZ"


def candidates(systems: str | None, kinds: str = "CL") -> Callable[[str, str], bool]:
    """Tells whether a system's signal could ever be chosen, and so is worth decoding."""
    listed = {
        (system, signal)
        for system in systems or SOLVED_SYSTEMS
        for band in {band for pair in BAND_PAIRS[system] for band in pair}
        for kind in kinds
        for signal in _ranked(system, kind, band)
    }
    return lambda system, signal: (system, signal) in listed


@lru_cache(256)  # every station of a day asks for the same
def band_priorities(
    system: str, band: int, biased: frozenset[str], with_phase: bool
) -> _core.BandPriorities:
    """Codes that have a bias come first. A band's phase biases serve all its phases."""
    codes = sorted(_ranked(system, "C", band), key=lambda code: code not in biased)
    phases = _ranked(system, "L", band) if with_phase else []
    return _core.BandPriorities(
        FREQUENCY_HZ[system][band], [*map(signal_number, codes)], [*map(signal_number, phases)]
    )


def _ranked(system: str, kind: str, band: int) -> list[str]:
    attributes = _ATTRIBUTES.get(system, {}).get(f"{kind}{band}", _USUAL_ATTRIBUTES)
    return [f"{kind}{band}{attribute}" for attribute in attributes]
