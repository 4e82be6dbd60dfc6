"""From a piece of an observation file to tracks that are free of the satellites' biases."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pyppp.base.arrays import Bools, Floats, Ints, distinct, runs
from pyppp.base.diagnostics import Diagnostics
from pyppp.base.errors import Notice
from pyppp.base.gnss import PRN_LIMIT, SOLVED_SYSTEMS, SYSTEM_NAMES, SYSTEMS, system_of
from pyppp.formats.observations import Observations
from pyppp.positioning.settings import Settings
from pyppp.positioning.station_model import StationModel
from pyppp.products.biases import PairCorrection
from pyppp.products.library import DayProducts
from pyppp.signals.arcs import absorb_clock_steps
from pyppp.signals.selection import select_signals
from pyppp.signals.tracks import SignalSet, Tracks, concatenate

# Code biases that stay in the ionosphere-free combination.
GLONASS_CODE_SIGMA_M = 2.0
OFF_CLOCK_BANDS_SIGMA_M = 4.0
UNCORRECTED_CODE_SIGMA_M = 1.0

_NOTABLE_SHARE = 0.1


class Group(NamedTuple):
    """Rows that share a receiver clock and receiver biases."""

    signals: SignalSet
    beidou2: bool
    off_clock_bands: bool


class Shortfall(NamedTuple):
    """Rows that lack a bias. Worth a warning only if they turn out to be above the mask."""

    satellite: int
    rows: Ints
    subject: int | str
    notice: Notice


@dataclass(frozen=True)
class CorrectedTracks:
    tracks: Tracks
    groups: list[Group]
    shortfalls: list[Shortfall]
    group: Ints  # this and the rest: one a row
    link: Ints
    fixable: Bools
    code_bias_variance_m2: Floats

    def take(self, kept: Bools) -> CorrectedTracks:
        rows = np.flatnonzero(kept)
        return CorrectedTracks(
            self.tracks.take(kept),
            self.groups,
            [],
            self.group.take(rows),
            self.link.take(rows),
            self.fixable.take(rows),
            self.code_bias_variance_m2.take(rows),
        )

    def warn_of_shortfalls(self, visible: Bools, diagnostics: Diagnostics) -> None:
        """A satellite's moments on its second-best signals, as it rises or sets, do not count."""
        satellite = self.tracks.satellite
        seen = np.bincount(satellite[visible], minlength=int(satellite.max()) + 1)
        lacking: Counter[tuple[int, int | str, Notice]] = Counter()
        for number, rows, subject, notice in self.shortfalls:
            lacking[number, subject, notice] += int(np.count_nonzero(visible[rows]))
        for (number, subject, notice), count in lacking.items():
            if count > _NOTABLE_SHARE * seen[number]:
                diagnostics.warn_of([subject], *notice)


