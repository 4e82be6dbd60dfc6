"""Orbits, clocks and code biases for single-point positioning: broadcast ones, or precise ones."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Floats, Ints, Records, distinct
from pyppp.base.diagnostics import Diagnostics
from pyppp.base.gnss import BAND_PAIRS, FREQUENCY_HZ, LIGHT_SPEED_MPS, SYSTEM_NAMES, system_of
from pyppp.formats.kinds import Kind
from pyppp.formats.rinex_nav import Navigation
from pyppp.products.broadcast import records_by_time
from pyppp.products.library import DayProducts
from pyppp.signals.codes import Codes, CodeSet

# The error along the line of sight that broadcast orbits, clocks and group delays leave.
_BROADCAST_SIGMA_M = {"G": 0.6, "R": 2.0, "E": 0.3, "C": 1.0, "J": 0.8}
_USUAL_ACCURACY_M = 4.0  # a message that announces worse is believed
_PRECISE_SIGMA_M = 0.15
_GLONASS_CHANNEL_SIGMA_M = 0.7  # of one code: the receiver delays each channel differently
_TRACKING_SIGMA_M = 0.35  # of a GPS code that is not tracked as the clocks' own
_GROUP_DELAY_SIGMA_M = 3.0
_ANTENNA_SIGMA_M = 0.7

# The bands whose group delays the legacy messages hold, or nearly so.
_BROADCAST_BANDS: dict[str, list[tuple[int, ...]]] = {
    "G": [(1, 2), (1, 5), (1,), (2,), (5,)],
    "R": [(1, 2), (1,), (2,)],
    "E": [(1, 5), (1, 7), (1, 8), (1,), (5,), (7,)],
    "C": [(2, 6), (2, 7), (1, 6), (2,), (1,), (6,)],
    "J": [(1, 2), (1, 5), (1,), (2,), (5,)],
}


class SkyStates(NamedTuple):
    """One a row."""

    orbit: Records  # of the antenna
    clock: Records
    bias_m: Floats  # to subtract from the code
    variance_m2: Floats


class BroadcastSky:
    frame = "broadcast"

    def __init__(self, files: dict[Path, Navigation], diagnostics: Diagnostics) -> None:
        self._records = np.concatenate([file.records for file in files.values()])
        self.systems = {system_of(number) for number in distinct(self._records["satellite"])}
        for path in files:
            diagnostics.use_file(path, Kind.NAVIGATION.value, "")
        diagnostics.use_model("orbits", "broadcast")

    def bands(self, system: str) -> list[tuple[int, ...]]:
        return _BROADCAST_BANDS[system]

    def states(self, codes: Codes, rows: _core.Rows, time_ns: Ints) -> SkyStates:
        chosen = records_by_time(self._records, codes.satellite, time_ns)
        orbit, clock = _core.broadcast_states(self._records, chosen, time_ns)
        bias_m, variance_m2 = np.empty((2, len(chosen)))
        for own, part in codes.sets:
            delays_s = [_group_delay_s(self._records, own.system, band) for band in own.bands]
            bias_m[part] = LIGHT_SPEED_MPS * (own.factors @ delays_s)[chosen[part]]
            foreign = [own.system in "GJ" and code[2] not in "WPYD" for code in own.codes]
            variance_m2[part] = _BROADCAST_SIGMA_M[own.system] ** 2 + _channel_variance_m2(own)
            variance_m2[part] += np.sum((_TRACKING_SIGMA_M * own.factors[foreign]) ** 2)
        accuracy_m = self._records["accuracy_m"][chosen]
        variance_m2 += np.where(accuracy_m > _USUAL_ACCURACY_M, accuracy_m**2, 0.0)
        return SkyStates(orbit, clock, bias_m, variance_m2)


class PreciseSky:
    def __init__(self, products: DayProducts, diagnostics: Diagnostics) -> None:
        self._products, self._diagnostics = products, diagnostics
        self.frame = products.frame
        self.systems = {system_of(number) for number in products.ephemeris.satellites}
        products.note_use(diagnostics)
        diagnostics.use_model("orbits", "precise")

    def bands(self, system: str) -> list[tuple[int, ...]]:
        pairs = sorted(BAND_PAIRS[system], key=self._products.biases.clock_bands(system).__ne__)
        return [*pairs, *dict.fromkeys((pair[side],) for side in (0, 1) for pair in pairs)]

    def states(self, codes: Codes, rows: _core.Rows, time_ns: Ints) -> SkyStates:
        ephemeris, biases = self._products.ephemeris, self._products.biases
        orbit, clock = ephemeris.orbits.evaluate(rows), ephemeris.clocks.evaluate(rows)
        bias_m, offset_m = np.zeros((2, len(time_ns)))
        variance_m2 = _PRECISE_SIGMA_M**2 + orbit["variance_m2"] + clock["variance_m2"]
        for own, part in codes.sets:
            pair = (own.codes[0], own.codes[-1])
            for satellite in ephemeris.satellites.intersection(distinct(codes.satellite[part])):
                at = part.start + np.flatnonzero(codes.satellite[part] == satellite)
                correction = biases.correct(satellite, pair, pair, time_ns[at])
                bias_m[at] = own.factors @ correction.code_m[: len(own.codes)]
                foreign = [code in correction.uncorrected for code in own.codes]
                variance_m2[at] += np.sum((_TRACKING_SIGMA_M * own.factors[foreign]) ** 2)
                # Some products set the clocks' own codes to zero, and so hold no group delays.
                if correction.off_clock_bands or (
                    len(own.codes) == 1 and self._zeroed(satellite, time_ns[at[:1]])
                ):
                    variance_m2[at] += _GROUP_DELAY_SIGMA_M**2
                    if len(at) > 0.5 * np.count_nonzero(codes.satellite == satellite):
                        self._warn_of_group_delays(own)
                offset_m[at], sigma_m = self._antenna_offset_m(satellite)
                variance_m2[at] += sigma_m**2 + _channel_variance_m2(own)
        position_m = orbit["position_m"]
        position_m *= (1.0 - offset_m / np.linalg.norm(position_m, axis=1))[:, None]
        return SkyStates(orbit, clock, bias_m, variance_m2)

    def _zeroed(self, satellite: int, time_ns: Ints) -> bool:
        biases = self._products.biases
        first, second = (f"C{band}W" for band in biases.clock_bands(system_of(satellite)))
        return not biases.correct(satellite, (first, second), (first, second), time_ns).code_m.any()

    def _warn_of_group_delays(self, codes: CodeSet) -> None:
        self._diagnostics.warn_of(
            [f"{SYSTEM_NAMES[codes.system]} {' '.join(codes.codes)}"],
            "code_biases_missing",
            "the products lack the delays between the bands, which cost metres; a navigation file"
            " or a Bias-SINEX file holds them",
        )

    def _antenna_offset_m(self, satellite: int) -> tuple[float, float]:
        """Toward the Earth, and its error. The offsets across change a range by under 0.1 m."""
        antenna, system = self._products.antennas.satellite(satellite), system_of(satellite)
        if antenna is None:
            message = "the ANTEX files lack these satellites, whose ranges may be a metre off"
            self._diagnostics.warn_of([satellite], "antenna_missing", message)
            return 0.0, _ANTENNA_SIGMA_M
        self._diagnostics.use_file(antenna.path, Kind.ANTEX.value, antenna.family)
        bands = self._products.biases.clock_bands(system)
        offsets_m = [antenna.calibration(system, band)[0].offset_m[2] for band in bands]
        return float(CodeSet(system, tuple(f"C{b}" for b in bands)).factors @ offsets_m), 0.0


def _channel_variance_m2(codes: CodeSet) -> float:
    return float(np.sum((_GLONASS_CHANNEL_SIGMA_M * codes.factors) ** 2)) * (codes.system == "R")


def _group_delay_s(records: Records, system: str, band: int) -> Floats:
    """For each record, by how much the band's code comes later than its clock says."""
    first_s, second_s = records["group_delay_s"][:, 0], records["group_delay_s"][:, 1]
    ratio = (FREQUENCY_HZ[system][1] / FREQUENCY_HZ[system][band]) ** 2
    if system == "C":  # the clock is B3I's
        return np.asarray({2: first_s, 1: first_s, 7: second_s, 6: np.zeros(len(records))}[band])
    if system == "E":  # the clock is that of E1 with E5a, or with E5b
        on_e1_s: Floats = np.where(records["fnav"], first_s, second_s)
        own_s = first_s if band == 5 else on_e1_s
        return np.asarray(on_e1_s + (ratio - 1.0) * own_s)
    return np.asarray(ratio * first_s)
