"""What a run found, in one form for all modes."""

from __future__ import annotations

from itertools import groupby
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pyppp.base.arrays import Floats, Ints, Records
from pyppp.base.diagnostics import Diagnostics
from pyppp.base.gnss import SOLVED_SYSTEMS, satellite_names, system_of
from pyppp.positioning.processor import Run
from pyppp.positioning.statistics import (
    ambiguity_counts,
    observation_counts,
    residual_rms,
    signals_used,
)
from pyppp.positioning.window import WindowResult

if TYPE_CHECKING:
    from pyppp.positioning.code_run import CodeRun


class Series(NamedTuple):
    """A window's solved epochs. Estimates have a position, its covariance, satellites and PDOP."""

    window: int
    time_ns: Ints
    estimates: Records
    status: Records
    # Zenith delay, north gradient and east gradient, each followed by its sigma.
    troposphere_m: Floats
    final: Records  # one estimate
    final_status: str
    ambiguities: dict[str, dict[str, int]]


class Outcome(NamedTuple):
    series: list[Series]
    epochs_read: int
    frame: str
    model: str | None
    statistics: dict[str, Any]  # ambiguities, residuals and systems, as in summary.json
    diagnostics: Diagnostics
    filtered: list[WindowResult]  # for the report


def phase_outcome(run: Run) -> Outcome:
    statistics = {
        "ambiguities": ambiguity_counts(run.windows),
        "residuals": residual_rms(run.windows),
        "systems": signals_used(run.windows),
        "observations": observation_counts(run.windows, run.rows_read),
    }
    series = [_phase_series(window) for window in run.windows]
    return Outcome(
        series, run.epochs_read, run.frame, run.model, statistics, run.diagnostics, run.windows
    )


def _phase_series(window: WindowResult) -> Series:
    solved = window.solved
    estimates = window.estimates[solved]
    zenith_m = window.model_zenith_delay_m[solved] + estimates["wet_delay_m"]
    gradients = (
        estimates[name][:, k] for k in (1, 0) for name in ("gradient_m", "gradient_sigma_m")
    )
    return Series(
        window=window.number,
        time_ns=window.time_ns[solved],
        estimates=estimates,
        status=np.where(estimates["integers"] > 0, "fixed", "float"),
        troposphere_m=np.column_stack([zenith_m, estimates["wet_delay_sigma_m"], *gradients]),
        final=window.final,
        final_status="fixed" if window.final["integers"][0] > 0 else "float",
        ambiguities=ambiguity_counts([window]),
    )


def code_outcome(run: CodeRun) -> Outcome:
    series = []
    for window, stretches in groupby(run.stretches, key=lambda stretch: stretch.window):
        _, *parts = zip(*stretches, strict=True)
        time_ns, estimates, zenith_m = map(np.concatenate, parts)
        troposphere_m = np.zeros((len(time_ns), 6))
        troposphere_m[:, 0], troposphere_m[:, 1] = zenith_m, run.zenith_delay_sigma_m
        status = np.full(len(time_ns), "code")
        series.append(
            Series(window, time_ns, estimates, status, troposphere_m, estimates[-1:], "code", {})
        )
    used = np.flatnonzero(run.sums["used"]).tolist()
    rms_m = round(float(np.sqrt(run.sums["residual_m2"].sum() / run.sums["used"].sum())), 5)
    systems = {
        system: {
            "satellites": satellite_names(s for s in used if system_of(s) == system),
            "signals": sorted(" ".join(own.codes) for own in run.sets if own.system == system),
        }
        for system in SOLVED_SYSTEMS
        if any(own.system == system for own in run.sets)
    }
    residuals = {"code_rms_m": rms_m, "phase_rms_m": None}
    statistics = {"ambiguities": {}, "residuals": residuals, "systems": systems}
    return Outcome(series, run.epochs_read, run.frame, None, statistics, run.diagnostics, [])
