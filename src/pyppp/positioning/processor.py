"""A station's run: every window through the model and the filter."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from pyppp.base.diagnostics import Diagnostics
from pyppp.base.errors import ProductError, SolveError
from pyppp.base.gnss import SYSTEM_NAMES
from pyppp.base.gpstime import iso, iso_date
from pyppp.formats.coordinates import station_name
from pyppp.formats.observations import Observations
from pyppp.positioning.checks import Unsolved, check_fit, scattered_systems
from pyppp.positioning.corrections import corrected_tracks
from pyppp.positioning.filters import is_solved
from pyppp.positioning.measurements import make_chunk
from pyppp.positioning.schedule import Piece, schedule
from pyppp.positioning.settings import Settings
from pyppp.positioning.station_model import StationModel
from pyppp.positioning.window import Window, WindowResult
from pyppp.products.choice import ProductQuery
from pyppp.products.library import DayProducts, Products, products_of_day

Progress = Callable[[float], None]  # of the share that is done


@dataclass(frozen=True)
class Run:
    windows: list[WindowResult]  # those with a solution
    epochs_read: int
    rows_read: Counter[str]  # a satellite at an epoch each, by system
    frame: str
    model: str
    diagnostics: Diagnostics


def run_station(
    observations: Observations,
    products: Products,
    settings: Settings,
    progress: Progress | None = None,
) -> Run:
    pieces = schedule(observations, settings)
    float_systems: frozenset[str] = frozenset()
    while True:
        run = _Pass(observations, products, settings, float_systems, progress).run(pieces)
        # Epochs that such a system had fixed by chance must be solved again without it.
        if not (scattered := scattered_systems(run.windows)):
            break
        float_systems |= scattered
    run.diagnostics.warn_of(
        [SYSTEM_NAMES[system] for system in float_systems],
        "products_mismatch",
        "ambiguities do not gather about the integers, as when the phase biases were made for other"
        " clocks, the antenna is not the one that is named, or a short file has strong multipath;"
        " these systems stay float",
    )
    return run


class _Pass:
    def __init__(
        self,
        observations: Observations,
        products: Products,
        settings: Settings,
        float_systems: frozenset[str],
        progress: Progress | None,
    ) -> None:
        self._observations, self._products, self._settings = observations, products, settings
        self._float_systems, self._progress = float_systems, progress
        self._diagnostics, self._unsolved = Diagnostics(), Unsolved()
        self._errors: dict[int, ProductError] = {}  # by day
        self._station = station_name(settings.station or next(iter(observations.markers), ""))
        self._frame = self._model = ""
        self._centres: set[str] = set()
        self._rows_read: Counter[str] = Counter()
        self._could_fix = False

    def run(self, pieces: list[Piece]) -> Run:
        observations, diagnostics = self._observations, self._diagnostics
        diagnostics.add(observations.notices)
        if len({piece.antenna_setup for piece in pieces}) > 1:
            message = "the antenna or its height changes within the observations; that is followed"
            diagnostics.warn("antenna_changed", message)
        windows = []
        for _, own_pieces in groupby(pieces, key=lambda piece: piece.window):
            window = None
            for piece in own_pieces:
                window = self._process(piece, window)
                if self._progress:
                    done = piece.epochs.stop - pieces[0].epochs.start
                    self._progress(done / (pieces[-1].epochs.stop - pieces[0].epochs.start))
            if window and (result := window.finish()):
                windows.append(result)
        if not windows:
            raise self._failure()

        epochs_read = sum(int(piece.wanted.sum()) for piece in pieces)
        self._unsolved.report(diagnostics, epochs_read)
        check_fit(windows, self._settings, diagnostics)
        if self._could_fix and not windows[-1].final["integers"][0]:
            diagnostics.warn(
                "not_fixed",
                "too few ambiguities could be validated as integers, so the solution is float;"
                " longer or cleaner observations help",
            )
        return Run(windows, epochs_read, self._rows_read, self._frame, self._model, diagnostics)

    def _process(self, piece: Piece, window: Window | None) -> Window | None:
        """Returns the window, which starts with its first usable piece."""
        settings, diagnostics = self._settings, self._diagnostics
        observations = self._observations.epochs(piece.epochs.start, piece.epochs.stop)
        time_ns = observations.time_ns[piece.wanted]
        for system, table in observations.systems.items():
            self._rows_read[system] += int(np.count_nonzero(piece.wanted.take(table.epoch)))
        products = self._day(piece.day_ns)
        if products is None:
            self._unsolved.add(time_ns, f"there are no products for {iso_date(piece.day_ns)}")
            return window
        links = StationModel(
            products, piece.antenna_setup, diagnostics, settings.troposphere == "on", self._station
        )
        corrected = corrected_tracks(
            observations, piece.wanted, products, links, settings, diagnostics
        )
        if corrected is None:
            self._unsolved.add(time_ns, Unsolved.FEW_SATELLITES)
            return window
        self._could_fix |= bool(corrected.fixable.any())
        chunk = make_chunk(corrected, time_ns, products, links, settings, diagnostics)
        if window is None:
            doubts = [n for n in products.notices if n.code == "products_unverified"]
            sigma_m, proven = chunk.wet_delay_sigma_m(links), not (doubts or self._float_systems)
            window = Window(
                piece.window, settings, self._model, self._float_systems, sigma_m, proven
            )
        estimates = window.process(
            chunk, corrected.groups, piece.antenna_setup.eccentricity_enu_m[2]
        )

        unsolved = ~is_solved(estimates)
        weak = estimates["pdop"] > settings.max_pdop
        self._unsolved.add(time_ns[chunk.without_products], Unsolved.NO_PRODUCTS)
        self._unsolved.add(time_ns[weak], f"PDOP is above {settings.max_pdop:g}")
        few = unsolved & ~weak & ~chunk.without_products
        self._unsolved.add(time_ns[few], Unsolved.FEW_SATELLITES)
        return window

    def _day(self, day_ns: int) -> DayProducts | None:
        if day_ns in self._errors:
            return None
        try:
            query = ProductQuery(self._settings.centre, self._settings.model)
            products = products_of_day(self._products, day_ns, query)
        except ProductError as error:
            self._errors[day_ns] = error
            return None
        self._centres.add(products.chosen.line.centre)
        if len(self._centres) > 1:
            self._diagnostics.warn_of(
                self._centres,
                "products_mismatch",
                "the days take their products from several centres, whose frames differ by"
                " millimetres; choose one with --centre",
            )
        self._frame = products.frame
        self._model = self._settings.model or products.chosen.model
        products.note_use(self._diagnostics)
        if self._settings.ar != "off" and not products.chosen.has_phase_biases:
            self._diagnostics.warn(
                "no_phase_biases",
                f"there are no phase biases for the clocks of {products.chosen.line} on"
                f" {iso_date(day_ns)}, so the solution is float; add that centre's bias file",
            )
        return products

    def _failure(self) -> ProductError | SolveError:
        if self._errors and not self._frame:
            return next(iter(self._errors.values()))
        files = ", ".join(map(str, self._observations.paths))
        cause = self._unsolved.main_cause()
        if cause == Unsolved.NO_PRODUCTS:
            first_ns, last_ns = self._observations.time_ns[np.array([0, -1])]
            return ProductError(
                f"{files}: the orbits and clocks do not cover any epoch from {iso(first_ns)} to"
                f" {iso(last_ns)}; add products that do"
            )
        reasons = [
            n.message for n in self._diagnostics.notices() if n.code == "observations_rejected"
        ]
        remedy = ["for metres from the code alone, try --mode code"] * (
            cause == Unsolved.FEW_SATELLITES
        )
        return SolveError(
            "; ".join([f"{files}: no epoch can be solved: {cause}", *reasons[:3], *remedy])
        )
