"""From corrected tracks to the filter's input: observed less modelled, with weights and arcs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Bools, Floats, Ints, Records, distinct
from pyppp.base.diagnostics import Diagnostics
from pyppp.base.gnss import LIGHT_SPEED_MPS
from pyppp.positioning.corrections import CorrectedTracks
from pyppp.positioning.filters import UNKNOWN_WET_DELAY_SIGMA_M
from pyppp.positioning.settings import Settings
from pyppp.positioning.station_model import StationModel
from pyppp.products.library import DayProducts
from pyppp.signals.arcs import find_arcs
from pyppp.signals.combinations import geometry_free, ionosphere_free, melbourne_wubbena
from pyppp.signals.tracks import Tracks

_OBSERVABLES = ["code_m", "phase_m", "wide_lane_cycles", "geometry_free_m"]
_MEASUREMENT = np.dtype(
    [(name, float) for name in [*_OBSERVABLES, "wide_lane_variance"]]
    + [(name, _core.MEASUREMENT[name]) for name in _core.MEASUREMENT.names or ()]
    + [("frequency_hz", float, 2)]
)
_RESIDUALS = [("code_m", float), ("phase_m", float), ("arc", np.int32), ("code_distrusted", bool)]
_PAIRS: dict[complex, int] = {}  # of frequencies

ArcFinder = Callable[[Tracks, Ints, Bools, Floats, Floats, Floats, float], tuple[Ints, Bools]]


@dataclass(frozen=True)
class Chunk:
    """Some epochs, ready for the filter."""

    time_ns: Ints
    linearisation_ecef_m: Floats  # NaN where the code gives no position
    zenith_delay_m: Floats  # the model's
    without_products: Bools  # epochs at which no satellite has an orbit and a clock
    epoch: Ints  # this and the rest: one a row
    satellite: Ints
    measurements: Records
    partials: Records

    def feed(self, ppp: _core.Filter, fix: bool = True) -> tuple[Records, Records]:
        """An Estimate per epoch, and Residuals per row."""
        rows = _core.Rows(self.time_ns, self.epoch, self.satellite)
        return feed(ppp, rows, self.linearisation_ecef_m, self.measurements, self.partials, fix)

    def wet_delay_sigma_m(self, links: StationModel) -> float:
        """What a filter that starts with this chunk may assume of the model's zenith delay."""
        first = int(np.isfinite(self.linearisation_ecef_m[:, 0]).argmax())
        position_m = self.linearisation_ecef_m[first]
        if np.isnan(position_m[0]):
            return UNKNOWN_WET_DELAY_SIGMA_M
        return links.wet_delay_sigma_m(int(self.time_ns[first]), position_m)


def feed(
    ppp: _core.Filter,
    rows: _core.Rows,
    linearisation_ecef_m: Floats,
    measured: Records,
    partials: Records,
    fix: bool = True,
) -> tuple[Records, Records]:
    pairs, pair = np.unique(measured["frequency_hz"] @ [1, 1j], return_inverse=True)
    numbers = np.array([_PAIRS.setdefault(key, len(_PAIRS)) for key in pairs.tolist()], int)
    combinations, gains = _core.Combinations(), [0.0] * len(_PAIRS)
    for number, key in enumerate(list(_PAIRS)):
        f1, f2, c = key.real, key.imag, LIGHT_SPEED_MPS
        gain = gains[number] = (f1**4 + f2**4) / (f1**2 - f2**2) ** 2
        free = c / (f1**2 - f2**2)
        channel = (f1 - 1602.0e6) / 0.5625e6
        combinations.add(
            ["code", "phase", "melbourne_wubbena", "geometry_free"],
            np.array([[0, 0], [free * f1, -free * f2], [1, -1], [c / f1, -c / f2]]),
            [gain, gain, (f1**2 + f2**2) * ((f1 - f2) / (f1 + f2) / c) ** 2, 2.0],
            channel if abs(channel) < 15 else np.nan,
        )
    measurements = np.empty(len(measured), _core.MEASUREMENT)
    for name in _core.MEASUREMENT.names or ():
        measurements[name] = numbers[pair] if name == "combination" else measured[name]
    for name in ("code_variance_m2", "phase_variance_m2"):
        measurements[name] /= np.array(gains)[numbers[pair]]
    observables = np.stack([measured[name] for name in _OBSERVABLES], axis=1)
    estimates, residuals_m, usage = ppp.process(
        rows, combinations, linearisation_ecef_m, measurements, observables, partials, fix
    )
    residuals = np.empty(len(measured), _RESIDUALS)
    residuals["code_m"], residuals["phase_m"] = residuals_m.T[:2]
    residuals["arc"], residuals["code_distrusted"] = usage["arc"], usage["code_distrusted"]
    return estimates, residuals


def make_chunk(
    corrected: CorrectedTracks,
    time_ns: Ints,
    products: DayProducts,
    links: StationModel,
    settings: Settings,
    diagnostics: Diagnostics,
) -> Chunk:
    tracks = corrected.tracks
    rows = _core.Rows(time_ns, tracks.epoch, tracks.satellite)
    orbit = products.ephemeris.orbits.evaluate(rows)
    clock = products.ephemeris.clocks.evaluate(rows)
    return chunk_from_states(
        corrected, time_ns, orbit, clock, links, settings, diagnostics, rows=rows
    )


