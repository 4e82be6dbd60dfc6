"""The simulated satellites: their orbits, clocks, antennas and biases."""

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Floats, Ints, Records
from pyppp.base.errors import FileError
from pyppp.base.gnss import (
    LIGHT_SPEED_MPS,
    PRN_LIMIT,
    SYSTEMS,
    satellite_name,
    system_of,
)
from pyppp.base.gpstime import DAY_NS, SECOND_NS, Span, iso_date
from pyppp.formats import source as sources
from pyppp.formats.antex import Calibration
from pyppp.formats.kinds import Kind, kind_of, wrong_kind
from pyppp.formats.sp3 import Orbits, read_orbits
from pyppp.formats.writers.antennas import AntennaModel
from pyppp.products.ephemeris import orbit_table
from pyppp.simulation import bands
from pyppp.simulation.broadcast import ELEMENTS, positions_ecef_m
from pyppp.simulation.scenario import Scenario

CLOCK_STEP_NS = 30 * SECOND_NS
ORBIT_STEP_NS = 300 * SECOND_NS

# Walker patterns: first PRN, planes, satellites in each, axis, inclination, greatest eccentricity.
# Empirical: regular patterns of about the real constellations' sizes.
_NOMINAL = {
    "G": (1, 6, 5, 26_559.7e3, 55.0, 0.012),
    "E": (1, 3, 8, 29_600.3e3, 56.0, 0.0005),
    "C": (19, 3, 8, 27_906.1e3, 55.0, 0.001),
    "J": (2, 3, 1, 42_164.2e3, 41.0, 0.075),
}
_BLOCKS = {"G": "BLOCK IIF", "E": "GALILEO-2", "C": "BEIDOU-3M-CAST", "J": "QZSS-2I"}
_QZSS_LONGITUDE_DEG = 135.0  # of its figure of eight
_CLOCK_WALK_M = 0.003  # in one step; empirical
_CODE_BIAS_M, _L5_WANDER_M = 1.5, (0.01, 0.03)  # empirical