def corrected_tracks(
    observations: Observations,
    wanted_epochs: Bools,
    products: DayProducts,
    links: StationModel,
    settings: Settings,
    diagnostics: Diagnostics,
) -> CorrectedTracks | None:
    """The tracks' epochs count the wanted ones. None if no satellite can be used."""
    sets: list[SignalSet] = []
    parts = [
        part
        for system in _systems(observations, products, settings, diagnostics)
        if (part := _select(observations, system, products, sets, diagnostics))
    ]
    if not parts:
        return None
    tracks = absorb_clock_steps(concatenate(parts))
    spacecraft = links.spacecraft(distinct(tracks.satellite))
    usable = np.zeros(len(SYSTEMS) * PRN_LIMIT, bool)
    usable[list(spacecraft)] = True
    tracks = tracks.take(usable.take(tracks.satellite) & wanted_epochs.take(tracks.epoch))
    if not len(tracks):
        return None
    tracks = replace(
        tracks, epoch=(np.cumsum(wanted_epochs, dtype=np.int32) - 1).take(tracks.epoch)
    )

    result = CorrectedTracks(
        tracks,
        groups=[],
        shortfalls=[],
        group=np.empty(len(tracks), np.int32),
        link=np.empty(len(tracks), np.int32),
        fixable=np.zeros(len(tracks), bool),
        code_bias_variance_m2=np.empty(len(tracks)),
    )
    time_ns = observations.time_ns[wanted_epochs].take(tracks.epoch)
    link_numbers: dict[tuple[int, SignalSet, float], int] = {}
    for rows in runs(tracks.satellite, tracks.signal_set, tracks.f1_hz):
        satellite, signals = int(tracks.satellite[rows.start]), sets[tracks.signal_set[rows.start]]
        craft = spacecraft[satellite]
        biases = products.biases.correct(satellite, signals.codes, signals.phases, time_ns[rows])
        group = Group(signals, craft.beidou2, biases.off_clock_bands)
        if group not in result.groups:
            result.groups.append(group)
        result.group[rows] = result.groups.index(group)
        frequency_hz = (tracks.f1_hz[rows.start], tracks.f2_hz[rows.start])
        if (key := (satellite, signals, frequency_hz[0])) not in link_numbers:
            link_numbers[key] = links.number(satellite, craft.antenna, signals.bands, frequency_hz)
        result.link[rows] = link_numbers[key]

        tracks.code1_m[rows] -= biases.code_m[0]
        tracks.code2_m[rows] -= biases.code_m[1]
        result.code_bias_variance_m2[rows] = _code_bias_sigma_m(satellite, biases) ** 2
        if craft.fixable and settings.ar != "off":
            fixable = result.fixable[rows] = np.isfinite(biases.phase_m[0] + biases.phase_m[1])
            tracks.phase1_m[rows] -= np.where(fixable, biases.phase_m[0], 0.0)
            tracks.phase2_m[rows] -= np.where(fixable, biases.phase_m[1], 0.0)
            if products.chosen.has_phase_biases and not fixable.all():
                lacking = rows.start + np.flatnonzero(~fixable)
                result.shortfalls.append(_phase_shortfall(satellite, lacking, signals, products))
        if signals.system != "R" and (biases.uncorrected or biases.off_clock_bands):
            result.shortfalls.append(_code_shortfall(satellite, rows, signals, biases))
    return result


def _phase_shortfall(
    satellite: int, rows: Ints, signals: SignalSet, products: DayProducts
) -> Shortfall:
    system, (first, second) = signals.system, signals.bands
    whole_system = not products.biases.has_bands(system, "L", signals.bands)
    subject = f"{SYSTEM_NAMES[system]} on bands {first} and {second}" if whole_system else satellite
    notice = Notice("satellite_biases_missing", "kept float for lack of phase biases")
    return Shortfall(satellite, rows, subject, notice)


def _code_shortfall(
    satellite: int, rows: slice, signals: SignalSet, biases: PairCorrection
) -> Shortfall:
    notice = Notice(
        "code_biases_missing",
        f"no code bias is given for {' and '.join(biases.uncorrected or signals.codes)}, which"
        " slows convergence and hinders fixing (add a Bias-SINEX file or, for GPS, the month's"
        " DCB files)",
    )
    return Shortfall(satellite, np.arange(rows.start, rows.stop), satellite, notice)


def _systems(
    observations: Observations, products: DayProducts, settings: Settings, diagnostics: Diagnostics
) -> list[str]:
    observed = {system for system, table in observations.systems.items() if len(table.prn)}
    covered = {system_of(satellite) for satellite in products.ephemeris.satellites}
    for system in settings.systems or "":
        if system not in observed & covered:
            lacking = "products" if system in observed else "observations"
            message = f"{SYSTEM_NAMES[system]} ({system}) was asked for, but the {lacking} lack it"
            diagnostics.warn("observations_rejected", message)
    if not settings.systems:
        diagnostics.warn_of(
            [f"{SYSTEM_NAMES[s]} ({s})" for s in SOLVED_SYSTEMS if s in observed - covered],
            "observations_rejected",
            "observed, but left out since the products lack the whole system",
        )
    return [s for s in settings.systems or SOLVED_SYSTEMS if s in observed & covered]


def _select(
    observations: Observations,
    system: str,
    products: DayProducts,
    sets: list[SignalSet],
    diagnostics: Diagnostics,
) -> Tracks | None:
    tracks = select_signals(observations, system, products.biases, sets)
    if not tracks:
        diagnostics.warn(
            "observations_rejected",
            f"{SYSTEM_NAMES[system]} ({system}) is left out where it lacks code and phase on two"
            " frequencies",
        )
    return tracks


def _code_bias_sigma_m(satellite: int, biases: PairCorrection) -> float:
    if system_of(satellite) == "R":
        return GLONASS_CODE_SIGMA_M  # the filter takes out only what is linear in the channel
    if biases.off_clock_bands:
        return OFF_CLOCK_BANDS_SIGMA_M
    return UNCORRECTED_CODE_SIGMA_M if biases.uncorrected else 0.0
