"""The simulated constellation as an analysis centre and the satellites would publish it."""

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np

from pyppp.base.gnss import system_of
from pyppp.base.gpstime import SECOND_NS, Span, gps_minus_scale_ns
from pyppp.formats.bias_records import SignalBias
from pyppp.formats.writers.biases import bias_text
from pyppp.formats.writers.clocks import clock_text
from pyppp.formats.writers.navigation import KeplerRecord, navigation_text
from pyppp.formats.writers.orbits import orbit_text
from pyppp.products.lines import SIMULATED_CENTRE
from pyppp.simulation.bands import SIGNALS
from pyppp.simulation.broadcast import EARTH_RATE_RADPS, fitted_elements, osculating_elements
from pyppp.simulation.constellation import ORBIT_STEP_NS, Constellation

AGENCY = SIMULATED_CENTRE
ANTEX_NAME = "simulated.atx"
COMMENT = "Simulated by pyppp; these are not real data"
BIAS_STEP_NS = 900 * SECOND_NS

_RECORD_EVERY_S = 7200


def orbit_file(constellation: Constellation, day: Span) -> str:
    time_ns = np.arange(day.start_ns, day.end_ns + 1, ORBIT_STEP_NS)
    orbit, clock = constellation.states(day, time_ns)
    # A real orbit may end early, and then so does the file.
    covered = np.s_[: np.flatnonzero(np.isfinite(orbit["variance_m2"]).any(axis=1))[-1] + 1]
    values = orbit["position_m"][covered], clock["offset_s"][covered]
    return orbit_text(time_ns[covered], constellation.satellites, *values, AGENCY, COMMENT)


def clock_file(constellation: Constellation, day: Span) -> str:
    time_ns, satellite, offset_s = constellation.clock_samples(day)
    return clock_text(
        time_ns,
        satellite,
        offset_s,
        np.full(len(time_ns), np.nan),
        agency=AGENCY,
        made_ns=day.start_ns,
        comments=[COMMENT],
        antenna_model=ANTEX_NAME,
    )


def bias_file(constellation: Constellation, day: Span) -> str:
    keywords: list[tuple[str, str | int]] = [
        ("PARAMETER_SPACING", BIAS_STEP_NS // SECOND_NS),
        ("DETERMINATION_METHOD", "CLOCK_ANALYSIS"),
        ("BIAS_MODE", "ABSOLUTE"),
        ("TIME_SYSTEM", "G"),
        ("APC_MODEL", ANTEX_NAME),
    ]
    for system in dict.fromkeys(map(system_of, constellation.satellites)):
        codes = "{}  C{}  C{}".format(system, *SIGNALS[system])
        keywords.append(("SATELLITE_CLOCK_REFERENCE_OBSERVABLES", codes))
    vehicles = (antenna.vehicle for antenna in constellation.antennas)
    return bias_text(
        [(bias, 0.0) for bias in _signal_biases(constellation, day)],
        span=day,
        agency=AGENCY,
        made_ns=day.start_ns,
        output="The true code and phase biases of the satellites",
        comments=[COMMENT],
        keywords=keywords,
        vehicles=dict(zip(constellation.satellites, vehicles, strict=True)),
    )


def _signal_biases(constellation: Constellation, day: Span) -> Iterator[SignalBias]:
    """One for the day, or one for each step if the bias changes."""
    starts_ns = np.arange(day.start_ns, day.end_ns, BIAS_STEP_NS)
    steps = [Span(start_ns, start_ns + BIAS_STEP_NS) for start_ns in starts_ns.tolist()]
    middles_ns = starts_ns + BIAS_STEP_NS // 2
    for column, satellite in enumerate(constellation.satellites):
        phases_m = constellation.phase_biases_m(middles_ns, np.full(len(steps), column))
        for band, signal in enumerate(constellation.signals[column]):
            code_m = float(constellation.code_biases_m[column, band])
            yield SignalBias(satellite, f"C{signal}", day, code_m)
            spans = steps if np.ptp(phases_m[:, band]) else [day]
            for span, phase_m in zip(spans, phases_m[:, band].tolist(), strict=False):
                yield SignalBias(satellite, f"L{signal}", span, phase_m)


def navigation_file(constellation: Constellation, day: Span) -> str:
    systems = dict.fromkeys(map(system_of, constellation.satellites))
    records = chain.from_iterable(_kepler_records(constellation, day, s) for s in systems)
    return navigation_text(records, AGENCY, day.start_ns, EARTH_RATE_RADPS)


def _kepler_records(constellation: Constellation, day: Span, system: str) -> Iterator[KeplerRecord]:
    """One every two hours, fitted to the four hours about it."""
    columns = [k for k, s in enumerate(constellation.satellites) if system_of(s) == system]
    step_s = 900
    reach = _RECORD_EVERY_S // step_s
    offset_ns = gps_minus_scale_ns("BDT" if system == "C" else "GPS", day.start_ns)
    time_ns = day.start_ns + offset_ns + np.arange(-reach, 96 + reach + 1) * step_s * SECOND_NS
    orbit, clock = (states[:, columns] for states in constellation.states(day, time_ns))

    usable = np.isfinite(orbit["variance_m2"] + clock["offset_s"])[reach:-reach:reach]
    column, centre = np.nonzero(usable.T)
    centre = (centre + 1) * reach
    around = np.arange(-reach, reach + 1)
    state = orbit[centre, column]
    elements = fitted_elements(
        system,
        osculating_elements(system, state["position_m"], state["velocity_mps"]),
        (around * step_s).astype(float),
        orbit["position_m"][centre[:, None] + around, column[:, None]],
    )
    for k, at, fitted in zip(column, centre, elements, strict=True):
        axis_m, e_cos, e_sin, latitude, *rest = fitted
        known = at + around[np.isfinite(clock["offset_s"][at + around, k])]
        drift, clock_s = np.polyfit((known - at) * float(step_s), clock["offset_s"][known, k], 1)
        perigee = math.atan2(e_sin, e_cos)
        yield KeplerRecord(
            constellation.satellites[columns[k]],
            int(time_ns[at]),
            clock_s,
            drift,
            math.sqrt(axis_m),
            math.hypot(e_cos, e_sin),
            perigee,
            math.remainder(latitude - perigee, math.tau),
            *rest,
        )
