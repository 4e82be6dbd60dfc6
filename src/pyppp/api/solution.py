"""The result of `solve`, and the files that it is written to."""

from __future__ import annotations

import copy
import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pyppp import __version__
from pyppp.analysis.accuracy import CONVERGENCE_M, convergence_epoch, errors_enu_m
from pyppp.base.arrays import Floats, Records
from pyppp.base.errors import Notice
from pyppp.base.extras import require
from pyppp.base.geodesy import enu_from_ecef, geodetic
from pyppp.base.gpstime import iso
from pyppp.base.options import as_config
from pyppp.formats.observation_header import AntennaSetup
from pyppp.formats.output import write_files
from pyppp.formats.series import solution_pos, table_csv
from pyppp.formats.source import PathArgument
from pyppp.formats.writers import sinex
from pyppp.positioning.settings import OPTIONS, Settings
from pyppp.results.outcome import Outcome, Series

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

SUMMARY_FORMAT = 1
_OPTIONAL_FILES = frozenset({"solution.snx", "solution.tro", "report.html"})


class Station(NamedTuple):
    name: str
    receiver: str
    antenna_setup: AntennaSetup  # at the last epoch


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
        status: "fixed", "float" or "code", of the last window's final solution.
        position: That solution, with the fields of "position" in summary.json.
        epochs: A structured array with the columns of epochs.csv.
        ambiguities: Per system, the counts of candidates and of fixed wide and narrow lanes.
        warnings: Whatever lowers the accuracy; each has a `code` and a `message`.
    """

    def __init__(
        self,
        station: Station,
        outcome: Outcome,
        settings: Settings,
        reference_ecef_m: Floats | None,
    ) -> None:
        self._station, self._outcome, self._settings = station, outcome, settings
        series, diagnostics = outcome.series, outcome.diagnostics
        self.station: str = station.name
        self.status: str = series[-1].final_status
        self.position: Position = final_position(series[-1].final, outcome.frame)
        self.epochs: Records = _epochs(series, reference_ecef_m)
        if settings.troposphere == "off":
            self.epochs["ztd_m"] = self.epochs["sigma_ztd_m"] = 0.0
        self.ambiguities: dict[str, dict[str, int]] = outcome.statistics["ambiguities"]
        self.warnings: list[Notice] = diagnostics.notices()

        windows = [_window_summary(own, outcome.frame, reference_ecef_m) for own in series]
        antenna_setup = station.antenna_setup
        self._summary: dict[str, Any] = {
            "format": SUMMARY_FORMAT,
            "station": station.name,
            "receiver": station.receiver,
            "antenna": {
                "type": antenna_setup.antenna,
                "height_m": antenna_setup.eccentricity_enu_m[2],
            },
            "mode": settings.mode,
            "model": outcome.model,
            "status": self.status,
            "start": windows[0]["start"],
            "end": windows[-1]["end"],
            "position": asdict(self.position),
            **{key: windows[-1][key] for key in ("reference", "convergence") if key in windows[-1]},
            "epochs": {
                "read": outcome.epochs_read,
                "solved": len(self.epochs),
                "fixed": sum(window["epochs"]["fixed"] for window in windows),
            },
            **outcome.statistics,
            **({"windows": windows} if settings.restart_every_s else {}),
            "warnings": [notice._asdict() for notice in self.warnings],
            "models": {term: list(names) for term, names in diagnostics.models.items()},
            "products": list(diagnostics.files.values()),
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
        """Writes the result's files, summary.json last. Makes the folder."""
        settings, series = self._settings, self._outcome.series
        covariance_m2 = np.concatenate([own.estimates["covariance_m2"] for own in series])
        texts = {
            "epochs.csv": table_csv(self.epochs),
            "solution.pos": solution_pos(
                self.epochs, covariance_m2.reshape(-1, 3, 3), self.station, __version__
            ),
        }
        if settings.mode == "static":
            texts["solution.snx"] = sinex.sinex_text(self._site(), list(map(_estimate, series)))
        if settings.mode != "code" and settings.troposphere == "on":
            texts["solution.tro"] = self._troposphere_text()
        if settings.report:
            texts["report.html"] = self.report_html()
        texts["summary.json"] = json.dumps(self._summary, indent=2, allow_nan=False) + "\n"
        write_files(Path(folder), texts.items())
        for name in _OPTIONAL_FILES - texts.keys():
            _remove_stale(Path(folder, name), settings.reference)

    def report_html(self) -> str:
        """The content of report.html."""
        from pyppp.report.solution import solution_html

        return solution_html(self._summary, self.epochs, self._outcome.filtered)

    def plot(self) -> dict[str, Figure]:
        """The report's figures by name. In a notebook they show themselves."""
        from pyppp.report.solution import solution_figures

        return solution_figures(self._summary, self.epochs, self._outcome.filtered)

    def to_pandas(self) -> pandas.DataFrame:
        """The epochs as a table with the columns of epochs.csv."""
        require("pandas", "pandas", "to_pandas")
        import pandas

        return pandas.DataFrame(self.epochs)

    def _site(self) -> sinex.Site:
        p = self.position
        return sinex.Site(*self._station, p.latitude_deg, p.longitude_deg, p.height_m, p.frame)

    def _troposphere_text(self) -> str:
        series, settings, models = self._outcome.series, self._settings, self._summary["models"]
        return sinex.troposphere_text(
            self._site(),
            _estimate(series[-1]),
            self.epochs["time"].astype(np.int64),
            np.concatenate([own.troposphere_m for own in series]),
            {
                "TROPO MODELING METHOD": "SMOOTHER" if settings.smooth else "FORWARD FILTER",
                "A PRIORI TROPOSPHERE": ", ".join(models.get("troposphere", ())),
                "TROPO MAPPING FUNCTION": ", ".join(models.get("mapping", ())),
                "ELEVATION CUTOFF ANGLE": f"{settings.mask_deg:g}",
                "GNSS SYSTEMS": " ".join(self._summary["systems"]),
            },
        )


