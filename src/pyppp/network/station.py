"""A reference station's float solution over the whole day, reduced to what the network needs."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import chain, groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyppp.base.arrays import Floats, Records, distinct, records, taken
from pyppp.base.diagnostics import Diagnostics
from pyppp.base.errors import ProductError, SolveError
from pyppp.base.geodesy import enu_from_ecef
from pyppp.base.gpstime import SECOND_NS, iso_date
from pyppp.base.stations import Triple
from pyppp.network.observables import (
    UsedSights,
    further_series,
    modelled_m,
    pair_series,
    used_sights,
)
from pyppp.network.series import DAY_S, Series
from pyppp.network.station_delays import StationDelays, sin_elevation
from pyppp.positioning.band_choice import BandChoice, has_further_bands
from pyppp.positioning.equipment import Equipment
from pyppp.positioning.file_inputs import station_files
from pyppp.positioning.file_run import failure
from pyppp.positioning.phase_estimator import PhaseEstimator
from pyppp.positioning.processor import Processor, no_products
from pyppp.positioning.settings import Settings
from pyppp.positioning.window import ClockGroup
from pyppp.products.corrections import Corrections
from pyppp.products.library import DayProducts
from pyppp.products.precise import PreciseCorrections
from pyppp.signals.combinations import GEOMETRY_FREE
from pyppp.sources.files import ReadAgain, StationFiles

# All are empirical.
# Coordinates are wrong if the float position is further off than this and its own doubt.
_COORDINATE_LIMIT_M = 0.06
_COORDINATE_SIGMAS = 4.0

_ARC_FIELDS = "satellite", "group", "chain", "first_ns", "last_ns"


@dataclass(frozen=True)
class StationResult:
    name: str
    groups: list[ClockGroup]
    # Those that can have integer ambiguities. The arcs of a chain share the receiver's biases.
    arcs: Records
    intervals: dict[str, Series]  # by observable
    epochs: dict[str, Series]  # likewise, if they were asked for
    satellites: set[int]  # all that it has observed
    further_codes: set[tuple[str, str]]  # the system and name of those beyond a pair
    interval_s: float
    position_ecef_m: Floats  # that the ambiguities go with
    offset_enu_m: Floats | None  # of the free float position from the given one
    held: bool  # at the given coordinates
    diagnostics: Diagnostics
    delays: StationDelays | None = None  # only for an atmosphere


class StationJob(NamedTuple):
    name: str
    paths: list[Path]
    known_ecef_m: Triple | None


def solve_station(
    job: StationJob,
    products: DayProducts,
    settings: Settings,
    min_arc_s: float | None,
    keep_epochs: Collection[str],
    keep_delays: bool = False,
) -> StationResult:
    files = station_files(job.paths, settings)
    try:
        processor, parts, diagnostics = _longest_stretch(files, job.name, products, settings)
    except ReadAgain:
        processor, parts, diagnostics = _longest_stretch(files, job.name, products, settings)
    estimator, solved = processor.estimator, processor.epochs
    if not (
        isinstance(estimator, PhaseEstimator) and estimator.window and solved and len(solved) > 1
    ):
        raise SolveError("too few satellites have orbits, and code and phase on two frequencies")
    epochs = solved.read(0, len(solved))
    offset_enu_m, held = _check_coordinates(job, epochs["estimate"][-1], diagnostics)
    known_m = job.known_ecef_m if held else None
    position_m, arcs, troposphere_m = estimator.window.filter.smooth(known_m)

    sights = UsedSights(*map(np.concatenate, zip(*parts, strict=True)))
    interval_s = float(np.median(np.diff(epochs["time_ns"]))) / SECOND_NS
    # Long arcs give the best ambiguities, but a short file has none.
    span_s = interval_s * processor.statistics.read.count
    min_arc_s = min_arc_s or min(max(span_s / 8, 900.0), 3600.0)
    crafts = {number: estimator.model.spacecraft(number) for number in distinct(arcs["satellite"])}
    kept = np.isin(arcs["satellite"], [number for number, c in crafts.items() if c and c.fixable])
    kept &= ~np.array([group.off_clock_bands for group in estimator.groups])[arcs["group"]]
    kept &= arcs["last_ns"] - arcs["first_ns"] >= min_arc_s * SECOND_NS
    kept &= np.bincount(sights.arc, minlength=len(arcs)) > 0
    if not kept.any():
        raise SolveError(f"no arc of GPS, Galileo or BeiDou-3 lasts {min_arc_s:g} s (min_arc_s)")

    arcs, place = arcs[kept], np.cumsum(kept, dtype=np.int32) - 1
    sights = UsedSights(*taken(sights, kept.take(sights.arc).nonzero()[0]))
    sights = sights._replace(arc=place.take(sights.arc))
    since_ns = sights.time_ns - products.span.start_ns + SECOND_NS // 2
    second = np.minimum(since_ns // SECOND_NS, DAY_S - 1).astype(np.int32)
    model_m = modelled_m(sights, position_m, troposphere_m)
    series = pair_series(sights, second, model_m, arcs["ambiguity_m"], interval_s)
    intervals = {name: epoch_series.by_interval() for name, epoch_series in series.items()}
    paths = processor.preprocessor.paths
    intervals |= further_series(sights, second, paths, interval_s)
    delays = None
    if keep_delays:
        delays = StationDelays(
            epochs["time_ns"].copy(),
            epochs["zenith_delay_m"] + troposphere_m[:, 0],
            sights.epoch.astype(np.int32),
            sights.arc,
            sights.observables[:, GEOMETRY_FREE].copy(),
            sin_elevation(position_m, sights.partials["position"]),
        )
    code_biased = np.bincount(sights.arc, sights.code_biased) > 0
    return StationResult(
        job.name,
        estimator.groups,
        records(**{name: arcs[name] for name in _ARC_FIELDS}, code_biased=code_biased),
        intervals,
        {name: series[name] for name in keep_epochs},
        {path.satellite for path in paths},
        {(path.signals.system, code) for path in paths for code in path.signals.codes[2:]},
        interval_s,
        position_m,
        offset_enu_m,
        held,
        diagnostics,
        delays,
    )


def _longest_stretch(
    files: StationFiles, name: str, products: DayProducts, settings: Settings
) -> tuple[Processor, list[UsedSights], Diagnostics]:
    """The run over the day's longest stretch with one antenna setup."""
    date = iso_date(products.span.start_ns)

    def corrections(day_ns: int, _: Diagnostics) -> Corrections:
        if day_ns != products.span.start_ns:
            raise ProductError(f"no epoch of {date} is left")
        return PreciseCorrections(products)

    runs, elsewhere = [], 0
    processor = Processor(corrections, settings, name, watch_motion=False)
    equipment = Equipment(products.site_entries, settings, name, files.header)
    for _, stretch in groupby(equipment.applied(files.blocks()), lambda block: block.antenna_setup):
        first = next(stretch)
        bands = BandChoice(with_further=has_further_bands(first))
        processor = Processor(corrections, settings, name, watch_motion=False, bands=bands)
        solved = (part for block in chain([first], stretch) for part in processor.process(block))
        parts = [used_sights(part, processor) for part in solved]
        causes = map(no_products, processor.product_errors)
        elsewhere += sum(processor.statistics.unsolved[cause].count for cause in causes)
        runs += [(processor, parts)] if processor.corrections else []
    if not runs:
        raise SolveError(str(failure(files, processor)))
    processor, parts = max(runs, key=lambda run: run[0].statistics.solved.count)
    diagnostics = processor.signal_report()
    diagnostics.add(files.notices, first=True)
    equipment.report(diagnostics, [])
    if len(runs) > 1:
        message = "the antenna or its height changes; only the longest stretch is used"
        diagnostics.warn("antenna_changed", message)
    if elsewhere > 1:
        diagnostics.warn("epochs_unsolved", f"only the epochs of {date} are used")
    return processor, parts, diagnostics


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
