"""Uncombined PPP: each band of a line of sight is a link, with an arc and clocks of its own.

The filter joins a satellite's links through their one ionospheric delay.
"""

from typing import Any

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Floats, Ints, Records, grown, taken
from pyppp.base.geodesy import azimuth_elevation_rad, enu_from_ecef, geodetic
from pyppp.base.gnss import SYSTEMS
from pyppp.base.signal_paths import SignalPath
from pyppp.positioning.estimator import Adjustment, BlockSolution
from pyppp.positioning.measurements import Measurements
from pyppp.positioning.phase_estimator import PhaseEstimator, code_bias_sigma_m
from pyppp.positioning.preprocessor import MOST_BANDS, PathModel, Sights
from pyppp.positioning.station_model import Spacecraft
from pyppp.positioning.window import ClockGroup
from pyppp.products import ionosphere
from pyppp.products.corrections import GROUP_DELAY_SIGMA_M, PathBiases
from pyppp.signals.combinations import (
    CODE,
    PHASE,
    Combination,
    band_combination,
    combine,
    ionosphere_factor,
    ionosphere_free,
    ionosphere_gain,
    two_band_combination,
)

# All are empirical.
_UNKNOWN_DELAY_M = 30.0  # the sigma of an ionospheric delay that no map gives
# GPS's L5 wanders against L1 and L2 by centimetres over a day, most on Block IIF.
_L5_WALK_M2PS, _BLOCK_IIF_WALK_M2PS = 0.002**2 / 3600.0, 0.015**2 / 3600.0
_PAIR_GAIN = 3.0  # by which the ionosphere-free combination multiplies a code's bias

_EDITION_WEIGHTS = np.array(_core.EDITION_WEIGHTS, np.int32)
_LINK = np.dtype(
    [
        ("exists", bool),
        ("signals", np.intp, 4),  # its code and its partner's, and then their phases
        ("delay_per_code", float),  # from the difference of those codes; zero with one band
        ("group_delay_m2", float),
        ("measurement", _core.MEASUREMENT),
    ]
)


