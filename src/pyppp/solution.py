"""The result of `solve`, and the files that it is written to."""

from __future__ import annotations

import copy
import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pyppp import __version__
from pyppp.analysis.accuracy import CONVERGENCE_M, convergence_epoch, errors_enu_m
from pyppp.arrays import Floats, Records
from pyppp.errors import Notice, PyPPPError
from pyppp.formats.output import write_files
from pyppp.formats.series import solution_pos, table_csv
from pyppp.formats.source import PathArgument
from pyppp.geodesy import enu_from_ecef, geodetic
from pyppp.gpstime import iso
from pyppp.options import as_config
from pyppp.positioning.run import Run
from pyppp.positioning.settings import OPTIONS, Settings
from pyppp.positioning.statistics import ambiguity_counts, residual_rms, signals_used
from pyppp.positioning.window import WindowResult

if TYPE_CHECKING:
    import pandas

SUMMARY_FORMAT = 1


@dataclass(frozen=True)
class Position:
    """The marker's, in the orbits' frame at the day's epoch, with tides removed."""

    x_m: float
    y_m: float
    z_m: float
    latitude_deg: float
    longitude_deg: float
    height_m: float
    sigma_e_m: float
    sigma_n_m: float
    sigma_u_m: float
    frame: str


class Solution:
    """A station's position, with its epochs and all that bears on its quality.

    Attributes:
        station: The marker's name.
        status: "fixed" or "float", of the last window's final solution.
        position: That solution, with the fields of "position" in summary.json.
        epochs: A structured array with the columns of epochs.csv.
        ambiguities: Per system, the counts of candidates and of fixed wide and narrow lanes.
        warnings: Whatever lowers the accuracy; each has a `code` and a `message`.
    """

    def __init__(
        self, station: str, run: Run, settings: Settings, reference_ecef_m: Floats | None
    ) -> None:
        estimates = np.concatenate([window.estimates[window.solved] for window in run.windows])
        self._covariance_ecef_m2 = estimates["covariance_m2"].reshape(-1, 3, 3)
        self.station: str = station
        self.status: str = _status(run.windows[-1].final)[0].item()
        self.position: Position = final_position(run.windows[-1].final, run.frame)
        self.epochs: Records = _epochs(run.windows, estimates, reference_ecef_m)
        if settings.troposphere == "off":
            self.epochs["ztd_m"] = 0.0
        self.ambiguities: dict[str, dict[str, int]] = ambiguity_counts(run.windows)
        self.warnings: list[Notice] = run.journal.notices()

        windows = [_window_summary(window, run.frame, reference_ecef_m) for window in run.windows]
        self._summary: dict[str, Any] = {
            "format": SUMMARY_FORMAT,
            "station": station,
            "mode": settings.mode,
            "model": run.model,
            "status": self.status,
            "start": windows[0]["start"],
            "end": windows[-1]["end"],
            "position": asdict(self.position),
            **{key: windows[-1][key] for key in ("reference", "convergence") if key in windows[-1]},
            "epochs": {
                "read": run.epochs_read,
                "solved": len(estimates),
                "fixed": int(np.count_nonzero(estimates["integers"])),
            },
            "ambiguities": self.ambiguities,
            "residuals": residual_rms(run.windows),
            "systems": signals_used(run.windows),
            **({"windows": windows} if settings.restart_every_s else {}),
            "warnings": [notice._asdict() for notice in self.warnings],
            "models": {term: list(names) for term, names in run.journal.models.items()},
            "products": list(run.journal.files.values()),
            "config": as_config(OPTIONS, settings),
            "version": __version__,
        }

    def __repr__(self) -> str:
        p = self.position
        return f"<Solution {self.station} {self.status} {p.x_m:.4f} {p.y_m:.4f} {p.z_m:.4f} m>"

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        return copy.deepcopy(self._summary)

    def write(self, folder: PathArgument) -> None:
        """Writes epochs.csv, solution.pos and, last, summary.json. Makes the folder."""
        pos = solution_pos(self.epochs, self._covariance_ecef_m2, self.station, __version__)
        summary = json.dumps(self._summary, indent=2, allow_nan=False) + "\n"
        texts = {
            "epochs.csv": table_csv(self.epochs),
            "solution.pos": pos,
            "summary.json": summary,
        }
        write_files(Path(folder), texts.items())

    def to_pandas(self) -> pandas.DataFrame:
        """The epochs as a table with the columns of epochs.csv."""
        try:
            import pandas
        except ImportError as error:
            raise PyPPPError("to_pandas needs pandas: run 'pip install pandas'") from error
        return pandas.DataFrame(self.epochs)


