"""Single-point positions for a stretch of epochs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Bools, Floats, Ints, Records
from pyppp.base.geodesy import enu_from_ecef, geodetic
from pyppp.base.gnss import PRN_LIMIT, SYSTEMS
from pyppp.formats.observation_header import AntennaSetup
from pyppp.positioning.code_ionosphere import DayIonosphere
from pyppp.positioning.code_sky import BroadcastSky, PreciseSky
from pyppp.positioning.settings import Settings
from pyppp.products.ionosphere import L1_HZ, Sights
from pyppp.signals.codes import Codes

ZENITH_DELAY_SIGMA_M = 0.1
_OWN_SHARE_OF_IONOSPHERE = 0.5  # of a model's error, beside that which all satellites have
_BEIDOU3 = range(SYSTEMS.index("C") * PRN_LIMIT + 19, (SYSTEMS.index("C") + 1) * PRN_LIMIT)


class CodeEpochs(NamedTuple):
    estimates: Records  # a PointEstimate per epoch, of the marker
    zenith_delay_m: Floats
    covered: Bools  # this and the rest: per row. It has an orbit and a clock
    rejected: Bools
    unmodelled: Bools  # the ionosphere's delay is left in it
    residual_m: Floats  # NaN if it took no part


def solve_epochs(
    codes: Codes,
    time_ns: Ints,
    antenna_setup: AntennaSetup,
    sky: BroadcastSky | PreciseSky,
    ionosphere: DayIonosphere,
    settings: Settings,
) -> CodeEpochs:
    epoch, mask_rad = codes.epoch, np.radians(settings.mask_deg)
    rows = _core.Rows(time_ns, epoch, codes.satellite)
    orbit, clock, bias_m, variance_m2 = sky.states(codes, rows, time_ns[epoch])
    code_m = codes.code_m - bias_m
    group, noise_gain, ionosphere_gain = _set_columns(codes)
    start_m, clock_m = _core.code_positions(rows, code_m, group, orbit, clock, mask_rad)

    located = np.isfinite(start_m[:, 0])
    latitude_rad, longitude_rad, zenith_m = np.zeros((3, len(time_ns)))
    latitude_rad[located], longitude_rad[located], height_m = geodetic(start_m[located])
    if settings.troposphere == "on":
        zenith_m[located] = _core.zenith_delay_m(latitude_rad[located], height_m)
    sights = _core.code_sights(rows, start_m, zenith_m, clock_m, orbit, clock)
    elevation_rad = sights["elevation_rad"]
    visible = elevation_rad >= mask_rad

    sine = np.sin(np.maximum(elevation_rad, 0.05))
    slant2 = 0.5 * (1.0 + 1.0 / sine**2) if settings.weighting == "elevation" else 1.0
    table = np.zeros(len(epoch), _core.CODE_ROW)
    table["group"] = group
    table["misclosure_m"] = np.where(visible, code_m - sights["modelled_m"] - clock_m, np.nan)
    table["variance_m2"] = variance_m2 + noise_gain * settings.code_sigma_m**2 * slant2
    table["variance_m2"] += (ZENITH_DELAY_SIGMA_M / sine) ** 2
    unmodelled = np.zeros(len(epoch), bool)
    if len(single := np.flatnonzero(visible & (ionosphere_gain > 0))):
        at, gain = epoch[single], ionosphere_gain[single]
        angles_rad = (sights["azimuth_rad"][single], elevation_rad[single])
        delays = ionosphere.delays(
            Sights(time_ns[at], latitude_rad[at], longitude_rad[at], *angles_rad)
        )
        table["misclosure_m"][single] -= gain * delays.delay_m
        table["shared_error_m"][single] = gain * delays.sigma_m
        table["variance_m2"] += (_OWN_SHARE_OF_IONOSPHERE * table["shared_error_m"]) ** 2
        unmodelled[single] = ~delays.modelled

    estimates, residual_m = _core.point_positions(
        rows, start_m, sights, table, settings.outlier_sigmas
    )
    axes = enu_from_ecef(start_m[located])
    estimates["position_ecef_m"][located] -= np.array(antenna_setup.eccentricity_enu_m) @ axes
    covered = np.isfinite(orbit["variance_m2"] + clock["offset_s"])
    cell = epoch.astype(np.intp) * (group.max(initial=0) + 1) + group
    alone = np.bincount(cell, visible)[cell] == 1
    rejected = visible & ~alone & np.isnan(residual_m)
    return CodeEpochs(estimates, zenith_m, covered, rejected, unmodelled, residual_m)


def _set_columns(codes: Codes) -> tuple[Ints, Floats, Floats]:
    """Per row: its receiver clock, and by how much noise (squared) and ionosphere are in it."""
    group = np.empty(len(codes.epoch), np.int32)
    noise_gain, ionosphere_gain = np.zeros((2, len(group)))
    numbers: dict[tuple[str, tuple[int, ...]], int] = {}
    for own, part in codes.sets:
        group[part] = 2 * numbers.setdefault((own.system, own.bands), len(numbers))
        noise_gain[part] = np.sum(own.factors**2)
        if len(own.codes) == 1:
            ionosphere_gain[part] = (L1_HZ / own.frequencies_hz[0]) ** 2
    # The clocks of BeiDou's two generations are metres apart.
    group += (codes.satellite >= _BEIDOU3.start) & (codes.satellite < _BEIDOU3.stop)
    return group, noise_gain, ionosphere_gain
