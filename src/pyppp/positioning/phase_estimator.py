"""Precise point positioning: model, combination, slips and arcs, and a window's filter."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Floats, Ints, Records, taken
from pyppp.base.diagnostics import Diagnostics
from pyppp.base.errors import Notice
from pyppp.base.gnss import FREQUENCY_HZ, FURTHER_BANDS, SYSTEM_NAMES
from pyppp.base.signal_paths import SignalPath
from pyppp.base.spill import SpillTable
from pyppp.formats.observation_header import AntennaSetup
from pyppp.positioning.estimator import Adjustment, BlockSolution, Estimator, WindowResult
from pyppp.positioning.filters import new_filter
from pyppp.positioning.measurements import Measurements
from pyppp.positioning.motion import MotionWatch
from pyppp.positioning.preprocessor import MOST_BANDS, PathModel, Preprocessor, Sights
from pyppp.positioning.settings import Settings
from pyppp.positioning.station_model import StationModel
from pyppp.positioning.statistics import RunningStatistics, Shortfalls
from pyppp.positioning.window import ClockGroup, Window
from pyppp.products.corrections import Corrections, PathBiases
from pyppp.signals.combinations import PHASE, Combination, two_band_combination

# Empirical: code biases that stay in the ionosphere-free combination. Of GLONASS's, the filter
# takes out only what is linear in the channel.
_GLONASS_SIGMA_M, _OFF_CLOCK_BANDS_SIGMA_M, _UNCORRECTED_SIGMA_M = 2.0, 4.0, 1.0
_LIKE_PHASE_CENTRES_HZ = 60e6  # empirical: as of GPS's L2 and L5

_combination = cache(two_band_combination)


class Modelled(NamedTuple):
    """The lines of sight above the mask."""

    measurements: Measurements  # of the raw signals, unless they have been combined
    used: Ints  # their places among all
    sin_elevation: Floats
    variation_m: Floats  # the satellite antenna's, which is still in the raw phases
    zenith_delay_m: Floats  # this and the next: per epoch
    zenith_sigma_m: Floats


class PhaseEstimator(Estimator):
    """A `live` one keeps no history. The `float_systems` are not fixed."""

    def __init__(
        self,
        preprocessor: Preprocessor,
        statistics: RunningStatistics,
        settings: Settings,
        station: str,
        live: bool = False,
        watch_motion: bool = True,
        float_systems: frozenset[str] = frozenset(),
    ) -> None:
        self._preprocessor, self._statistics, self._settings = preprocessor, statistics, settings
        self._station, self._live, self._float_systems = station, live, float_systems
        self._watch_motion = watch_motion and settings.mode == "static"
        self.combinations = _core.Combinations()
        self._combination_numbers: dict[tuple[object, ...], int] = {}
        self.noise_gains: list[Floats] = []  # of each combination
        self.groups: list[ClockGroup] = []
        self.restart()

    def restart(self) -> None:
        self.window: Window | None = None
        self._regional: _core.RegionalAtmosphere | None = None  # the window's, if uncombined
        self._slips = _core.SlipDetector(
            self._settings.max_gap_s, self._settings.noise == "adaptive"
        )

    def enter(
        self,
        corrections: Corrections,
        antenna_setup: AntennaSetup,
        diagnostics: Diagnostics,
        continuous: bool,
    ) -> None:
        self._corrections, self._diagnostics = corrections, diagnostics
        before = self.model if continuous else None
        self.model: StationModel = StationModel(
            corrections, antenna_setup, self._settings, self._station, diagnostics, before
        )
        if not continuous:
            # New groups share no ambiguity with the earlier ones.
            self.groups = self.groups if self.window else []
            self._group_numbers: dict[ClockGroup, int] = {}

    def further_bands(self, system: str) -> list[int]:
        """A band far from the pair has another phase centre, which must be known."""
        hz = FREQUENCY_HZ[system]
        pair_hz = [hz[band] for band in self._corrections.clock_bands(system)]
        return [
            band
            for band in FURTHER_BANDS[system]
            if min(abs(hz[band] - other_hz) for other_hz in pair_hz) < _LIKE_PHASE_CENTRES_HZ
            or self.model.is_calibrated(system, band)
        ]

    def describe(self, number: int, path: SignalPath, biases: PathBiases) -> PathModel | None:
        if (craft := self.model.spacecraft(path.satellite)) is None:
            return None
        system, frequencies_hz = path.signals.system, path.frequencies_hz
        fixable = craft.fixable and self._settings.ar != "off"
        self._note_shortfalls(number, path, biases, fixable)
        return PathModel(
            _combination(*frequencies_hz).coefficients,
            self._group(ClockGroup(path.signals, craft.beidou2, biases.off_clock_bands)),
            code_bias_sigma_m(system, biases) ** 2,
            self.model.number(path, craft.antenna),
            self._number_of(path, _combination, *frequencies_hz),
            fixable and system not in self._float_systems,
            # Two on bands that the products do not serve say next to nothing, and that with a bias.
            fewest=3 if biases.off_clock_bands else 2,
        )

    def measure(self, sights: Sights) -> Modelled:
        """Combined, and cut into arcs."""
        seen, used, sines, variation_m, *_ = modelled = self._observed_less_computed(sights)
        observables = self._preprocessor.combine(seen.observables, sights.path.take(used))
        observables[:, PHASE] -= variation_m
        rows, losses = _core.Rows(sights.time_ns, *seen[2:4]), sights.lock_losses.take(used)
        self._slips.find_arcs(rows, self.combinations, sines, losses, seen.records, observables)
        return modelled._replace(measurements=seen._replace(observables=observables))

    def set_up(self, sights: Sights) -> Adjustment:
        measurements, used, _, _, zenith_m, sigma_m = self.measure(sights)
        solve = self._filter(sigma_m)

        def adjust() -> BlockSolution:
            estimates, residuals_m, usage = solve(measurements)
            floats = ~measurements.records["fixable"]
            marks = {"float": floats, "distrusted": usage["code_distrusted"]}
            return BlockSolution(
                estimates, zenith_m, used, residuals_m[:, :2], marks, measurements, usage["arc"]
            )

        return adjust

    def result(self, number: int, epochs: SpillTable | None = None) -> WindowResult | None:
        return self.window.result(number, self.groups, epochs) if self.window else None

    def _band_biases(
        self, path: SignalPath, pair: PathBiases
    ) -> tuple[list[PathBiases], list[int]]:
        """Each band's, and `PathModel.columns` for them."""
        bands = len(path.signals.codes)
        needed = min(bands, 2)
        further = [self._corrections.path_biases(path.on_bands(k)) for k in range(needed, bands)]
        further = [b._replace(off_clock_bands=False) if b.fits_pair else b for b in further]
        own = [pair.columns[k::needed] for k in range(needed)] + [b.columns for b in further]
        codes, phases = zip(*own, *own[:1] * (MOST_BANDS - bands), strict=True)
        return [pair] * needed + further, [*codes, *phases]

    def _group(self, group: ClockGroup) -> int:
        if group not in self._group_numbers:
            self._group_numbers[group] = len(self.groups)
            self.groups.append(group)
        return self._group_numbers[group]

    def _number_of(
        self,
        path: SignalPath,
        make: Callable[[float, float], Combination],
        own_hz: float,
        partner_hz: float,
        walk_m2ps: float = 0.0,
    ) -> int:
        """The filter's number for a combination, which is added when it is first met."""
        if (key := (make, own_hz, partner_hz, walk_m2ps)) not in self._combination_numbers:
            channel = path.channel if path.signals.system == "R" else np.nan
            self._combination_numbers[key] = self._add(make(own_hz, partner_hz), channel, walk_m2ps)
        return self._combination_numbers[key]

    def _add(self, combination: Combination, channel: float, walk_m2ps: float) -> int:
        self.noise_gains.append(combination.noise_gain)
        return self.combinations.add(*combination[1:4], channel, combination[4], walk_m2ps)

    def _observed_less_computed(self, sights: Sights) -> Modelled:
        yaw_rad = self._corrections.yaw_rad
        computed_m, variation_m, sin_elevation, variance_m2, partials, *zenith = self.model.predict(
            sights, None if yaw_rad is None else yaw_rad.take(sights.satellite)
        )
        used = self._preprocessor.above_mask(sights, sin_elevation)
        measured = self._preprocessor.measure(sights, used, computed_m, sin_elevation, variance_m2)
        epoch, satellite, partials = taken((sights.epoch, sights.satellite, partials), used)
        per_sight = epoch, satellite, *measured, partials
        seen = Measurements(sights.time_ns, sights.position_ecef_m, *per_sight)
        return Modelled(seen, used, sin_elevation.take(used), variation_m.take(used), *zenith)

    def _filter(
        self, zenith_sigma_m: Floats
    ) -> Callable[[Measurements], tuple[Records, Floats, Records]]:
        """The window's, which gives the estimates, the residuals and the usage."""
        self.window = self.window or self._new_window(float(zenith_sigma_m[0]))
        return partial(self.window.solve, fix=not self._corrections.stale)

    def _new_window(self, wet_delay_sigma_m: float) -> Window:
        settings = replace(self._settings, frequencies=self._preprocessor.choice.frequencies)
        corrections = self._corrections
        make = partial(
            new_filter,
            settings,
            settings.model or corrections.bias_model,
            wet_delay_sigma_m,
            ambiguity_walk_m2ps=corrections.errors.walk_m2ps,
            proven_biases=corrections.proven and not self._float_systems,
            arc_floor_m=corrections.errors.floor_m,
            ionosphere=self._regional,
        )
        watch = MotionWatch(settings, wet_delay_sigma_m) if self._watch_motion else None
        return Window(make, self.combinations, settings, self._live, watch)

    def _note_shortfalls(
        self, number: int, path: SignalPath, biases: PathBiases, fixable: bool
    ) -> None:
        corrections, (system, codes, _) = self._corrections, path.signals
        shortfalls: Shortfalls = {}
        if system != "R" and (biases.uncorrected or biases.off_clock_bands):
            message = (
                f"no code bias is given for {' and '.join(biases.uncorrected or codes)}, which"
                f" slows convergence and hinders fixing{corrections.code_bias_remedy}"
            )
            shortfalls[None] = path.satellite, Notice("code_biases_missing", message)
        if fixable and corrections.has_phase_biases and system not in self._float_systems:
            name, bands = SYSTEM_NAMES[system], path.signals.bands
            biased = corrections.has_bands(system, "L", bands)
            subject = path.satellite if biased else f"{name} on bands {bands[0]} and {bands[1]}"
            message = "kept float for lack of phase biases"
            shortfalls["float"] = subject, Notice("satellite_biases_missing", message)
            needs_antenna = biased and corrections.wide_lane_antenna_model is not None
            if needs_antenna and not corrections.tables.antennas.satellite(path.satellite):
                self._diagnostics.warn_of(
                    [name],
                    "antenna_missing",
                    "the wide lanes need the satellites' antennas, so fixing is slow or fails; add"
                    " an ANTEX file that holds all those of",
                )
        self._statistics.set_shortfalls(number, shortfalls)


def code_bias_sigma_m(system: str, biases: PathBiases) -> float:
    if system == "R":
        return _GLONASS_SIGMA_M
    if biases.off_clock_bands:
        return _OFF_CLOCK_BANDS_SIGMA_M
    return _UNCORRECTED_SIGMA_M if biases.uncorrected or biases.distrusted else 0.0
