"""Scores every variant on the same windows."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pyppp.analysis import scores
from pyppp.analysis.accuracy import errors_enu_m
from pyppp.analysis.curves import error_curve_m
from pyppp.base.arrays import Floats, Records


class Trial(NamedTuple):
    """A variant's solution of one window."""

    variant: str
    station: str
    date: str
    start: str
    status: str  # the final solution's, or "unsolved"
    position_ecef_m: Floats | None
    score: scores.WindowScore
    curve_m: Floats | None  # see error_curve_m; None without a reference


def score_station_day(
    station: str,
    date: str,
    solutions: Mapping[str, tuple[Mapping[str, Any], Records]],
    reference_ecef_m: Floats | None,
    thresholds_m: tuple[float, ...],
) -> list[Trial]:
    """`solutions` are each variant's summary and epochs.

    A window runs from the first to the last epoch that any variant solved, so that none gains by
    starting late, or by giving up on a hard window.
    """
    windows = {name: scores.windows_of(*solution) for name, solution in solutions.items()}
    trials = []
    for number in sorted(set().union(*windows.values())):
        times = [solved[number][0]["time"] for solved in windows.values() if number in solved]
        start = min(time[0] for time in times)
        duration_s = max(scores.span_s(scores.seconds_since(time, start)) for time in times)
        for name, (summary, all_epochs) in solutions.items():
            epochs, final_m = windows[name].get(number, (all_epochs[:0], None))
            elapsed_s = scores.seconds_since(epochs["time"], start)
            errors_m = last_m = curve_m = None
            if reference_ecef_m is not None:
                errors_m = errors_enu_m(scores.xyz_m(epochs), reference_ecef_m)
                last_m = None if final_m is None else errors_enu_m(final_m, reference_ecef_m)
                curve_m = error_curve_m(elapsed_s, errors_m, duration_s)
            score = scores.score_window(
                elapsed_s,
                errors_m,
                epochs["status"] == "fixed",
                final_enu_m=last_m,
                duration_s=duration_s,
                window=number,
                thresholds_m=thresholds_m,
            )
            statuses = {w.get("window", number): w for w in summary.get("windows", [summary])}
            status = "unsolved" if final_m is None else statuses[number]["status"]
            label = str(np.datetime_as_string(start, "s"))
            trials.append(Trial(name, station, date, label, status, final_m, score, curve_m))
    return trials
