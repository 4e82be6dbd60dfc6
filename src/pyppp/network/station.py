"""A reference station's float solution over the whole day, reduced to what the network needs."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyppp.base.arrays import Floats, Ints, Records, distinct
from pyppp.base.diagnostics import Diagnostics
from pyppp.base.errors import SolveError
from pyppp.base.geodesy import enu_from_ecef
from pyppp.base.gpstime import SECOND_NS, iso_date
from pyppp.formats.coordinates import Triple
from pyppp.formats.observations import Observations
from pyppp.positioning.corrections import Group, corrected_tracks
from pyppp.positioning.filters import is_solved, new_filter
from pyppp.positioning.measurements import Chunk, make_chunk
from pyppp.positioning.reading import read_station
from pyppp.positioning.schedule import Piece, schedule
from pyppp.positioning.settings import Settings
from pyppp.positioning.station_model import StationModel
from pyppp.products.library import DayProducts

# Coordinates are wrong if the float position is further off than this and its own doubt.
_COORDINATE_LIMIT_M = 0.06
_COORDINATE_SIGMAS = 4.0

# What averaging does not remove, and how long the rest takes to average.
_WIDE_FLOOR_CYCLES, _NARROW_FLOOR_CYCLES = 0.04, 0.03
_WIDE_CORRELATION_S = 120.0
_MODEL_LASTING_FACTOR, _BIAS_LASTING_FACTOR = 3.0, 4.0
_NARROW_VARIANCE_CYCLES2_S = 4.5  # 0.05 cycle after half an hour at the zenith

ARC = np.dtype(
    [
        ("satellite", np.int16),
        ("group", np.int32),
        ("chain", np.int32),  # arcs that share the receiver's biases
        ("first_ns", np.int64),
        ("last_ns", np.int64),
        ("code_biased", bool),
        ("wide_cycles", float),
        ("wide_weight", float),
        ("ambiguity_m", float),  # ionosphere-free
        ("narrow_weight", float),
    ]
)


class EpochRows(NamedTuple):
    """Observed less modelled and less the ambiguity, which leaves the two clocks' errors."""

    arc: Ints
    time_ns: Ints
    phase_m: Floats
    code_m: Floats
    phase_weight: Floats
    code_weight: Floats


@dataclass(frozen=True)
class StationResult:
    name: str
    groups: list[Group]
    arcs: Records  # of ARC: those that can have integer ambiguities
    rows: EpochRows | None
    interval_s: float
    position_ecef_m: Floats  # that the ambiguities go with
    offset_enu_m: Floats | None  # of the free float position from the given one
    held: bool  # at the given coordinates
    diagnostics: Diagnostics


class StationJob(NamedTuple):
    name: str
    paths: list[Path]
    known_ecef_m: Triple | None


def solve_station(
    job: StationJob,
    products: DayProducts,
    settings: Settings,
    min_arc_s: float | None,
    keep_rows: bool,
) -> StationResult:
    diagnostics = Diagnostics()
    observations = read_station(job.paths, settings.systems)
    diagnostics.add(observations.notices)
    piece = _piece_of_day(observations, products, settings, diagnostics)
    observations = observations.epochs(piece.epochs.start, piece.epochs.stop)
    links = StationModel(
        products, piece.antenna_setup, diagnostics, settings.troposphere == "on", job.name
    )
    corrected = corrected_tracks(observations, piece.wanted, products, links, settings, diagnostics)
    few = SolveError("too few satellites have orbits, and code and phase on two frequencies")
    if corrected is None:
        raise few
    time_ns = observations.time_ns[piece.wanted]
    chunk = make_chunk(corrected, time_ns, products, links, settings, diagnostics)

    ppp = new_filter(settings, "sdbs", chunk.wet_delay_sigma_m(links))
    estimates, residuals = chunk.feed(ppp, fix=False)
    solved = is_solved(estimates)
    if solved.sum() < 2:
        raise few
    offset_enu_m, held = _check_coordinates(job, estimates[solved][-1], diagnostics)
    position_m, arcs, troposphere_m = ppp.smooth(job.known_ecef_m if held else None)

    interval_s = float(np.median(np.diff(time_ns))) / SECOND_NS
    used = np.flatnonzero(np.isfinite(residuals["code_m"] + residuals["phase_m"]))
    arc = residuals["arc"][used]
    # Long arcs give the best ambiguities, but a short file has none.
    min_arc_s = min_arc_s or min(max(interval_s * len(time_ns) / 8, 900.0), 3600.0)
    table = _arc_table(arcs, arc, chunk, used, interval_s)
    spacecraft = links.spacecraft(distinct(arcs["satellite"]))
    kept = np.array([spacecraft[satellite].fixable for satellite in arcs["satellite"].tolist()])
    kept &= ~np.array([group.off_clock_bands for group in corrected.groups])[arcs["group"]]
    kept &= (table["last_ns"] - table["first_ns"] >= min_arc_s * SECOND_NS) & (
        table["wide_weight"] > 0
    )
    if not kept.any():
        raise SolveError(f"no arc of GPS, Galileo or BeiDou-3 lasts {min_arc_s:g} s (min_arc_s)")

    rows = None
    if keep_rows:
        used, arc = used[kept[arc]], arc[kept[arc]]
        smoothed_m = troposphere_m[(np.cumsum(solved) - 1)[chunk.epoch[used]]]
        renumbered = (np.cumsum(kept, dtype=np.int64) - 1)[arc]
        rows = _epoch_rows(
            chunk, used, renumbered, position_m, smoothed_m, arcs["ambiguity_m"][arc]
        )
    return StationResult(
        job.name,
        corrected.groups,
        table[kept],
        rows,
        interval_s,
        position_m,
        offset_enu_m,
        held,
        diagnostics,
    )