def _status(estimates: Records) -> Records:
    return np.where(estimates["integers"] > 0, "fixed", "float")


def sigmas_enu_m(estimates: Records) -> Floats:
    axes = enu_from_ecef(estimates["position_ecef_m"])
    variances_m2 = (axes @ estimates["covariance_m2"].reshape(-1, 3, 3) * axes).sum(axis=2)
    return np.asarray(np.sqrt(np.maximum(variances_m2, 0.0)))


def final_position(final: Records, frame: str) -> Position:
    ecef_m = final["position_ecef_m"][0]
    latitude_rad, longitude_rad, height_m = geodetic(ecef_m)
    x_m, y_m, z_m = np.round(ecef_m, 6).tolist()
    east_m, north_m, up_m = np.round(sigmas_enu_m(final)[0], 6).tolist()
    latitude_deg, longitude_deg = np.round(np.degrees([latitude_rad, longitude_rad]), 11).tolist()
    height = round(float(height_m), 6)
    return Position(
        x_m, y_m, z_m, latitude_deg, longitude_deg, height, east_m, north_m, up_m, frame
    )


def _epochs(
    windows: list[WindowResult], estimates: Records, reference_ecef_m: Floats | None
) -> Records:
    ecef_m = estimates["position_ecef_m"]
    model_delay_m = np.concatenate([w.model_zenith_delay_m[w.solved] for w in windows])
    columns = {
        "time": np.concatenate([w.time_ns[w.solved] for w in windows]).view("datetime64[ns]"),
        "window": np.concatenate([np.full(w.solved.sum(), w.number) for w in windows]),
        **dict(zip(("x_m", "y_m", "z_m"), ecef_m.T, strict=True)),
        **_by_component("sigma_{}_m", sigmas_enu_m(estimates).T),
        "ztd_m": model_delay_m + estimates["wet_delay_m"],
        "satellites": estimates["satellites"],
        "pdop": estimates["pdop"],
        "status": _status(estimates),
    }
    if reference_ecef_m is not None:
        columns |= _by_component("error_{}_m", errors_enu_m(ecef_m, reference_ecef_m).T)
    table = np.empty(len(estimates), [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        table[name] = column
    return table


def _by_component(pattern: str, values: Any) -> dict[str, Any]:
    return {pattern.format(letter): value for letter, value in zip("enu", values, strict=True)}


def _window_summary(
    window: WindowResult, frame: str, reference_ecef_m: Floats | None
) -> dict[str, Any]:
    time_ns, estimates = window.time_ns[window.solved], window.estimates[window.solved]
    fixed = np.flatnonzero(estimates["integers"])
    summary = {
        "window": window.number,
        "status": _status(window.final)[0].item(),
        "start": iso(time_ns[0]),
        "end": iso(time_ns[-1]),
        "position": asdict(final_position(window.final, frame)),
        "epochs": {"solved": len(time_ns), "fixed": len(fixed)},
        "ambiguities": ambiguity_counts([window]),
    }
    if reference_ecef_m is not None:
        final_m = errors_enu_m(window.final["position_ecef_m"], reference_ecef_m)[0]
        series_m = errors_enu_m(estimates["position_ecef_m"], reference_ecef_m)
        summary["reference"] = {
            **dict(zip(("x_m", "y_m", "z_m"), reference_ecef_m.tolist(), strict=True)),
            **_by_component("error_{}_m", np.round(final_m, 6).tolist()),
        }
        summary["convergence"] = {
            "threshold_m": CONVERGENCE_M,
            **_by_component("epoch_{}", map(convergence_epoch, series_m.T)),
            "first_fix_epoch": int(fixed[0]) if len(fixed) else None,
        }
    return summary
