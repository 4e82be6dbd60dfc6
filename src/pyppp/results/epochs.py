"""From the Processor's solved epochs to the columns and positions that users see."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pyppp.analysis.accuracy import errors_enu_m
from pyppp.base.arrays import Floats, Records, records
from pyppp.base.geodesy import enu_axes, enu_from_ecef, geodetic
from pyppp.base.gnss import LIGHT_SPEED_MPS
from pyppp.base.gpstime import decimal_years
from pyppp.positioning.settings import Settings
from pyppp.results.track import velocities_enu_mps

if TYPE_CHECKING:
    from pyppp.results.local import LocalFrame

_ELLIPSE_95 = math.sqrt(-2 * math.log(0.05))  # derived: chi-square with two degrees of freedom
VELOCITY_COLUMNS = ("velocity_e_mps", "velocity_n_mps", "velocity_u_mps")
LOCAL_COLUMNS = {  # of tables of positions, with their keys in the summary's "local"
    **{f"local_{key}": key for key in ("epoch", "latitude_deg", "longitude_deg", "height_m")},
    **{key: key for key in ("easting_m", "northing_m", "orthometric_height_m")},
}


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
    epoch: float  # a decimal year


def final_position(final: Records, frame: str, time_ns: int) -> Position:
    ecef_m = final["position_ecef_m"][0]
    latitude_rad, longitude_rad, height_m = geodetic(ecef_m)
    x_m, y_m, z_m = np.round(ecef_m, 6).tolist()
    east_m, north_m, up_m = np.round(sigmas_enu_m(final)[0], 6).tolist()
    latitude_deg, longitude_deg = np.round(np.degrees([latitude_rad, longitude_rad]), 11).tolist()
    height, epoch = round(float(height_m), 6), round(float(decimal_years(time_ns)), 4)
    return Position(
        x_m, y_m, z_m, latitude_deg, longitude_deg, height, east_m, north_m, up_m, frame, epoch
    )


def error_ellipse(final: Records) -> dict[str, float]:
    """The one that holds 95 % of horizontal errors. Its azimuth is the major axis's, from north."""
    axes = enu_from_ecef(final["position_ecef_m"][0])[:2]
    variances_m2, directions = np.linalg.eigh(axes @ final["covariance_m2"].reshape(3, 3) @ axes.T)
    minor_m, major_m = np.round(_ELLIPSE_95 * np.sqrt(np.maximum(variances_m2, 0.0)), 6).tolist()
    azimuth_deg = round(math.degrees(math.atan2(*directions[:, 1])), 1) % 180
    return {"semi_major_m": major_m, "semi_minor_m": minor_m, "azimuth_deg": round(azimuth_deg, 1)}


def statuses(estimates: Records, settings: Settings) -> Records:
    if settings.mode == "code":
        return np.full(len(estimates), "code")
    return np.where(estimates["integers"] > 0, "fixed", "float")


def epoch_table(
    epochs: Records, settings: Settings, reference_ecef_m: Floats | None, local: "LocalFrame | None"
) -> Records:
    """With the columns of epochs.csv. The velocities at its ends need the neighbouring epochs."""
    estimates, (zenith_m, sigma_m, *_) = epochs["estimate"], troposphere_m(epochs).T
    ecef_m, with_troposphere = estimates["position_ecef_m"], settings.troposphere == "on"
    errors_m = None if reference_ecef_m is None else errors_enu_m(ecef_m, reference_ecef_m)
    latitude_rad, longitude_rad, height_m = geodetic(ecef_m)
    moving, smooth = settings.mode != "static", settings.smooth and settings.mode != "code"
    return records(
        time=epochs["time_ns"].view("datetime64[ns]"),
        window=epochs["window"],
        **by_component("{}_m", ecef_m.T, "xyz"),
        **by_component("sigma_{}_m", _sigmas_m(estimates, latitude_rad, longitude_rad)),
        ztd_m=zenith_m if with_troposphere else np.zeros(len(epochs)),
        satellites=estimates["satellites"],
        pdop=estimates["pdop"],
        status=statuses(estimates, settings),
        sigma_ztd_m=sigma_m * with_troposphere,
        **({} if errors_m is None else by_component("error_{}_m", errors_m.T)),
        latitude_deg=np.degrees(latitude_rad),
        longitude_deg=np.degrees(longitude_rad),
        height_m=height_m,
        receiver_clock_s=receiver_clock_s(epochs),
        **(local.columns(ecef_m, decimal_years(epochs["time_ns"])) if local else {}),
        **(by_component("velocity_{}_mps", velocities_enu_mps(epochs, smooth).T) if moving else {}),
    )


def receiver_clock_s(epochs: Records) -> Floats:
    return np.asarray((epochs["clock_m"] + epochs["estimate"]["clock_m"]) / LIGHT_SPEED_MPS)


def troposphere_m(epochs: Records) -> Floats:
    """Zenith delay, north gradient and east gradient, each followed by its sigma."""
    estimates = epochs["estimate"]
    zenith_m = epochs["zenith_delay_m"] + estimates["wet_delay_m"]
    gradients = (
        estimates[name][:, k] for k in (1, 0) for name in ("gradient_m", "gradient_sigma_m")
    )
    return np.column_stack([zenith_m, estimates["wet_delay_sigma_m"], *gradients])


def by_component(pattern: str, values: Any, letters: str = "enu") -> dict[str, Any]:
    return {pattern.format(letter): value for letter, value in zip(letters, values, strict=True)}


def sigmas_enu_m(estimates: Records) -> Floats:
    return _sigmas_m(estimates, *geodetic(estimates["position_ecef_m"])[:2]).T


def _sigmas_m(estimates: Records, latitude_rad: Floats, longitude_rad: Floats) -> Floats:
    """A row each for east, north and up."""
    axes = enu_axes(latitude_rad, longitude_rad)
    covariance_m2 = estimates["covariance_m2"].reshape(-1, 9).T.copy().reshape(3, 3, -1)
    turned_m2 = np.einsum("ijk,jlk->ilk", axes, covariance_m2)
    return np.asarray(np.sqrt(np.maximum(np.einsum("ilk,ilk->ik", turned_m2, axes), 0.0)))