def _piece_of_day(
    observations: Observations, products: DayProducts, settings: Settings, diagnostics: Diagnostics
) -> Piece:
    """The day's longest stretch with one antenna."""
    pieces = schedule(observations, settings)
    own = [piece for piece in pieces if piece.day_ns == products.span.start_ns]
    if not own:
        raise SolveError(f"no epoch of {iso_date(products.span.start_ns)} is left")
    longest = max(own, key=lambda piece: int(piece.wanted.sum()))
    if len(own) > 1:
        message = "the antenna or its height changes; only the longest stretch is used"
        diagnostics.warn("antenna_changed", message)
    if any(piece.day_ns != longest.day_ns and piece.wanted.sum() > 1 for piece in pieces):
        message = f"only the epochs of {iso_date(products.span.start_ns)} are used"
        diagnostics.warn("epochs_unsolved", message)
    return longest


def _check_coordinates(
    job: StationJob, free: Records, diagnostics: Diagnostics
) -> tuple[Floats | None, bool]:
    """The free position's offset from the given one, and whether that can be held."""
    if job.known_ecef_m is None:
        message = "no coordinates are given, so they are estimated, which weakens the biases"
        diagnostics.warn("coordinates_missing", message)
        return None, False
    known_m = np.array(job.known_ecef_m)
    offset_enu_m = enu_from_ecef(known_m) @ (free["position_ecef_m"] - known_m)
    sigma_m = np.sqrt(np.trace(free["covariance_m2"].reshape(3, 3)))
    held = bool(np.linalg.norm(offset_enu_m) <= _COORDINATE_LIMIT_M + _COORDINATE_SIGMAS * sigma_m)
    if not held:
        diagnostics.warn(
            "coordinates_wrong",
            "the station lies {:.3f} / {:.3f} / {:.3f} m east / north / up from its given".format(
                *offset_enu_m
            )
            + " coordinates, so estimated ones are used; check them, their epoch and the antenna",
        )
    return offset_enu_m, held


def _arc_table(arcs: Records, arc: Ints, chunk: Chunk, used: Ints, interval_s: float) -> Records:
    def total(values: Floats) -> Floats:
        return np.bincount(arc, values, len(arcs)).astype(float)

    table = np.zeros(len(arcs), ARC)
    for name in ("satellite", "group", "chain", "first_ns", "last_ns", "ambiguity_m"):
        table[name] = arcs[name]
    table["code_biased"] = total(chunk.measurements["code_bias_variance_m2"][used]) > 0
    weight = 1.0 / chunk.measurements["wide_lane_variance"][used]
    wide_sum = total(weight)
    seen = wide_sum > 0
    wide_sum[~seen] = 1.0
    table["wide_cycles"] = total(weight * chunk.measurements["wide_lane_cycles"][used]) / wide_sum
    wide_variance = max(1.0, _WIDE_CORRELATION_S / interval_s) / wide_sum
    table["wide_weight"] = seen / (_WIDE_FLOOR_CYCLES**2 + wide_variance)
    weight = _weights(chunk.measurements.take(used))[0]
    zenith_s = np.maximum(total(weight / weight.max()) * interval_s, 1e-3)
    table["narrow_weight"] = 1.0 / (_NARROW_FLOOR_CYCLES**2 + _NARROW_VARIANCE_CYCLES2_S / zenith_s)
    return table


def _epoch_rows(
    chunk: Chunk,
    used: Ints,
    arc: Ints,
    position_m: Floats,
    troposphere_m: Floats,
    ambiguity_m: Floats,
) -> EpochRows:
    measured, partials = chunk.measurements.take(used), chunk.partials.take(used)
    moved_m = position_m - chunk.linearisation_ecef_m[chunk.epoch[used]]
    modelled_m = (
        (partials["position"] * moved_m).sum(axis=1)
        + partials["wet_delay"] * troposphere_m[:, 0]
        + (partials["gradient"] * troposphere_m[:, 1:]).sum(axis=1)
    )
    phase_weight, code_weight = _weights(measured)
    return EpochRows(
        arc=arc,
        time_ns=chunk.time_ns[chunk.epoch[used]],
        phase_m=measured["phase_m"] - modelled_m - ambiguity_m,
        code_m=measured["code_m"] - modelled_m,
        phase_weight=phase_weight,
        code_weight=code_weight,
    )


def _weights(measured: Records) -> tuple[Floats, Floats]:
    """Of the phases and the codes."""
    model_m2 = _MODEL_LASTING_FACTOR * measured["model_variance_m2"]
    bias_m2 = _BIAS_LASTING_FACTOR * measured["code_bias_variance_m2"]
    return (
        1.0 / (measured["phase_variance_m2"] + model_m2),
        1.0 / (measured["code_variance_m2"] + model_m2 + bias_m2),
    )
