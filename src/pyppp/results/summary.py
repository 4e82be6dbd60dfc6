"""summary.json, for files and streams alike."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pyppp import __version__
from pyppp.analysis.accuracy import (
    CONVERGENCE_EPOCHS,
    CONVERGENCE_M,
    convergence_epoch,
    errors_enu_m,
)
from pyppp.base.arrays import Floats, Records, runs
from pyppp.base.diagnostics import Diagnostics
from pyppp.base.errors import Notice
from pyppp.base.gnss import SOLVED_SYSTEMS
from pyppp.base.gpstime import decimal_years, iso
from pyppp.base.options import as_config
from pyppp.formats.observation_header import AntennaSetup
from pyppp.positioning.estimator import WindowResult
from pyppp.positioning.headline import headline, marker_of
from pyppp.positioning.processor import Processor
from pyppp.positioning.settings import OPTIONS, Settings
from pyppp.positioning.statistics import EpochSpan
from pyppp.results.epochs import by_component, error_ellipse, final_position, statuses

if TYPE_CHECKING:
    from pyppp.results.local import LocalFrame

SUMMARY_FORMAT = 1
_OF_THE_HEADLINE = ("position", "ellipse_95", "local", "reference", "convergence")


@dataclass(eq=False, repr=False)
class _WindowEpochs:
    solved: EpochSpan = field(default_factory=EpochSpan)
    fixed: int = 0
    first_fix: int | None = None
    converged: list[int | None] = field(default_factory=lambda: [None] * 3)  # east, north, up
    recent_errors_m: Floats = field(default_factory=lambda: np.empty((0, 3)))

    def add(self, epochs: Records, reference_ecef_m: Floats | None) -> None:
        estimates, before = epochs["estimate"], self.solved.count
        fixed = estimates["integers"].nonzero()[0]
        if len(fixed) and self.first_fix is None:
            self.first_fix = before + int(fixed[0])
        self.fixed += len(fixed)
        self.solved.add(epochs["time_ns"])
        if reference_ecef_m is not None and None in self.converged:
            new_m = errors_enu_m(estimates["position_ecef_m"], reference_ecef_m)
            errors_m = np.concatenate([self.recent_errors_m, new_m])
            for axis, error_m in enumerate(errors_m.T):
                if (
                    self.converged[axis] is None
                    and (found := convergence_epoch(error_m)) is not None
                ):
                    self.converged[axis] = before - len(self.recent_errors_m) + found
            self.recent_errors_m = errors_m[-CONVERGENCE_EPOCHS:]


class Summary:
    """Takes the solved epochs in any number of parts."""

    def __init__(self, processor: Processor, reference_ecef_m: Floats | None) -> None:
        self._processor, self.reference_ecef_m = processor, reference_ecef_m
        self.windows: dict[int, _WindowEpochs] = defaultdict(_WindowEpochs)
        self.local: LocalFrame | None = None

    def locate(self, ecef_m: Floats, time_ns: int) -> None:
        """Chooses the way to the user's datum by one position, if the settings ask for one."""
        settings, corrections = self._processor.settings, self._processor.corrections
        if settings.wants_local and corrections:
            from pyppp.results.local import LocalFrame

            velocity = settings.velocity_enu_m_per_year
            wanted = settings.crs, settings.crs_epoch, velocity, settings.geoid
            epoch = float(decimal_years(time_ns))
            self.local = LocalFrame(corrections.frame, ecef_m, epoch, *wanted)

    def local_notices(self, results: list[WindowResult]) -> list[Notice]:
        if not (self.local and results):
            return []
        covariance_m2 = headline(results, self._processor.station).estimate["covariance_m2"]
        return self.local.notices(math.sqrt(covariance_m2.reshape(3, 3).trace()))

    def add(self, epochs: Records) -> None:
        for rows in runs(epochs["window"]) if len(epochs) > 1 else [slice(0, 1)]:
            self.windows[int(epochs["window"][rows.start])].add(epochs[rows], self.reference_ecef_m)

    def content(
        self, results: list[WindowResult], receiver: str, diagnostics: Diagnostics, **more: Any
    ) -> dict[str, Any]:
        processor, settings = self._processor, self._processor.settings
        assert processor.corrections and processor.segment  # since there are results
        windows = [self._window(result, processor.corrections.frame) for result in results]
        chosen = headline(results, processor.station)
        last, setup = self._window(chosen, processor.corrections.frame), chosen.antenna_setup
        ambiguities: dict[str, Counter[str]] = defaultdict(Counter)
        for system, counts in (item for result in results for item in result.ambiguities.items()):
            ambiguities[system].update(counts)
        diagnostics.add(self.local_notices(results))
        if len({r.antenna_setup.occupation for r in results}) > 1 and not settings.restart_every_s:
            from pyppp.results.points import points_of

            place = partial(self._place, processor.corrections.frame)
            more["points"] = points_of(results, windows, place, diagnostics)
        model = settings.model or processor.corrections.bias_model
        return {
            "format": SUMMARY_FORMAT,
            "station": processor.station,
            "receiver": setup.receiver[0] if setup.receiver else receiver,
            "antenna": last["antenna"],
            "point": last["marker"],
            "domes": setup.domes or None,
            "equipment_from": _sources(setup, receiver, settings),
            "mode": settings.mode,
            "model": None if settings.mode == "code" else model,
            "status": last["status"],
            "start": windows[0]["start"],
            "end": windows[-1]["end"],
            **{key: last[key] for key in _OF_THE_HEADLINE if key in last},
            "epochs": {
                "read": processor.statistics.read.count,
                "solved": processor.statistics.solved.count,
                "fixed": sum(window.fixed for window in self.windows.values()),
            },
            "ambiguities": {s: dict(ambiguities[s]) for s in SOLVED_SYSTEMS if s in ambiguities},
            **processor.statistics.summary(),
            **({"windows": windows} if settings.restart_every_s or len(windows) > 1 else {}),
            **self._atmosphere(chosen),
            **more,
            "warnings": [notice._asdict() for notice in diagnostics.notices()],
            "models": {term: list(names) for term, names in diagnostics.models.items()},
            "products": list(diagnostics.files.values()),
            "config": as_config(OPTIONS, settings),
            "version": __version__,
        }

    def _atmosphere(self, result: WindowResult) -> dict[str, Any]:
        corrections, use = self._processor.corrections, self._processor.statistics.atmosphere
        if not (corrections and corrections.atmosphere):
            return {}
        position_m = result.estimate["position_ecef_m"][0]
        return {"atmosphere": use.summary(corrections.atmosphere, position_m)}

    def _window(self, result: WindowResult, frame: str) -> dict[str, Any]:
        epochs, reference_m = self.windows[result.number], self.reference_ecef_m
        first_ns, last_ns = epochs.solved.first_ns, epochs.solved.last_ns
        static = self._processor.settings.mode == "static"
        time_ns = (first_ns + last_ns) // 2 if static else last_ns
        setup = result.antenna_setup
        summary = {
            "window": result.number,
            "status": statuses(result.estimate, self._processor.settings).item(),
            "start": iso(first_ns),
            "end": iso(last_ns),
            **self._place(frame, result.estimate, time_ns),
            "epochs": {"solved": epochs.solved.count, "fixed": epochs.fixed},
            "ambiguities": result.ambiguities,
            "marker": marker_of(result, self._processor.station),
            "antenna": {"type": setup.antenna, "height_m": setup.eccentricity_enu_m[2]},
        }
        if reference_m is not None:
            error_m = errors_enu_m(result.estimate["position_ecef_m"], reference_m)[0]
            summary["reference"] = {
                **by_component("{}_m", reference_m.tolist(), "xyz"),
                **by_component("error_{}_m", np.round(error_m, 6).tolist()),
            }
            summary["convergence"] = {
                "threshold_m": CONVERGENCE_M,
                **by_component("epoch_{}", epochs.converged),
                "first_fix_epoch": epochs.first_fix,
            }
        return summary

    def _place(self, frame: str, estimate: Records, time_ns: int) -> dict[str, Any]:
        position = final_position(estimate, frame, time_ns)
        place: dict[str, Any] = {
            "position": asdict(position),
            "ellipse_95": error_ellipse(estimate),
        }
        if self.local:
            local = self.local.position(estimate["position_ecef_m"][0], position.epoch)
            sigmas_m = position.sigma_e_m, position.sigma_n_m, position.sigma_u_m
            place["local"] = local | by_component("sigma_{}_m", sigmas_m)
        return place


