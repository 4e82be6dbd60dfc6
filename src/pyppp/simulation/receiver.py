"""A simulated station's observations, through the same model that the solver uses."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import erfa
import numpy as np

from pyppp import _core
from pyppp.base.arrays import Floats, Ints, Records
from pyppp.base.geodesy import GRS80, enu_from_ecef
from pyppp.base.gnss import BAND_PAIRS, FREQUENCY_HZ, LIGHT_SPEED_MPS, PRN_LIMIT, system_of
from pyppp.base.gpstime import DAY_NS, SECOND_NS, Span
from pyppp.formats.antex import Calibration
from pyppp.formats.observation_header import AntennaSetup, ObservationHeader
from pyppp.formats.writers.antennas import AntennaModel
from pyppp.formats.writers.observations import ObservationTables, SystemTable
from pyppp.products.antennas import phase_centre
from pyppp.products.attitude import yaw_law
from pyppp.products.sun_moon import SunAndMoon
from pyppp.simulation.constellation import Constellation, made_up_calibration
from pyppp.simulation.disturbances import ionosphere_m_hz2, noise_m, track
from pyppp.simulation.scenario import Scenario, Station

SIGNALS = {
    "G": ("C1W", "L1W", "C2W", "L2W"),
    "E": ("C1C", "L1C", "C5Q", "L5Q"),
    "C": ("C2I", "L2I", "C6I", "L6I"),
}
# The sizes of the antenna, clock, wet delay and biases here are empirical: typical of real ones.
_ANTENNA_SETUP = AntennaSetup("SIMULATED       NONE", "", (0.0, 0.0, 0.1))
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
    integers: list[int]


def receiver_antenna(seed: int) -> AntennaModel:
    rng = np.random.default_rng([seed, 1])
    calibrations = {
        f"{system}{band:02d}": made_up_calibration(
            np.array([0.0, 0.0, up_m]) + rng.normal(0.0, 0.001, 3), 5.0, 19, 0.008, rng
        )
        for system in SIGNALS
        for band, up_m in zip(BAND_PAIRS[system][0], (0.09, 0.12), strict=True)
    }
    return AntennaModel(_ANTENNA_SETUP.antenna, "", "", calibrations)


class Receiver:
    """Its days must be observed in order. They do not depend on the other stations."""

    def __init__(
        self, station: Station, constellation: Constellation, scenario: Scenario, seed: int
    ) -> None:
        self.station, self._constellation, self._scenario = station, constellation, scenario
        self._antenna = receiver_antenna(seed)
        self._rng = rng = np.random.default_rng([seed, 2, int(station.name, 36)])
        angles_rad = np.radians([station.longitude_deg, station.latitude_deg])
        self.marker_ecef_m: Floats = np.round(erfa.gd2gc(GRS80, *angles_rad, station.height_m), 4)
        self._wet_delay_m = rng.uniform(-0.03, 0.08)
        self._clock_m = rng.uniform(-3e4, 3e4)
        self._code_bias_m = {system: rng.uniform(-2.0, 2.0, 2) for system in SIGNALS}
        self._lane_cycles = {system: rng.uniform(-0.5, 0.5, 2) for system in SIGNALS}
        self._lane_drift = scenario.receiver_bias_drift_cycles * rng.choice([-1.0, 1.0], 2)
        faults_cycles = rng.uniform(-0.5, 0.5, (len(constellation.satellites), 2))
        self._fault_cycles = station.faulty * faults_cycles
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
        f1_hz, f2_hz = (FREQUENCY_HZ[system][band] for band in BAND_PAIRS[system][0])
        days = (time_ns - constellation.start_ns) / DAY_NS
        wide, narrow = (self._lane_cycles[system] + np.outer(days, self._lane_drift)).T
        wide = wide + constellation.wide_cycles[column]
        narrow = narrow + constellation.narrow_cycles(day.time_ns)[epoch, column]
        first_cycles = narrow - f2_hz / (f1_hz - f2_hz) * wide
        tracking = track(column, epoch, self._held.pop(system, {}), scenario, self._rng)
        if scenario.hours == 24:
            last = np.flatnonzero(tracking.kept & (epoch == len(day.time_ns) - 1))
            self._held[system] = {int(column[row]): tracking.integers[row] for row in last}
        cycles = np.c_[first_cycles, first_cycles - wide] + tracking.integers
        cycles += self._fault_cycles[column]

        computed_m, _, sin_elevation, _, partials = self._models[system].predict(
            _core.Rows(day.time_ns, epoch, satellite),
            4,
            self.track_ecef_m(day.time_ns),
            *day.sun_and_moon_m,
            column.astype(np.int32),
            clock_m[epoch],
            day.orbit[epoch, column],
            day.clock[epoch, column],
        )
        values, wet_delay_m = np.empty((len(epoch), 4)), partials["wet_delay"] * wet_m[epoch]
        delay_m_hz2 = ionosphere_m_hz2(self.station, time_ns, sin_elevation) * scenario.ionosphere
        for side, f_hz in enumerate((f1_hz, f2_hz)):
            code_m = computed_m[:, side] + self._code_bias_m[system][side]
            phase_m = computed_m[:, 2 + side] + cycles[:, side] * LIGHT_SPEED_MPS / f_hz
            values[:, 2 * side] = code_m + wet_delay_m + delay_m_hz2 / f_hz**2
            values[:, 2 * side + 1] = phase_m + wet_delay_m - delay_m_hz2 / f_hz**2
        values += noise_m(column, epoch, sin_elevation, scenario, self._rng)
        values[:, 1::2] *= np.array([f1_hz, f2_hz]) / LIGHT_SPEED_MPS

        kept = np.flatnonzero(tracking.kept)
        first = np.flatnonzero(tracking.starts[kept])
        arcs = [
            TrueArc(
                int(satellite[a]), int(time_ns[a]), int(time_ns[b]), tracking.integers[a].tolist()
            )
            for a, b in zip(kept[first], kept[np.r_[first, len(kept)][1:] - 1], strict=True)
        ]
        lost_lock = np.outer(tracking.flagged, [0, 1, 0, 1]).astype(np.uint8)
        order = kept[np.argsort(epoch[kept], kind="stable")]
        rows = epoch[order], satellite[order] % PRN_LIMIT, values[order], lost_lock[order]
        return SystemTable(SIGNALS[system], *rows), arcs

    def _model(self, system: str) -> _core.ObservationModel:
        """Each band has its own antennas, so none needs an ionosphere-free factor."""
        model = _core.ObservationModel(
            _ANTENNA_SETUP.eccentricity_enu_m, self._scenario.troposphere
        )
        for antenna in self._constellation.antennas:
            bands = []
            for band in BAND_PAIRS[system][0]:
                code = f"{system}{band:02d}"
                wavelength_m = LIGHT_SPEED_MPS / FREQUENCY_HZ[system][band]
                given = antenna.calibrations.get(code, Calibration((0.0, 0.0, 0.0), 0.0, 1.0, []))
                sent = phase_centre(given, receiver=False)[0]
                received = phase_centre(self._antenna.calibrations[code], receiver=True)[0]
                bands.append(_core.PathBand(wavelength_m, 0.0, sent, received))
            model.add_path(bands, yaw_law=yaw_law(antenna.name))
        return model