def chunk_from_states(
    corrected: CorrectedTracks,
    time_ns: Ints,
    orbit: Records,
    clock: Records,
    links: StationModel,
    settings: Settings,
    diagnostics: Diagnostics,
    arcs: ArcFinder = find_arcs,
    yaw_rad: Floats | None = None,
    rows: _core.Rows | None = None,
) -> Chunk:
    """`orbit`, `clock` and `yaw_rad` have a value for each row of the tracks."""
    tracks = corrected.tracks
    rows = rows or _core.Rows(time_ns, tracks.epoch, tracks.satellite)
    covered = np.isfinite(orbit["variance_m2"] + clock["offset_s"])
    epoch = tracks.epoch.astype(np.intp)
    observed = np.bincount(epoch, minlength=len(time_ns))
    uncovered = np.flatnonzero(~covered)
    without_products = (observed > 0) & (
        np.bincount(epoch[uncovered], minlength=len(time_ns)) == observed
    )

    code_m = ionosphere_free(tracks.code1_m, tracks.code2_m, tracks.f1_hz, tracks.f2_hz)
    mask_rad = np.radians(settings.mask_deg)
    position_m, receiver_clock_m = _core.code_positions(
        rows, code_m, corrected.group, orbit, clock, mask_rad
    )
    prediction, partials = links.predict(
        rows, time_ns, position_m, corrected.link, receiver_clock_m, orbit, clock, yaw_rad
    )
    in_gap = uncovered[np.isfinite(position_m[epoch[uncovered], 0])]
    message = "left out where their orbit or clock has a gap or ends"
    diagnostics.warn_of(distinct(tracks.satellite[in_gap]), "observations_rejected", message)

    visible = prediction["sin_elevation"] >= np.sin(mask_rad)
    # A satellite that has a receiver clock to itself says nothing about anything else. Two on
    # bands that the products do not serve say next to nothing, and that with a bias.
    fewest = np.array([3 if group.off_clock_bands else 2 for group in corrected.groups])
    cell = epoch * len(corrected.groups) + corrected.group
    visible &= np.bincount(cell, visible).take(cell) >= fewest.take(corrected.group)
    corrected.warn_of_shortfalls(visible, diagnostics)
    kept = np.flatnonzero(visible)
    corrected = corrected.take(visible)
    located = np.isfinite(position_m[:, 0])
    zenith_delay_m = np.full(len(time_ns), np.nan)
    zenith_delay_m[located] = links.zenith_delay_m(time_ns[located], position_m[located])
    return Chunk(
        time_ns=time_ns,
        linearisation_ecef_m=position_m,
        zenith_delay_m=zenith_delay_m,
        without_products=without_products,
        epoch=corrected.tracks.epoch,
        satellite=corrected.tracks.satellite,
        measurements=_measurements(
            corrected, code_m.take(kept), prediction.take(kept), time_ns, settings, arcs
        ),
        partials=partials.take(kept),
    )


def _measurements(
    corrected: CorrectedTracks,
    code_m: Floats,
    prediction: Records,
    time_ns: Ints,
    settings: Settings,
    arcs: ArcFinder,
) -> Records:
    tracks = corrected.tracks
    result = np.empty(len(tracks), _MEASUREMENT)
    if not len(tracks):
        return result
    f1_hz, f2_hz = tracks.f1_hz, tracks.f2_hz
    sin_elevation = np.ascontiguousarray(prediction["sin_elevation"])
    phase_m = ionosphere_free(tracks.phase1_m, tracks.phase2_m, f1_hz, f2_hz)
    mw_m = melbourne_wubbena(
        tracks.phase1_m, tracks.phase2_m, tracks.code1_m, tracks.code2_m, f1_hz, f2_hz
    )
    cycles_per_m = (f1_hz - f2_hz) / LIGHT_SPEED_MPS
    mw_cycles = (mw_m - prediction["wide_lane_m"]) * cycles_per_m

    # Residuals show the phase's error growing as 1 / sin E, and the code's more slowly.
    sine = sin_elevation if settings.weighting == "elevation" else np.ones(len(tracks))
    phase_variance_m2 = (settings.phase_sigma_m / sine) ** 2
    code_variance_m2 = settings.code_sigma_m**2 * 0.5 * (1.0 + 1.0 / sine**2)
    ratio2 = (f2_hz / f1_hz) ** 2
    ionosphere_free_gain = (1.0 + ratio2**2) / (1.0 - ratio2) ** 2
    mw_variance = code_variance_m2 * (1.0 + ratio2) * (f1_hz / (f1_hz + f2_hz) * cycles_per_m) ** 2

    arc, doubtful = arcs(
        tracks,
        time_ns,
        corrected.fixable,
        mw_cycles,
        np.sqrt(mw_variance),
        sin_elevation,
        settings.max_gap_s,
    )
    result["code_m"] = np.where(doubtful, np.nan, code_m - prediction["code_m"])
    result["phase_m"] = phase_m - prediction["phase_m"]
    result["code_variance_m2"] = code_variance_m2 * ionosphere_free_gain
    result["phase_variance_m2"] = phase_variance_m2 * ionosphere_free_gain
    result["model_variance_m2"] = prediction["variance_m2"]
    result["code_bias_variance_m2"] = corrected.code_bias_variance_m2
    result["wide_lane_cycles"] = mw_cycles
    result["wide_lane_variance"] = mw_variance
    result["geometry_free_m"] = geometry_free(tracks.phase1_m, tracks.phase2_m)
    result["frequency_hz"][:, 0], result["frequency_hz"][:, 1] = f1_hz, f2_hz
    result["arc"], result["group"] = arc, corrected.group
    result["biases"], result["fixable"] = tracks.signal_set, corrected.fixable
    return result