def handed_in(summary: Mapping[str, Any]) -> Mapping[str, Any]:
    """The summary as people are shown it. If its point was occupied several times, it has their
    combined position in place of the last one's, and their windows as `combined`."""
    points = (point for point in summary.get("points", ()) if point["agree"] is not None)
    if not (point := next((one for one in points if one["point"] == summary["point"]), None)):
        return summary
    shown = {**summary, **{k: point[k] for k in ("status", *_OF_THE_HEADLINE) if k in point}}
    numbers = {occupation["window"] for occupation in point["occupations"]}
    shown["combined"] = [window for window in summary["windows"] if window["window"] in numbers]
    if reference := summary.get("reference"):
        found_m, known_m = ([of[f"{c}_m"] for c in "xyz"] for of in (point["position"], reference))
        error_m = errors_enu_m(np.array([found_m]), np.array(known_m))[0]
        shown["reference"] = reference | by_component("error_{}_m", error_m.tolist())
    return shown


def _sources(setup: AntennaSetup, receiver: str, settings: Settings) -> dict[str, str | None]:
    """Of each fact: "header", "setting" or a file, and None if nothing gave it."""
    in_header = {
        "point": True,
        "domes": setup.domes,
        "receiver": receiver,
        "antenna": setup.antenna,
        "antenna_height": setup.height_given,
    }
    sources = {key: "header" if given else None for key, given in in_header.items()}
    return sources | ({"point": "setting"} if settings.station else {}) | dict(setup.sources)
