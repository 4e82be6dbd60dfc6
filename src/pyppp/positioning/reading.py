"""Reads a station's files, and of them only the signals that could be chosen."""

from __future__ import annotations

from pathlib import Path

from pyppp.base.gnss import SOLVED_SYSTEMS
from pyppp.formats import source as sources
from pyppp.formats.observations import Observations, join
from pyppp.formats.rinex_obs import read_observations
from pyppp.signals.selection import is_candidate


def read_station(paths: list[Path], systems: str | None) -> Observations:
    def wanted(system: str, signal: str) -> bool:
        return system in (systems or SOLVED_SYSTEMS) and is_candidate(system, signal)

    return join([read_observations(sources.stream(path), wanted) for path in paths])
