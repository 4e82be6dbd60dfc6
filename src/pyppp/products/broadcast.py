"""Broadcast orbits, clocks and group delays as corrections, for mode code."""

from pathlib import Path

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Floats, Ints, Records, distinct
from pyppp.base.diagnostics import Diagnostics
from pyppp.base.gnss import FREQUENCY_HZ, LIGHT_SPEED_MPS, PRN_LIMIT, SYSTEMS, system_of
from pyppp.base.gpstime import SECOND_NS
from pyppp.base.signal_paths import SignalPath
from pyppp.formats.kinds import Kind
from pyppp.formats.rinex_nav import Navigation
from pyppp.products.corrections import Corrections, PathBiases, SatelliteStates

# Empirical: the error along the line of sight that the orbits, clocks and group delays leave.
_RANGE_SIGMA_M = {"G": 0.6, "R": 2.0, "E": 0.3, "C": 1.0, "J": 0.8}
_USUAL_ACCURACY_M = 4.0  # a message that announces worse is believed

# The bands whose group delays the legacy messages hold, or nearly so.
_BANDS: dict[str, list[tuple[int, ...]]] = {
    "G": [(1, 2), (1, 5), (1,), (2,), (5,)],
    "R": [(1, 2), (1,), (2,)],
    "E": [(1, 5), (1, 7), (1, 8), (1,), (5,), (7,)],
    "C": [(2, 6), (2, 7), (1, 6), (2,), (1,), (6,)],
    "J": [(1, 2), (1, 5), (1,), (2,), (5,)],
}
# How long before and after its reference time a record is used, in minutes. Galileo and BeiDou
# fit theirs to the time that follows.
_VALID_MIN = {"G": (125, 125), "J": (65, 125), "E": (30, 180), "C": (65, 125), "R": (31, 31)}
_MINUTE_NS = 60 * SECOND_NS


class BroadcastCorrections(Corrections):
    frame = "broadcast"
    lack = "no satellite has an orbit and a clock"
    antenna_orbits = True

    def __init__(self, files: dict[Path, Navigation], diagnostics: Diagnostics) -> None:
        self._records = records = np.concatenate([file.records for file in files.values()])
        self.satellites = frozenset(distinct(records["satellite"]))
        self.systems = {system_of(satellite) for satellite in self.satellites}
        self._delays_m = np.zeros((len(records), 10))  # by record and band
        for system in self.systems & _BANDS.keys():
            of_system = records["satellite"] // PRN_LIMIT == SYSTEMS.index(system)
            for band in {band for bands in _BANDS[system] for band in bands}:
                delay_s = _group_delay_s(records[of_system], system, band)
                self._delays_m[of_system, band] = LIGHT_SPEED_MPS * delay_s
        for path in files:
            diagnostics.use_file(path, Kind.NAVIGATION.value, "")

    def states(
        self, rows: _core.Rows, time_ns: Ints, epoch: Ints, satellite: Ints
    ) -> SatelliteStates:
        chosen = records_by_time(self._records, satellite, time_ns[epoch])
        orbit, clock = _core.broadcast_states(self._records, chosen, time_ns[epoch])
        accuracy_m = self._records["accuracy_m"][chosen]
        orbit["variance_m2"] += np.where(accuracy_m > _USUAL_ACCURACY_M, accuracy_m**2, 0.0)
        return SatelliteStates(orbit, clock, chosen)

    def path_biases(self, path: SignalPath) -> PathBiases:
        system, codes, _ = path.signals
        foreign = tuple(code for code in codes if system in "GJ" and code[2] not in "WPYD")
        return PathBiases([*path.signals.bands], foreign)

    def biases_m(self) -> Floats:
        return self._delays_m

    def bands(self, system: str) -> list[tuple[int, ...]]:
        return _BANDS[system]

    def range_sigma_m(self, system: str) -> float:
        return _RANGE_SIGMA_M[system]


def records_by_time(records: Records, satellite: Ints, time_ns: Ints) -> Ints:
    """For each row, the index of the nearest valid record; -1 if there is none, or it is unhealthy.

    Of Galileo's two records for one time, I/NAV is taken: it holds both group delays.
    """
    chosen = np.full(len(satellite), -1, np.int64)
    order = np.lexsort((records["healthy"], records["fnav"], records["orbit_time_ns"]))
    owner = records["satellite"][order]
    for number in distinct(satellite):
        listed, rows = order[owner == number], np.flatnonzero(satellite == number)
        if not len(listed):
            continue
        reference_ns, first = np.unique(records["orbit_time_ns"][listed], return_index=True)
        before_ns, after_ns = (minutes * _MINUTE_NS for minutes in _VALID_MIN[system_of(number)])
        # A record gives way to the next where both have used the same share of their validity.
        share = after_ns / (before_ns + after_ns)
        change_ns = reference_ns[:-1] + (share * np.diff(reference_ns)).astype(np.int64)
        place = np.searchsorted(change_ns, time_ns[rows])
        index, age_ns = listed[first][place], time_ns[rows] - reference_ns[place]
        usable = (age_ns >= -before_ns) & (age_ns <= after_ns) & records["healthy"][index]
        chosen[rows[usable]] = index[usable]
    return chosen


def _group_delay_s(records: Records, system: str, band: int) -> Floats:
    """For each record, by how much the band's code comes later than its clock says.

    The systems' interface documents define these: TGD for GPS and BeiDou, and BGD for Galileo.
    """
    first_s, second_s = records["group_delay_s"][:, 0], records["group_delay_s"][:, 1]
    ratio = (FREQUENCY_HZ[system][1] / FREQUENCY_HZ[system][band]) ** 2
    if system == "C":  # the clock is B3I's
        return np.asarray({2: first_s, 1: first_s, 7: second_s, 6: np.zeros(len(records))}[band])
    if system == "E":  # the clock is that of E1 with E5a, or with E5b
        on_e1_s: Floats = np.where(records["fnav"], first_s, second_s)
        return np.asarray(on_e1_s + (ratio - 1.0) * (first_s if band == 5 else on_e1_s))
    return np.asarray(ratio * first_s)
