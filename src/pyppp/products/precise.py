"""A day's precise orbits, clocks and biases as corrections."""

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Bools, Floats, Ints, distinct
from pyppp.base.diagnostics import Diagnostics
from pyppp.base.gnss import Bands, system_of
from pyppp.base.signal_paths import SignalPath, SignalSet
from pyppp.products.corrections import Corrections, PathBiases, SatelliteStates
from pyppp.products.library import DayProducts
from pyppp.products.lines import SIMULATED_CENTRE


class PreciseCorrections(Corrections):
    """One station's view of them. The next day's clocks have another datum."""

    lack = "the orbit or clock ends or has a gap (the next day's orbit extends it)"
    code_bias_remedy = " (add a Bias-SINEX file or, for GPS, the month's DCB files)"

    def __init__(self, products: DayProducts) -> None:
        self._ephemeris, self._biases = products.ephemeris, products.biases
        self.frame, self.tables, self.attitudes = (
            products.frame,
            products.tables,
            products.attitudes,
        )
        self.antenna_orbits = products.chosen.orbits[0].of_antennas
        if products.chosen.line.centre == SIMULATED_CENTRE:
            self.notable_loading_m = np.inf  # the simulated Earth has no oceans
        self.satellites = products.ephemeris.satellites
        self.geostationary = products.ephemeris.geostationary
        self.systems = {system_of(satellite) for satellite in self.satellites}
        self.atmosphere = products.atmosphere
        self.bias_model = products.chosen.model
        self.has_phase_biases = products.chosen.has_phase_biases
        self.proven = all(notice.code != "products_unverified" for notice in products.notices)
        self.wide_lane_antenna_model = products.biases.wide_lane_antenna_model
        self._signals = {system: products.biases.signals(system) for system in self.systems}
        self._table_m = np.empty((len(products.biases.edges_ns()) + 1, 0))
        self._added_m: list[Floats] = []  # rows that are to be its next columns
        self._columns = 0

    def states(
        self, rows: _core.Rows, time_ns: Ints, epoch: Ints, satellite: Ints
    ) -> SatelliteStates:
        return SatelliteStates(
            self._ephemeris.orbits.evaluate(rows),
            self._ephemeris.clocks.evaluate(rows),
            self._biases.edges_ns().searchsorted(time_ns, "right").take(epoch),
        )

    def path_biases(self, path: SignalPath) -> PathBiases:
        series, first = self._biases.series(path.satellite, path.signals), self._columns
        self._added_m += series.code_m, series.phase_m
        self._columns += len(series.code_m) + len(series.phase_m)
        columns = [*range(first, self._columns)]
        if len(path.signals.codes) > 1:
            return PathBiases(columns, series.uncorrected, series.off_clock_bands)
        # Some products set the clocks' own codes to zero, and so hold no group delays.
        system = path.signals.system
        codes = SignalSet(system, tuple(f"C{band}W" for band in self.clock_bands(system)), ())
        has_delays = self._biases.series(path.satellite, codes).code_m.any()
        return PathBiases(
            columns,
            series.uncorrected,
            series.off_clock_bands or not has_delays,
            fits_pair=not series.off_clock_bands and bool(series.code_m.any()),
            follows_time=len({*series.phase_m[np.isfinite(series.phase_m)]}) > 1,
        )

    def biases_m(self) -> Floats:
        if self._added_m:
            self._table_m = np.concatenate([self._table_m.T, *self._added_m]).T.copy()
            self._added_m = []
        return self._table_m

    def biased_signals(self, system: str) -> frozenset[str]:
        return self._signals[system]

    def clock_bands(self, system: str) -> Bands:
        return self._biases.clock_bands(system)

    def note_gaps(self, satellite: Ints, amid_served: Bools, diagnostics: Diagnostics) -> None:
        lacking = set(distinct(satellite)) - self.satellites
        diagnostics.warn_of(
            lacking, "observations_rejected", "left out for lack of an orbit or clock"
        )
        in_gap = set(distinct(satellite[amid_served])) - lacking - self.geostationary
        message = "left out where their orbit or clock has a gap or ends"
        diagnostics.warn_of(in_gap, "observations_rejected", message)
