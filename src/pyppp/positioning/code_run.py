"""A station's run in mode code: which products serve, and what the user must be told."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pyppp.base.arrays import Bools, Floats, Ints, Records
from pyppp.base.diagnostics import Diagnostics
from pyppp.base.errors import Notice, ProductError, SolveError
from pyppp.base.gnss import PRN_LIMIT, SOLVED_SYSTEMS, SYSTEM_NAMES, SYSTEMS
from pyppp.base.gpstime import iso_date
from pyppp.formats.kinds import Kind
from pyppp.formats.observations import Observations
from pyppp.positioning.checks import Unsolved
from pyppp.positioning.code_epochs import ZENITH_DELAY_SIGMA_M, CodeEpochs, solve_epochs
from pyppp.positioning.code_ionosphere import DayIonosphere
from pyppp.positioning.code_sky import BroadcastSky, PreciseSky
from pyppp.positioning.processor import Progress
from pyppp.positioning.schedule import Piece, schedule
from pyppp.positioning.settings import Settings
from pyppp.products.choice import ProductQuery
from pyppp.products.library import Products, files_of_kind, products_of_day
from pyppp.products.navigation import library_notices, navigation_files, of_the_day
from pyppp.signals.codes import BandChoices, Codes, CodeSet, select_codes

_STRETCH_EPOCHS = 3600  # bounds the memory at high rates
_NOTABLE_SHARE = 0.1
_ENOUGH_ROWS = 20
_NO_EPHEMERIS = "no satellite has an orbit and a clock"
_FEW_SATELLITES = "too few satellites above the mask have an orbit and codes that agree"


class CodeStretch(NamedTuple):
    """Solved epochs of one window."""

    window: int
    time_ns: Ints
    estimates: Records  # PointEstimate
    zenith_delay_m: Floats  # the model's


def _per_satellite() -> Floats:
    return np.zeros(len(SYSTEMS) * PRN_LIMIT)


@dataclass
class CodeRun:
    epochs_read: int
    frame: str = ""
    zenith_delay_sigma_m: float = ZENITH_DELAY_SIGMA_M
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
    stretches: list[CodeStretch] = field(default_factory=list)
    sets: set[CodeSet] = field(default_factory=set)
    # Sums over the rows, by name and then by satellite number.
    sums: dict[str, Floats] = field(default_factory=lambda: defaultdict(_per_satellite))


class _Day(NamedTuple):
    sky: BroadcastSky | PreciseSky
    ionosphere: DayIonosphere
    choices: BandChoices


def run_code(
    observations: Observations, products: Products, settings: Settings, progress: Progress | None
) -> CodeRun:
    pieces = schedule(observations, settings)
    run = CodeRun(sum(int(piece.wanted.sum()) for piece in pieces))
    run.diagnostics.add(observations.notices)
    unsolved, errors, done = Unsolved(), [], 0
    day_ns, day = None, None
    for piece in (part for whole in pieces for part in _stretches(whole)):
        if piece.day_ns != day_ns:
            day_ns, day = piece.day_ns, None
            try:
                day = _load_day(observations, products, day_ns, settings, run.diagnostics)
            except ProductError as error:
                errors.append(error)
        own = observations.epochs(piece.epochs.start, piece.epochs.stop)
        time_ns = own.time_ns[piece.wanted]
        if day is None:
            unsolved.add(time_ns, str(errors[-1]))
            continue
        run.frame = day.sky.frame
        codes = select_codes(own, piece.wanted, day.choices)
        epochs = solve_epochs(
            codes, time_ns, piece.antenna_setup, day.sky, day.ionosphere, settings
        )
        solved = _sort_out(epochs, codes, time_ns, settings, unsolved)
        if solved.any():
            estimates, zenith_m = epochs.estimates[solved], epochs.zenith_delay_m[solved]
            run.stretches.append(CodeStretch(piece.window, time_ns[solved], estimates, zenith_m))
        _count(run, codes, epochs, solved)
        if progress:
            progress((done := done + len(time_ns)) / run.epochs_read)

    if not run.stretches:
        if not run.frame:
            raise errors[0]
        files, cause = ", ".join(map(str, observations.paths)), unsolved.main_cause()
        reasons = [
            n.message for n in run.diagnostics.notices() if n.code == "observations_rejected"
        ]
        kind = ProductError if cause == _NO_EPHEMERIS else SolveError
        raise kind("; ".join([f"{files}: no epoch can be solved: {cause}", *reasons[:3]]))
    unsolved.report(run.diagnostics, run.epochs_read)
    _conclude(run, settings)
    return run


def _stretches(piece: Piece) -> list[Piece]:
    start = piece.epochs.start
    parts = (
        (start + first, piece.wanted[first : first + _STRETCH_EPOCHS])
        for first in range(0, len(piece.wanted), _STRETCH_EPOCHS)
    )
    return [
        piece._replace(epochs=slice(first, first + len(wanted)), wanted=wanted)
        for first, wanted in parts
        if wanted.any()
    ]


def _load_day(
    observations: Observations,
    products: Products,
    day_ns: int,
    settings: Settings,
    diagnostics: Diagnostics,
) -> _Day:
    notices: list[Notice] = []
    files = navigation_files(products, day_ns, notices)
    diagnostics.add([*library_notices(products), *notices])
    usable = {path: file for path, file in files.items() if len(file.records)}
    sky: BroadcastSky | PreciseSky | None = None
    has_orbits = bool(files_of_kind(products, Kind.ORBIT))
    if settings.centre or (has_orbits and not of_the_day(usable, day_ns)):
        try:
            sky = PreciseSky(
                products_of_day(products, day_ns, ProductQuery(settings.centre)), diagnostics
            )
        except ProductError:
            if settings.centre or not usable:
                raise
    elif not usable:
        lack = f"no navigation or orbit file for {iso_date(day_ns)} is among the products"
        raise ProductError("; ".join([f"{lack}; add one", *(n.message for n in notices[:1])]))
    sky = sky or BroadcastSky(usable, diagnostics)
    ionosphere = DayIonosphere(settings.ionosphere, products, files, day_ns, diagnostics)

    observed = {system for system, table in observations.systems.items() if len(table.prn)}
    for system in settings.systems or (SOLVED_SYSTEMS if not observed & sky.systems else ""):
        if system not in observed & sky.systems and (settings.systems or system in observed):
            lacking = "products" if system in observed else "observations"
            message = f"{SYSTEM_NAMES[system]} ({system}) is left out: the {lacking} lack it"
            diagnostics.warn("observations_rejected", message)
    sizes = {"auto": (1, 2), "free": (2,)}.get(settings.ionosphere, (1,))
    choices = {
        system: [bands for bands in sky.bands(system) if len(bands) in sizes]
        for system in settings.systems or SOLVED_SYSTEMS
        if system in observed & sky.systems
    }
    for system, options in choices.items():
        table = observations.systems[system]
        filled = (s for k, s in enumerate(table.signals) if np.any(table.values[:, k] > 0))
        held = {int(signal[1]) for signal in filled if signal[0] == "C"}
        if not any(held.issuperset(bands) for bands in options):
            lack = "codes on two frequencies" if sizes == (2,) else "a code that can be used"
            message = f"{SYSTEM_NAMES[system]} ({system}) is left out: it lacks {lack}"
            diagnostics.warn("observations_rejected", message)
    return _Day(sky, ionosphere, choices)


def _sort_out(
    epochs: CodeEpochs, codes: Codes, time_ns: Ints, settings: Settings, unsolved: Unsolved
) -> Bools:
    """Which epochs are solved. The others are noted with their cause."""
    pdop = epochs.estimates["pdop"]
    solved, weak = pdop <= settings.max_pdop, pdop > settings.max_pdop
    observed = np.bincount(codes.epoch, minlength=len(time_ns)) > 0
    bare = observed & (np.bincount(codes.epoch, epochs.covered, len(time_ns)) == 0)
    unsolved.add(time_ns[bare], _NO_EPHEMERIS)
    unsolved.add(time_ns[weak], f"PDOP is above {settings.max_pdop:g}")
    unsolved.add(time_ns[~(solved | weak | bare)], _FEW_SATELLITES)
    return np.asarray(solved)


def _count(run: CodeRun, codes: Codes, epochs: CodeEpochs, solved: Bools) -> None:
    at_solved = solved[codes.epoch]
    used = at_solved & np.isfinite(epochs.residual_m)
    run.sets.update(own for own, part in codes.sets if used[part].any())
    for name, values in {
        "observed": at_solved,
        "uncovered": at_solved & ~epochs.covered,
        "used": used,
        "rejected": at_solved & epochs.rejected,
        "unmodelled": used & epochs.unmodelled,
        "residual_m2": np.where(used, epochs.residual_m**2, 0.0),
    }.items():
        run.sums[name] += np.bincount(codes.satellite, values, len(run.sums[name]))


def _conclude(run: CodeRun, settings: Settings) -> None:
    sums, diagnostics = run.sums, run.diagnostics
    if any(len(own.codes) == 2 for own in run.sets):
        diagnostics.models["ionosphere"] = {"ionosphere-free": None} | diagnostics.models[
            "ionosphere"
        ]
    diagnostics.use_model("troposphere", "Saastamoinen" if settings.troposphere == "on" else "none")
    diagnostics.warn_of(
        np.flatnonzero(sums["uncovered"] > 0.5 * sums["observed"]).tolist(),
        "ephemeris_missing",
        "left out for lack of a valid and healthy orbit or clock",
    )
    often = sums["rejected"] > _NOTABLE_SHARE * np.maximum(sums["used"], _ENOUGH_ROWS)
    message = f"over {_NOTABLE_SHARE:.0%} of the observations were rejected as outliers"
    diagnostics.warn_of(np.flatnonzero(often).tolist(), "observations_rejected", message)
    if (share := sums["unmodelled"].sum() / sums["used"].sum()) > _NOTABLE_SHARE:
        diagnostics.warn(
            "ionosphere_uncorrected",
            f"{share:.0%} of the codes are of one frequency with no model of the ionosphere, which"
            " can cost ten metres; an IONEX file or a navigation file of GPS holds one",
        )