class UncombinedEstimator(PhaseEstimator):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._links = np.zeros((0, MOST_BANDS), _LINK)  # by path and place
        self._link_numbers: dict[object, int] = {}
        self._matrices: list[Floats] = []  # of each combination
        self._coefficients: Floats = np.zeros((4, 0, 4))  # the same, for `combine`

    def restart(self) -> None:
        super().restart()
        self._statistics.bands.restart()

    def describe(self, number: int, path: SignalPath, biases: PathBiases) -> PathModel | None:
        if (craft := self.model.spacecraft(path.satellite)) is None:
            return None
        bands = len(path.signals.codes)
        of_band, columns = self._band_biases(path, biases)

        self._links = grown(self._links, number + 1)
        self._links[number] = 0
        if bands == 2 and not craft.fixable:
            self._describe_pair(self._links[number, 0], number, path, craft, biases)
        else:
            for place in range(bands):
                self._describe_link(self._links[number, place], path, place, craft, of_band[place])
        if bands > 1:
            fixable = craft.fixable and self._settings.ar != "off"
            self._note_shortfalls(number, path.on_bands(0, 1), biases, fixable)
        return PathModel(
            (ionosphere_free(*path.frequencies_hz[:2]) if bands > 1 else np.ones(1))[None],
            # Links that share a clock in the filter must have one from the single-point position.
            2 * SYSTEMS.index(path.signals.system) + craft.beidou2,
            0.0,
            self.model.number(path, craft.antenna),
            columns=columns,
        )

    def _describe_pair(
        self, link: np.void, number: int, path: SignalPath, craft: Spacecraft, biases: PathBiases
    ) -> None:
        """Two bands that stay float tell as much when combined, for a third of the unknowns."""
        link["exists"], link["signals"] = True, (0, 1, MOST_BANDS, MOST_BANDS + 1)
        stated = link["measurement"]
        stated["code_bias_variance_m2"] = code_bias_sigma_m(path.signals.system, biases) ** 2
        stated["combination"] = self._number_of(path, two_band_combination, *path.frequencies_hz)
        group = ClockGroup(path.signals, craft.beidou2, biases.off_clock_bands)
        stated["group"] = self._group(group)
        stated["biases"] = self._link_numbers.setdefault(number, len(self._link_numbers))

    def _add(self, combination: Combination, channel: float, walk_m2ps: float) -> int:
        self._matrices.append(combination.coefficients)
        self._coefficients = np.array(self._matrices).transpose(2, 0, 1).copy()
        return super()._add(combination, channel, walk_m2ps)

    def _describe_link(
        self, link: np.void, path: SignalPath, place: int, craft: Spacecraft, biases: PathBiases
    ) -> None:
        system, frequencies_hz = path.signals.system, path.frequencies_hz
        single, signals = len(frequencies_hz) == 1, path.on_bands(place).signals
        # Its slips are tested against the band of the pair that is furthest from it.
        apart_hz = [abs(pair_hz - frequencies_hz[place]) for pair_hz in frequencies_hz[:2]]
        partner = apart_hz.index(max(apart_hz))
        own_hz, partner_hz = frequencies_hz[place], frequencies_hz[partner]
        link["exists"] = True
        link["signals"] = place, partner, MOST_BANDS + place, MOST_BANDS + partner
        if not single:
            link["delay_per_code"] = 1 / (ionosphere_factor(own_hz) - ionosphere_factor(partner_hz))
        link["group_delay_m2"] = GROUP_DELAY_SIGMA_M**2 * biases.off_clock_bands

        walk_m2ps = 0.0
        if system == "G" and signals.bands == (5,) and place > 1:
            block_iif = not craft.antenna or craft.antenna.name == "BLOCK IIF"
            wanders = block_iif and not biases.follows_time
            walk_m2ps = _BLOCK_IIF_WALK_M2PS if wanders else _L5_WALK_M2PS

        # One band's code bias is just a part of its ionospheric delay.
        bias_m = (
            code_bias_sigma_m(system, biases)
            / (1.0 if place > 1 and biases.off_clock_bands else _PAIR_GAIN)
            * (not single)
        )
        identity = path.satellite, path.on_bands(place, partner).signals
        stated = link["measurement"]
        stated["code_bias_variance_m2"], stated["band"] = bias_m**2, signals.bands[0]
        stated["combination"] = self._number_of(
            path, band_combination, own_hz, partner_hz, walk_m2ps
        )
        stated["biases"] = self._link_numbers.setdefault(identity, len(self._link_numbers))
        stated["group"] = self._group(ClockGroup(signals, craft.beidou2, False, place == 0))
        stated["ionosphere_sigma_m"] = _UNKNOWN_DELAY_M
        stated["ionosphere_gain"] = 0.0 if single else ionosphere_gain(frequencies_hz)
        stated["fixable"] = (
            craft.fixable
            and self._settings.ar != "off"
            and system not in self._float_systems
            and not (single or walk_m2ps == _BLOCK_IIF_WALK_M2PS)
            and not (place > 1 and biases.off_clock_bands)
        )

    def set_up(self, sights: Sights) -> Adjustment:
        seen, used, sin_elevation, variation_m, zenith_m, sigma_m = self._observed_less_computed(
            sights
        )
        path, misclosures_m = sights.path.take(used), seen.observables
        misclosures_m[:, MOST_BANDS:] -= variation_m[:, None]
        present = np.isfinite(misclosures_m[:, :MOST_BANDS] + misclosures_m[:, MOST_BANDS:])
        sight, place = (present & self._links["exists"].take(path, axis=0)).nonzero()
        link = path.take(sight) * MOST_BANDS + place
        table = self._links.ravel()

        stated = table["measurement"].take(link)
        stated["code_variance_m2"] = seen.records["code_variance_m2"].take(sight)
        stated["phase_variance_m2"] = seen.records["phase_variance_m2"].take(sight)
        # The bands share the orbit's and the clock's errors, so each takes only a part of them.
        stated["model_variance_m2"] = seen.records["model_variance_m2"].take(sight)
        stated["model_variance_m2"] /= 1.0 + stated["ionosphere_gain"]
        editions = sights.bias_editions.take(used.take(sight) * MOST_BANDS + place)
        stated["fixable"] &= editions != 0
        stated["biases"] += _EDITION_WEIGHTS[0] * editions
        pairs = (stated["band"] == 0).nonzero()[0]  # each holds the second band's phase too
        second_editions = sights.bias_editions[used.take(sight.take(pairs)), 1]
        stated["biases"][pairs] += _EDITION_WEIGHTS[1] * second_editions

        signals = table["signals"].take(link, axis=0) + 2 * MOST_BANDS * sight[:, None]
        values_m = misclosures_m.take(signals)
        observables = combine(values_m, stated["combination"].copy(), self._coefficients)
        # A further band's code holds a bias of the receiver's, so the first band's delay serves.
        factor = table["delay_per_code"].take(link - place)
        stated["ionosphere_m"] = factor * (misclosures_m[:, 0] - misclosures_m[:, 1]).take(sight)
        epoch, satellite, partials = taken((seen.epoch, seen.satellite, seen.partials), sight)
        is_single = (factor == 0.0) & (stated["band"] > 0)
        if len(single := is_single.nonzero()[0]):
            self._start_from_maps(
                sights, epoch, partials, stated, single, table["group_delay_m2"].take(link[single])
            )

        losses = sights.lock_losses[used.take(sight), np.maximum(place - 1, 0)]
        rows, sines = _core.Rows(sights.time_ns, epoch, satellite), sin_elevation.take(sight)
        self._slips.find_arcs(rows, self.combinations, sines, losses, stated, observables)
        links = Measurements(*seen[:2], epoch, satellite, stated, observables, partials)
        if self._corrections.atmosphere and not self.window:
            self._regional = _core.RegionalAtmosphere()
        if regional := self._regional:
            delays_m = self._regional_delays_m(seen, sin_elevation, zenith_m).take(sight, axis=0)
            # A delay that is given does not magnify the bands' parts of the clock's error.
            whole_m2 = 2.0 * seen.records["model_variance_m2"].take(sight) - delays_m[:, 1] ** 2
            stated["model_variance_m2"] = np.fmax(stated["model_variance_m2"], whole_m2)
        solve = self._filter(sigma_m)
        # The statistics and the report are of lines of sight, and take each one's first band.
        first = (place == 0).nonzero()[0]
        seen.records["group"] = stated["group"].take(first)
        seen.observables[:, CODE] = self._preprocessor.combined_code_m(misclosures_m, path)
        marks = {"float": ~stated["fixable"].take(first), "single": is_single.take(first)}

        def adjust() -> BlockSolution:
            if regional:
                regional.give(delays_m)
            estimates, residuals_m, usage = solve(links)
            self._statistics.bands.add(satellite, stated, residuals_m[:, PHASE], usage, sight)
            marks["distrusted"] = usage["code_distrusted"].take(first)
            first_m = residuals_m.take(first, axis=0)[:, :2]
            return BlockSolution(
                estimates, zenith_m, used, first_m, marks, seen, links=(links, residuals_m)
            )

        return adjust

    def _regional_delays_m(
        self, seen: Measurements, sin_elevation: Floats, zenith_m: Floats
    ) -> Floats:
        if self._settings.troposphere == "off":
            zenith_m = zenith_m * np.nan
        atmosphere = self._corrections.atmosphere
        return self._statistics.atmosphere.delays(atmosphere, seen, sin_elevation, zenith_m)

    def _start_from_maps(
        self,
        sights: Sights,
        epoch: Ints,
        partials: Records,
        stated: Records,
        single: Ints,
        group_delay_m2: Floats,
    ) -> None:
        """Gives the `single` links, which have no second band, a model's ionospheric delay."""
        if (model := self._corrections.ionosphere()) is None:
            return
        at = epoch[single]
        position_m = sights.position_ecef_m.take(at, axis=0)
        angles_rad = azimuth_elevation_rad(enu_from_ecef(position_m), -partials["position"][single])
        delays = model.delays(
            ionosphere.Sights(sights.time_ns[at], *geodetic(position_m)[:2], *angles_rad)
        )
        stated["ionosphere_m"][single] = delays.delay_m
        sigma_m = np.sqrt(delays.sigma_m**2 + group_delay_m2)
        stated["ionosphere_sigma_m"][single] = np.where(delays.modelled, sigma_m, _UNKNOWN_DELAY_M)