class Constellation:
    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._real = _read_real_orbits(scenario)
        real_start_ns = self._real.header.span.start_ns // DAY_NS * DAY_NS if self._real else None
        self.start_ns = scenario.first_day_ns(real_start_ns)
        self.days = [
            Span(self.start_ns + k * DAY_NS, self.start_ns + (k + 1) * DAY_NS)
            for k in range(scenario.days)
        ]
        rng = np.random.default_rng([seed, 0])
        self._scenario = scenario
        self._elements = {system: _nominal_elements(system, rng) for system in scenario.systems}
        self.satellites = self._choose_satellites()
        count, self._numbers = len(self.satellites), np.array(self.satellites, np.int16)

        steps = rng.normal(0.0, _CLOCK_WALK_M, (scenario.days * DAY_NS // CLOCK_STEP_NS + 1, count))
        drifts_s = rng.normal(0.0, 3e-12, count) * CLOCK_STEP_NS / SECOND_NS
        steps_s = steps / LIGHT_SPEED_MPS + drifts_s
        self._clock_s = rng.uniform(-5e-4, 5e-4, count) + np.cumsum(steps_s, axis=0)
        self.wide_cycles, self._narrow_cycles = rng.uniform(-0.5, 0.5, (2, count))
        self._narrow_drift = scenario.satellite_bias_drift_cycles * rng.choice([-1.0, 1.0], count)
        # A receiver of one band still gets products for two.
        most = max(bands.BAND_COUNTS[scenario.frequencies], 2)
        self.signals = [bands.sent_signals(satellite)[:most] for satellite in self.satellites]
        systems = [system_of(satellite) for satellite in self.satellites]
        self.wavelengths_m = np.array([*map(bands.wavelengths_m, systems, self.signals)])
        further_rng = np.random.default_rng([seed, 7])
        self.antennas = [
            _satellite_antenna(satellite, signals, rng, further_rng)
            for satellite, signals in zip(self.satellites, self.signals, strict=True)
        ]

        self._wide_cycles = np.c_[self.wide_cycles, further_rng.uniform(-0.5, 0.5, (count, 2))]
        # The clocks are those of the first two codes, whose biases thus look like an ionosphere.
        delay_m = further_rng.normal(0.0, _CODE_BIAS_M * (most > 2), (count, 1))
        self._delays_m = delay_m * (self.wavelengths_m / self.wavelengths_m[:, :1]) ** 2
        self.code_biases_m = self._delays_m.copy()
        self.code_biases_m[:, 2:] += further_rng.normal(0.0, _CODE_BIAS_M, (count, 2))
        self._wander_m = further_rng.uniform(*_L5_WANDER_M, count) * (np.array(systems) == "G")
        self._wander_rad = further_rng.uniform(0.0, 2 * np.pi, count)

    def phase_biases_m(self, time_ns: Ints, column: Ints) -> Floats:
        """For each pair of a time and a satellite's column, by band. NaN where none is sent."""
        days = (time_ns - self.start_ns) / DAY_NS
        narrow_cycles = self._narrow_cycles[column] + days * self._narrow_drift[column]
        lanes = narrow_cycles, self._wide_cycles[column], self.wavelengths_m[column]
        biases_m = bands.lane_biases_m(*lanes) - self._delays_m[column]
        # GPS L5 wanders against L1 and L2, once and twice in a revolution.
        angle_rad = 4 * np.pi * days + self._wander_rad[column]
        biases_m[:, 2] += self._wander_m[column] * (np.sin(angle_rad) + np.sin(2 * angle_rad) / 2)
        return np.asarray(biases_m)

    def narrow_cycles(self, time_ns: Ints) -> Floats:
        """By time, then by satellite."""
        days = (time_ns - self.start_ns) / DAY_NS
        return np.asarray(self._narrow_cycles + np.outer(days, self._narrow_drift))

    def clock_samples(self, day: Span) -> tuple[Ints, Ints, Floats]:
        """Time, satellite and offset, for every satellite at every step of the day."""
        time_ns = np.arange(day.start_ns, day.end_ns + 1, CLOCK_STEP_NS)
        offset_s = self._clock_s[(time_ns - self.start_ns) // CLOCK_STEP_NS]
        satellite = np.tile(self._numbers, len(time_ns))
        return np.repeat(time_ns, len(self.satellites)), satellite, offset_s.ravel()

    def states(self, day: Span, time_ns: Ints) -> tuple[Records, Records]:
        """Orbit and clock states, by time and then by satellite."""
        count = len(self.satellites)
        epoch = np.repeat(np.arange(len(time_ns), dtype=np.int32), count)
        rows = _core.Rows(time_ns, epoch, np.tile(self._numbers, len(time_ns)))
        clocks = _core.ClockTable(*self.clock_samples(day))
        orbit, clock = self._orbits(day).evaluate(rows), clocks.evaluate(rows)
        return orbit.reshape(-1, count), clock.reshape(-1, count)

    def _orbits(self, day: Span) -> _core.OrbitTable:
        if self._real and self._scenario.orbits:
            return orbit_table({self._scenario.orbits: self._real}, day)[0]
        margin_ns = 10 * ORBIT_STEP_NS
        nodes_ns = np.arange(day.start_ns - margin_ns, day.end_ns + margin_ns, ORBIT_STEP_NS)
        since_s = (nodes_ns - self.start_ns) / SECOND_NS
        position_m = np.concatenate(
            [positions_ecef_m(s, elements, since_s) for s, elements in self._elements.items()]
        )
        start_ns, manoeuvre = int(nodes_ns[0]), np.zeros(position_m.shape[:2], bool)
        return _core.OrbitTable(start_ns, ORBIT_STEP_NS, self._numbers, position_m, manoeuvre)

    def _choose_satellites(self) -> list[int]:
        path, systems = self._scenario.orbits, self._scenario.systems
        if not (self._real and path):
            return [
                SYSTEMS.index(system) * PRN_LIMIT + _NOMINAL[system][0] + k
                for system, elements in self._elements.items()
                for k in range(len(elements))
            ]
        for day in self.days:
            if not self._real.header.span.overlap_ns(day) > ORBIT_STEP_NS:
                raise FileError(path, f"holds no orbits for {iso_date(day.start_ns)}")
        _, present, geostationary = orbit_table({path: self._real}, self.days[0])
        chosen = [s for s in present if system_of(s) in systems and s not in geostationary]
        if lacking := set(systems) - set(map(system_of, chosen)):
            raise FileError(path, f"holds no orbits of system {min(lacking)}; change `systems`")
        return chosen


def _read_real_orbits(scenario: Scenario) -> Orbits | None:
    if scenario.orbits is None:
        return None
    source = sources.read(scenario.orbits)
    if kind_of(source) is not Kind.ORBIT:
        raise wrong_kind(source, "an SP3 file")
    return read_orbits(source)


def _nominal_elements(system: str, rng: np.random.Generator) -> Floats:
    _, planes, in_plane, axis_m, inclination_deg, eccentricity = _NOMINAL[system]
    plane, slot = np.divmod(np.arange(planes * in_plane), in_plane)
    elements = np.zeros((len(plane), ELEMENTS))
    elements[:, 0], elements[:, 4] = axis_m, np.radians(inclination_deg)
    elements[:, 1:3] = rng.uniform(-0.7, 0.7, (len(plane), 2)) * eccentricity
    elements[:, 3] = 2 * np.pi * (slot + 2 * plane / planes) / in_plane
    first_node_rad = np.radians(_QZSS_LONGITUDE_DEG) if system == "J" else SYSTEMS.index(system)
    elements[:, 5] = 2 * np.pi * plane / planes + first_node_rad
    return elements


def made_up_calibration(
    offset_m: Floats, step_deg: float, count: int, size_m: float, rng: np.random.Generator
) -> Calibration:
    """Rounded as ANTEX rounds, so that the file holds the very truth."""
    variations_m = rng.uniform(-size_m, size_m) * np.sin(np.linspace(0.0, 4.5, count))
    first_m, second_m, third_m = np.round(offset_m, 5).tolist()
    return Calibration(
        (first_m, second_m, third_m), 0.0, np.radians(step_deg), np.round(variations_m, 5).tolist()
    )


def _satellite_antenna(
    satellite: int,
    signals: tuple[str, ...],
    pair_rng: np.random.Generator,
    further_rng: np.random.Generator,
) -> AntennaModel:
    system, name, calibrations = system_of(satellite), satellite_name(satellite), {}
    for signal, rng in zip(signals, [pair_rng] * 2 + [further_rng] * 2, strict=False):
        offset_m = np.array([0.12, 0.0, 1.0]) + rng.normal(0.0, [0.005, 0.005, 0.1])
        code = bands.antex_code(system, signal)
        calibrations[code] = made_up_calibration(offset_m, 1.0, 18, 0.004, rng)
    return AntennaModel(_BLOCKS[system], name, f"{system}9{name[1:]}", calibrations)