def _remove_stale(path: Path, reference: object) -> None:
    """An earlier run's file would pass for this one's. Another program's is left alone."""
    with suppress(OSError):
        with path.open("rb") as file:
            ours = b"pyppp" in file.read(1024)
        if ours and not (isinstance(reference, Path) and path.samefile(reference)):
            path.unlink()


def _estimate(series: Series) -> sinex.Estimate:
    (final,) = series.final
    span_ns = int(series.time_ns[0]), int(series.time_ns[-1])
    return sinex.Estimate(*span_ns, final["position_ecef_m"], final["covariance_m2"].reshape(3, 3))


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


def _epochs(series: list[Series], reference_ecef_m: Floats | None) -> Records:
    estimates = np.concatenate([own.estimates for own in series])
    ecef_m = estimates["position_ecef_m"]
    columns = {
        "time": np.concatenate([own.time_ns for own in series]).view("datetime64[ns]"),
        "window": np.concatenate([np.full(len(own.time_ns), own.window) for own in series]),
        **dict(zip(("x_m", "y_m", "z_m"), ecef_m.T, strict=True)),
        **_by_component("sigma_{}_m", sigmas_enu_m(estimates).T),
        "ztd_m": np.concatenate([own.troposphere_m[:, 0] for own in series]),
        "satellites": estimates["satellites"],
        "pdop": estimates["pdop"],
        "status": np.concatenate([own.status for own in series]),
        "sigma_ztd_m": np.concatenate([own.troposphere_m[:, 1] for own in series]),
    }
    if reference_ecef_m is not None:
        columns |= _by_component("error_{}_m", errors_enu_m(ecef_m, reference_ecef_m).T)
    table = np.empty(len(estimates), [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        table[name] = column
    return table


def _by_component(pattern: str, values: Any) -> dict[str, Any]:
    return {pattern.format(letter): value for letter, value in zip("enu", values, strict=True)}


def _window_summary(window: Series, frame: str, reference_ecef_m: Floats | None) -> dict[str, Any]:
    time_ns, estimates = window.time_ns, window.estimates
    fixed = np.flatnonzero(window.status == "fixed")
    summary = {
        "window": window.window,
        "status": window.final_status,
        "start": iso(time_ns[0]),
        "end": iso(time_ns[-1]),
        "position": asdict(final_position(window.final, frame)),
        "epochs": {"solved": len(time_ns), "fixed": len(fixed)},
        "ambiguities": window.ambiguities,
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
