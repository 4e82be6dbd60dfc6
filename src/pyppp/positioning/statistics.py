"""The counts that summarise a run."""

from __future__ import annotations

from collections import Counter

import numpy as np

from pyppp.base.arrays import Bools, Ints, distinct, joined
from pyppp.base.gnss import PRN_LIMIT, SOLVED_SYSTEMS, SYSTEMS, satellite_names, system_of
from pyppp.base.gpstime import SECOND_NS
from pyppp.positioning.window import CANDIDATE_ARC_S, WindowResult


def ambiguity_counts(windows: list[WindowResult]) -> dict[str, dict[str, int]]:
    """Per system. A chain of n overlapping arcs holds n - 1 independent ambiguities."""
    counts: dict[str, Counter[str]] = {}
    for window in windows:
        arcs = window.arcs
        long = arcs["last_ns"] - arcs["first_ns"] >= CANDIDATE_ARC_S * SECOND_NS
        for chain in distinct(arcs["chain"]):
            members = arcs["chain"] == chain
            own, group = long & members, window.groups[arcs["group"][members][0]]
            counts.setdefault(group.signals.system, Counter()).update(
                candidates=_independent(own),
                wide_lane_fixed=_independent(own & np.isfinite(arcs["wide_lane_integer"])),
                narrow_lane_fixed=_independent(own & np.isfinite(arcs["narrow_lane_integer"])),
            )
    return {system: dict(counts[system]) for system in SOLVED_SYSTEMS if system in counts}


def residual_rms(windows: list[WindowResult]) -> dict[str, float]:
    """Of the ionosphere-free observations that were used, against the forward float solution."""
    residuals = joined([window.residuals for window in windows])
    return {
        f"{kind}_rms_m": round(float(np.sqrt(np.nanmean(residuals[f"{kind}_m"] ** 2))), 5)
        for kind in ("code", "phase")
    }


def signals_used(windows: list[WindowResult]) -> dict[str, dict[str, list[str]]]:
    """Per system, the satellites and the sets of signals that took part."""
    satellites: Ints = joined([window.arcs["satellite"] for window in windows])
    sets = {w.groups[number].signals for w in windows for number in distinct(w.arcs["group"])}
    return {
        system: {
            "satellites": satellite_names(
                s for s in distinct(satellites) if system_of(s) == system
            ),
            "signals": sorted(" ".join(s.codes + s.phases) for s in sets if s.system == system),
        }
        for system in SOLVED_SYSTEMS
        if any(signals.system == system for signals in sets)
    }


def observation_counts(
    windows: list[WindowResult], rows_read: Counter[str]
) -> dict[str, dict[str, int]]:
    """Per system. What is neither used nor an outlier lacks a signal or product, or is too low."""
    system = joined([window.satellite for window in windows]) // PRN_LIMIT
    residuals = joined([window.residuals for window in windows])
    outlier = np.isnan(residuals["code_m"] + residuals["phase_m"])
    taken, outliers = (
        np.bincount(own, minlength=len(SYSTEMS)) for own in (system, system[outlier])
    )
    return {
        letter: {
            "read": rows_read[letter],
            "used": int(taken[k] - outliers[k]),
            "rejected": int(outliers[k]),
        }
        for k, letter in enumerate(SYSTEMS)
        if rows_read[letter]
    }


def _independent(arcs: Bools) -> int:
    return max(int(arcs.sum()) - 1, 0)
