"""Feeds the Processor from a station's files, and again where a pass asks for it."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pyppp.base.diagnostics import Diagnostics
from pyppp.base.errors import Notice, ProductError, SolveError
from pyppp.base.gpstime import iso
from pyppp.base.stations import is_on_earth
from pyppp.formats.blocks import ObservationBlock
from pyppp.positioning.band_choice import BandChoice, after_no_fix, gains_from_atmosphere
from pyppp.positioning.checks import went_badly
from pyppp.positioning.equipment import Equipment
from pyppp.positioning.estimator import WindowResult
from pyppp.positioning.file_inputs import filed_corrections
from pyppp.positioning.hypotheses import FileRun, Hypothesis, settled
from pyppp.positioning.link_log import LinkLog
from pyppp.positioning.processor import FEW_SATELLITES, Processor, Progress, Solved
from pyppp.positioning.settings import Settings
from pyppp.positioning.sight_sample import SightSample
from pyppp.products.library import Products, site_entries
from pyppp.sources.files import ReadAgain, StationFiles

if TYPE_CHECKING:
    from pyppp.positioning.diagnosis import Repairs
    from pyppp.positioning.visits import Visit

# Empirical. A receiver's own position or an old one is nearer, and so is a vehicle's depot.
_STANDING_REACH_M, _MOVING_REACH_M = 200.0, 100e3


def run_files(
    files: StationFiles,
    products: Products,
    settings: Settings,
    station: str,
    progress: Progress | None = None,
    blocks: Iterable[ObservationBlock] | None = None,
    visits: Sequence["Visit"] = (),
    for_figures: bool = True,
    overlap: bool = False,
) -> FileRun:
    """`blocks` are those of the first pass, if it has begun. `overlap` takes a second core."""
    equipment = Equipment(site_entries(products), settings, station, files.header, visits)
    attempt = partial(_attempt, files, equipment, products, station, progress, for_figures, overlap)
    first = attempt(settings, Hypothesis(), blocks, bands=BandChoice(settings.frequencies))
    return settled(first, partial(attempt, bands=first.processor.preprocessor.choice), products)


def _attempt(
    files: StationFiles,
    equipment: Equipment,
    products: Products,
    station: str,
    progress: Progress | None,
    for_figures: bool,
    overlap: bool,
    settings: Settings,
    hypothesis: Hypothesis,
    blocks: Iterable[ObservationBlock] | None = None,
    *,
    bands: BandChoice,
) -> FileRun:
    repairs: Repairs | None = None
    codes_drift, faulty_bands = False, list[Notice]()
    while True:
        filed = filed_corrections(products, settings, hypothesis.add_biases)
        corrections = partial(hypothesis.applied, filed)
        sample, float_systems = SightSample(), hypothesis.float_systems
        links = LinkLog() if settings.asks_for("tec", "residuals") else None
        processor = Processor(
            corrections, settings, station, float_systems=float_systems, bands=bands
        )
        if codes_drift:
            processor.preprocessor.expect_drift()
        source, blocks = equipment.applied(blocks or files.blocks()), None
        try:
            source = map(repairs.applied, source) if repairs else source
            for solved in _solved(processor, source, files, progress, overlap):
                if for_figures:
                    sample.add(solved)
                if links:
                    links.add(solved)
        except ReadAgain:
            continue
        processor.end_window()
        windows = processor.windows()
        if repairs is None and went_badly(processor.statistics, windows):
            repairs = _diagnose(files, products, processor)
            if repairs:
                continue
        if processor.preprocessor.codes_drift and not codes_drift:
            codes_drift = True  # the epochs before it showed are solved again
            continue
        if (other := _other_bands(processor, windows, faulty_bands)) is not None:
            bands = other
            continue
        found = [*([] if repairs is None else repairs.notices), *faulty_bands]
        if not windows:
            error = failure(files, processor)
            raise type(error)("; ".join([*(notice.message for notice in found[:1]), str(error)]))
        diagnostics = processor.report(windows)
        equipment.report(diagnostics, windows)
        found = [*files.notices, *found, *_check_position(files, processor, diagnostics)]
        diagnostics.add(found, first=True)
        return FileRun(processor, windows, diagnostics, sample, links)


def _solved(
    processor: Processor,
    blocks: Iterable[ObservationBlock],
    files: StationFiles,
    progress: Progress | None,
    overlap: bool,
) -> Iterator[Solved]:
    for block in blocks:
        yield from processor.process(block, overlap)
        if progress:
            progress(files.share_read)
    yield from processor.finish()


def _other_bands(
    processor: Processor, windows: list[WindowResult], notices: list[Notice]
) -> BandChoice | None:
    """None if a pass has used the right ones. Adds to the `notices` why any are left out."""
    choice, tracked = processor.preprocessor.choice, processor.tracking
    if faults := dict(processor.statistics.bands.faults()):
        notices += [Notice(code, f"{message}; it is left out") for code, message in faults.values()]
        return choice._replace(left_out=choice.left_out.union(faults))
    if not (tracked and windows) or tracked.has_atmosphere:
        return None
    span_s = (processor.statistics.solved.last_ns - processor.statistics.solved.first_ns) / 1e9
    atmosphere = processor.corrections.atmosphere if processor.corrections else None
    is_short = gains_from_atmosphere(processor.settings, span_s / len(windows))
    if atmosphere and is_short and atmosphere.reaches(windows[0].estimate["position_ecef_m"][0]):
        return None if choice.uncombined else BandChoice("all")
    if any(window.estimate["integers"][0] for window in windows):
        return None
    frequencies = after_no_fix(processor.settings, tracked, choice, span_s / len(windows))
    return BandChoice(frequencies) if frequencies != choice.frequencies else None


def _diagnose(files: StationFiles, products: Products, processor: Processor) -> "Repairs":
    from pyppp.positioning.diagnosis import diagnose
    from pyppp.positioning.time_tags import TimeTagTest

    test = TimeTagTest(filed_corrections(products, processor.settings), processor.settings)
    return diagnose(files.blocks(), processor.statistics.read, test, files.label)


def _check_position(
    files: StationFiles, processor: Processor, diagnostics: Diagnostics
) -> list[Notice]:
    """The header's is not used, but a solution that never comes near it may be wrong."""
    stated_m, nearest_m = files.header.approximate_ecef_m, np.inf
    if not (processor.epochs and len(stated_m) == 3 and is_on_earth(stated_m)):
        return []
    may_move = any(code in ("receiver_moved", "poor_fit") for code, _ in diagnostics.notices())
    stands = processor.settings.mode == "static" and not may_move
    reach_m = _STANDING_REACH_M if stands else _MOVING_REACH_M
    for epochs in processor.epochs.blocks():
        apart_m = np.linalg.norm(epochs["estimate"]["position_ecef_m"] - stated_m, axis=1)
        if (nearest_m := min(nearest_m, apart_m.min())) < reach_m:
            return []
    message = (
        f"{files.label}: the solution is {nearest_m / 1e3:.1f} km from the header's APPROX POSITION"
        " XYZ; either that is of another place, or the observations are faulty"
    )
    return [Notice("header_suspect", message)]


def failure(files: StationFiles, processor: Processor) -> ProductError | SolveError:
    """Why no epoch was solved."""
    if files.first_ns is None or files.last_ns is None:
        return SolveError(f"{files.label}: there is no whole epoch of observations")
    span = f"from {iso(files.first_ns)} to {iso(files.last_ns)}"
    if not processor.statistics.read.count:
        lack = "start, end and interval leave no epoch"
        return SolveError(f"{files.label}: {lack}; the observations run {span}")
    if processor.corrections is None:
        return next(iter(processor.product_errors.values()))
    cause, notices = processor.statistics.main_cause(), processor.signal_report().notices()
    reasons = [
        m for code, m in notices if code == "observations_rejected" or m.startswith("left out")
    ][:3]
    if cause == processor.corrections.lack:
        lack = f"the orbits and clocks do not cover any epoch {span}; add products that do"
        return ProductError("; ".join([f"{files.label}: {lack}", *reasons]))
    remedy = ["for metres from the code alone, try --mode code"] * (cause == FEW_SATELLITES)
    return SolveError(
        "; ".join([f"{files.label}: no epoch can be solved: {cause}", *reasons, *remedy])
    )
