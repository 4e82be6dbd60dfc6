"""A simulated station's observations, through the same model that the solver uses."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import erfa
import numpy as np

from pyppp import _core
from pyppp.base.arrays import Floats, Ints, Records
from pyppp.base.geodesy import GRS80, enu_from_ecef
from pyppp.base.gnss import LIGHT_SPEED_MPS, PRN_LIMIT, system_of
from pyppp.base.gpstime import DAY_NS, SECOND_NS, Span
from pyppp.formats.antex import Calibration
from pyppp.formats.observation_header import AntennaSetup, ObservationHeader
from pyppp.formats.writers.antennas import AntennaModel
from pyppp.formats.writers.observations import ObservationTables, SystemTable
from pyppp.products.antennas import phase_centre
from pyppp.products.attitude import yaw_law
from pyppp.products.sun_moon import SunAndMoon
from pyppp.simulation import bands
from pyppp.simulation.atmosphere import SharedWetDelay, ionosphere_m_hz2
from pyppp.simulation.constellation import Constellation, made_up_calibration
from pyppp.simulation.disturbances import noise_m, track
from pyppp.simulation.scenario import Scenario, Station

# QZSS has GPS's frequencies, and so its antenna calibrations and its delays in the receiver.
_RECEIVED_AS = {"G": "G", "E": "E", "C": "C", "J": "G"}
# The sizes of the antenna, clock, wet delay and biases here are empirical: typical of real ones.
_ANTENNA_SETUP = AntennaSetup("SIMULATED       NONE", "", (0.0, 0.0, 0.1))
_NO_CALIBRATION = Calibration((0.0, 0.0, 0.0), 0.0, 1.0, [])
_CIRCLE_RADIUS_M = 1000.0  # of a moving station's path


@dataclass(frozen=True)
class ConstellationStates:
    """What all stations share."""

    time_ns: Ints
    orbit: Records
    clock: Records
    sun_and_moon_m: tuple[Floats, Floats]

    @staticmethod
    def make(constellation: Constellation, day: Span, scenario: Scenario) -> ConstellationStates:
        end_ns = day.start_ns + round(scenario.hours * 3600 * SECOND_NS)
        time_ns = np.arange(day.start_ns, end_ns, round(scenario.interval_s * SECOND_NS))
        orbit, clock = constellation.states(day, time_ns)
        return ConstellationStates(time_ns, orbit, clock, SunAndMoon(day).ecef_m(time_ns))


class TrueArc(NamedTuple):
    satellite: int
    first_ns: int
    last_ns: int
    integers: list[int]  # of the bands that are tracked


def receiver_antenna(seed: int, scenario: Scenario) -> AntennaModel:
    rng, calibrations = np.random.default_rng([seed, 1]), {}
    for part in (np.s_[:2], np.s_[2 : bands.BAND_COUNTS[scenario.frequencies]]):
        for system in "GEC":
            for signal in bands.SIGNALS[system][part]:
                upper = bands.frequencies_hz(system, (signal,))[0] > 1.5e9
                offset_m = np.array([0.0, 0.0, 0.09 if upper else 0.12]) + rng.normal(0.0, 0.001, 3)
                code = bands.antex_code(system, signal)
                calibrations[code] = made_up_calibration(offset_m, 5.0, 19, 0.008, rng)
    return AntennaModel(_ANTENNA_SETUP.antenna, "", "", calibrations)


class Receiver:
    """Its days must be observed in order. They do not depend on the other stations."""

    def __init__(
        self, station: Station, constellation: Constellation, scenario: Scenario, seed: int
    ) -> None:
        self.station, self._constellation, self._scenario = station, constellation, scenario
        self._antenna = receiver_antenna(seed, scenario)
        self._band_count = bands.BAND_COUNTS[scenario.frequencies]
        self._rng = rng = np.random.default_rng([seed, 2, int(station.name, 36)])
        # The bands after the second leave the first two as they are.
        self._further_rng = further_rng = np.random.default_rng([seed, 8, int(station.name, 36)])
        angles_rad = np.radians([station.longitude_deg, station.latitude_deg])
        self.marker_ecef_m: Floats = np.round(erfa.gd2gc(GRS80, *angles_rad, station.height_m), 4)
        self._wet_delay_m = rng.uniform(-0.03, 0.08)
        self._clock_m = rng.uniform(-3e4, 3e4)
        self._seed, reach_km = seed, scenario.wet_delay_reach_km
        self._shared_wet = SharedWetDelay(self.marker_ecef_m, reach_km, seed) if reach_km else None

        def by_band(size: float, *rows: int) -> Floats:
            return np.hstack([r.uniform(-size, size, (*rows, 2)) for r in (rng, further_rng)])

        self._code_bias_m = {system: by_band(2.0) for system in "GEC"}
        # The first wide lane, the narrow lane, and the further wide lanes.
        self._lane_cycles = {system: by_band(0.5) for system in "GEC"}
        signs = np.concatenate([r.choice([-1.0, 1.0], 2) for r in (rng, further_rng)])
        self._lane_drift = scenario.receiver_bias_drift_cycles * signs
        self._fault_cycles = station.faulty * by_band(0.5, len(constellation.satellites))
        # Lock and wind-up last past midnight.
        self._held: dict[str, dict[int, Ints]] = {}
        self._models = {system: self._model(system) for system in scenario.systems}

    def track_ecef_m(self, time_ns: Ints) -> Floats:
        since_s = (time_ns - self._constellation.start_ns) / SECOND_NS
        angle_rad = self.station.speed_mps * since_s / _CIRCLE_RADIUS_M
        enu = np.stack([np.sin(angle_rad), 1.0 - np.cos(angle_rad), 0.0 * angle_rad], axis=1)
        offset_m: Floats = _CIRCLE_RADIUS_M * enu @ enu_from_ecef(self.marker_ecef_m)
        return self.marker_ecef_m + offset_m

    def observe(self, day: ConstellationStates) -> tuple[ObservationTables, list[TrueArc]]:
        scenario, epochs = self._scenario, len(day.time_ns)
        wet_step_m = scenario.wet_delay_walk_m * np.sqrt(scenario.interval_s / 3600.0)
        wet_m = self._wet_delay_m + np.cumsum(self._rng.normal(0.0, wet_step_m, epochs))
        clock_m = self._clock_m + np.cumsum(self._rng.normal(0.0, 0.3, epochs))
        self._wet_delay_m, self._clock_m = wet_m[-1], clock_m[-1]
        if self._shared_wet:
            wet_m = self._shared_wet.walk_m(wet_step_m, epochs)

        line_m = day.orbit["position_m"] - self.marker_ecef_m
        up_m = line_m @ enu_from_ecef(self.marker_ecef_m)[2]
        in_view = up_m >= np.sin(np.radians(scenario.mask_deg)) * np.linalg.norm(line_m, axis=2)
        systems, arcs = {}, []
        for system in scenario.systems:
            of_system = np.array([system_of(s) == system for s in self._constellation.satellites])
            column, epoch = np.nonzero((in_view & of_system).T)
            if len(epoch):
                rows = column, epoch.astype(np.int32)
                systems[system], new_arcs = self._observe_system(system, day, *rows, wet_m, clock_m)
                arcs += new_arcs
        header = ObservationHeader(
            marker=self.station.name, receiver="SIMULATED", antenna_setup=_ANTENNA_SETUP
        )
        return ObservationTables(header, day.time_ns, systems), arcs

    def _observe_system(
        self,
        system: str,
        day: ConstellationStates,
        column: Ints,
        epoch: Ints,
        wet_m: Floats,
        clock_m: Floats,
    ) -> tuple[SystemTable, list[TrueArc]]:
        constellation, scenario = self._constellation, self._scenario
        satellite = np.array(constellation.satellites, np.int16)[column]
        time_ns = day.time_ns[epoch]
        signals = bands.SIGNALS[system][: self._band_count]
        tracked = np.isfinite(constellation.wavelengths_m[column])
        tracked[:, len(signals) :] = False
        rngs = self._rng, self._further_rng
        tracking = track(column, epoch, tracked, self._held.pop(system, {}), scenario, *rngs)
        if scenario.hours == 24:
            last = np.flatnonzero(tracking.kept & (epoch == len(day.time_ns) - 1))
            self._held[system] = {int(column[row]): tracking.integers[row] for row in last}
        code_biases_m, phase_biases_m = self._biases_m(system, time_ns, column)
        cycles = tracking.integers + self._fault_cycles[column]

        computed_m, _, sin_elevation, _, partials, *_ = self._models[system].predict(
            _core.Rows(day.time_ns, epoch, satellite),
            2 * len(signals),
            track_m := self.track_ecef_m(day.time_ns),
            *day.sun_and_moon_m,
            column.astype(np.int32),
            clock_m[epoch],
            day.orbit[epoch, column],
            day.clock[epoch, column],
        )
        values = np.empty((len(epoch), 2 * len(signals)))
        wet_delay_m = partials["wet_delay"] * wet_m[epoch]
        lines = track_m[epoch], time_ns, -partials["position"], sin_elevation
        delay_m_hz2 = ionosphere_m_hz2(self.station, *lines, scenario, self._seed)
        delay_m_hz2 *= scenario.ionosphere
        frequencies_hz = bands.frequencies_hz(system, signals)[: len(signals)]
        for band, f_hz in enumerate(frequencies_hz.tolist()):
            code_m = computed_m[:, band] + code_biases_m[:, band]
            ambiguity_m = cycles[:, band] * LIGHT_SPEED_MPS / f_hz + phase_biases_m[:, band]
            phase_m = computed_m[:, len(signals) + band] + ambiguity_m
            values[:, 2 * band] = code_m + wet_delay_m + delay_m_hz2 / f_hz**2
            values[:, 2 * band + 1] = phase_m + wet_delay_m - delay_m_hz2 / f_hz**2
        for pair, rng in zip(range(0, len(signals), 2), rngs, strict=False):
            noisy = values[:, 2 * pair : 2 * pair + 4]
            noisy += noise_m(column, epoch, sin_elevation, scenario, rng)[:, : noisy.shape[1]]
        values[:, 1::2] *= frequencies_hz / LIGHT_SPEED_MPS

        kept = np.flatnonzero(tracking.kept)
        first = np.flatnonzero(tracking.starts[kept])
        arcs = [
            TrueArc(
                int(satellite[a]),
                int(time_ns[a]),
                int(time_ns[b]),
                tracking.integers[a, tracked[a]].tolist(),
            )
            for a, b in zip(kept[first], kept[np.r_[first, len(kept)][1:] - 1], strict=True)
        ]
        lost_lock = np.zeros(values.shape, np.uint8)
        lost_lock[:, 1::2] = tracking.flagged[:, : len(signals)]
        order = kept[np.argsort(epoch[kept], kind="stable")]
        rows = epoch[order], satellite[order] % PRN_LIMIT, values[order], lost_lock[order]
        return SystemTable(tuple(kind + s for s in signals for kind in "CL"), *rows), arcs

    def _biases_m(self, system: str, time_ns: Ints, column: Ints) -> tuple[Floats, Floats]:
        """Of code and of phase, the receiver's and the satellite's together, by row and band."""
        constellation, received_as = self._constellation, _RECEIVED_AS[system]
        days = (time_ns - constellation.start_ns) / DAY_NS
        lanes = self._lane_cycles[received_as] + np.outer(days, self._lane_drift)
        wavelengths_m = constellation.wavelengths_m[column]
        phase_m = bands.lane_biases_m(lanes[:, 1], lanes[:, [0, 2, 3]], wavelengths_m)
        code_m = self._code_bias_m[received_as] + constellation.code_biases_m[column]
        return code_m, phase_m + constellation.phase_biases_m(time_ns, column)

    def _model(self, system: str) -> _core.ObservationModel:
        """Each band has its own antennas, so none needs an ionosphere-free factor."""
        model = _core.ObservationModel(
            _ANTENNA_SETUP.eccentricity_enu_m, self._scenario.troposphere
        )
        signals = bands.SIGNALS[system][: self._band_count]
        for antenna in self._constellation.antennas:
            path = []
            for signal, wavelength_m in zip(
                signals, bands.wavelengths_m(system, signals), strict=False
            ):
                given = antenna.calibrations.get(bands.antex_code(system, signal), _NO_CALIBRATION)
                sent = phase_centre(given, receiver=False)[0]
                given = self._antenna.calibrations[bands.antex_code(_RECEIVED_AS[system], signal)]
                received = phase_centre(given, receiver=True)[0]
                path.append(_core.PathBand(wavelength_m, 0.0, sent, received))
            model.add_path(path, yaw_law=yaw_law(antenna.name))
        return model
