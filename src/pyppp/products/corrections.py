"""What the engine asks of orbits, clocks and biases, be they precise, broadcast or streamed."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

from pyppp import _core
from pyppp.base.arrays import Bools, Floats, Ints, Records
from pyppp.base.diagnostics import Diagnostics
from pyppp.base.gnss import BAND_PAIRS, Bands
from pyppp.base.signal_paths import SignalPath
from pyppp.products.antennas import Antenna, is_rescaled, release_week
from pyppp.products.atmosphere import Atmosphere
from pyppp.products.attitude import DayAttitudes
from pyppp.products.lines import antenna_family
from pyppp.products.tables import DayTables

if TYPE_CHECKING:
    from pyppp.products.day_ionosphere import DayIonosphere

# Both are empirical.
FINAL_PRODUCTS_FLOOR_M = 0.003
GROUP_DELAY_SIGMA_M = 3.0  # of a code on bands that the clocks and biases do not serve


class SatelliteStates(NamedTuple):
    """One a line of sight; NaN where it cannot be served."""

    orbit: Records
    clock: Records
    bias_row: Ints  # in `Corrections.biases_m`


class PathBiases(NamedTuple):
    columns: list[int]  # in `Corrections.biases_m`, for its codes and then its phases
    uncorrected: tuple[str, ...] = ()  # codes that keep a bias of decimetres against the clocks
    off_clock_bands: bool = False  # the combination keeps a bias of metres
    distrusted: bool = False  # there are code biases, but they were found to do harm
    follows_time: bool = True  # its phase biases are not just one value for the day
    fits_pair: bool = False  # a single band's code bias holds against the clocks' own two bands


class ProductErrors(NamedTuple):
    """What the products leave in an ambiguity, however long its arc. The values are empirical."""

    floor_m: float = FINAL_PRODUCTS_FLOOR_M
    walk_m2ps: float = 0.0


class Corrections(ABC):
    frame: str
    systems: set[str]
    satellites: frozenset[int]  # that it may have an orbit and a clock of
    lack: str  # why an epoch has no solution if too few of them do
    errors = ProductErrors()
    bias_model = "sdbs"
    has_phase_biases = False
    proven = True  # that the biases belong to the clocks
    continuous = False  # ambiguities last from one day to the next
    version = 0  # steps when a bias comes or goes
    code_bias_remedy = ""

    # For the observation model, which mode code does without.
    tables: DayTables
    attitudes = DayAttitudes()
    geostationary: frozenset[int] = frozenset()
    antenna_orbits = False  # of a phase centre, not of the centre of mass
    first_band_orbits = False  # that centre is the first band's, not the ionosphere-free one
    notable_loading_m = 0.01  # empirical: the RMS from which ocean loading is missed in a result
    wide_lane_antenna_model: str | None = None  # None: the wide lanes expect no satellite offsets
    proven_antennas: frozenset[str] = frozenset()  # systems to fix whatever ANTEX serves them
    ionosphere: Callable[[], DayIonosphere | None] = staticmethod(lambda: None)  # for one band
    atmosphere: Atmosphere | None = None  # of the network that made the biases

    # What only a stream has.
    age_s, stale = 0.0, False  # at the latest epoch
    yaw_rad: Floats | None = None  # by satellite; NaN for the model's own
    discontinuities: Ints | None = None  # running counts, by column of `biases_m`

    @abstractmethod
    def states(
        self, rows: _core.Rows, time_ns: Ints, epoch: Ints, satellite: Ints
    ) -> SatelliteStates:
        """`time_ns` is per epoch. Calls follow one another in time."""

    @abstractmethod
    def path_biases(self, path: SignalPath) -> PathBiases:
        """It holds until `version` steps."""

    @abstractmethod
    def biases_m(self) -> Floats:
        """A table of what to subtract. NaN marks a phase whose ambiguity cannot be an integer."""

    def biased_signals(self, system: str) -> frozenset[str]:
        return frozenset()

    def clock_bands(self, system: str) -> Bands:
        return BAND_PAIRS[system][0]

    def has_bands(self, system: str, kind: str, bands: tuple[int, ...]) -> bool:
        """Whether there are biases on them all. `kind` is C or L."""
        return _has_bands(self.biased_signals(system), kind, bands)

    def bands(self, system: str) -> list[tuple[int, ...]]:
        """The pairs and then the single bands that it can serve, best first."""
        pairs = sorted(
            BAND_PAIRS[system],
            key=lambda pair: (
                not self.has_bands(system, "L", pair),
                pair != self.clock_bands(system),
                not self.has_bands(system, "C", pair),
            ),
        )
        return [*pairs, *dict.fromkeys((pair[side],) for side in (0, 1) for pair in pairs)]

    def needed_antex(self, satellite: int, antenna: Antenna) -> str:
        """The family or release that the products were made with, if the antenna is not of it."""
        if not antenna.family or self.antenna_orbits:
            return ""
        stated = self.wide_lane_antenna_model or ""
        family, week = antenna_family(stated) or self.tables.antennas.family, release_week(stated)
        if week and is_rescaled(satellite, family, week, antenna.week):
            return f"{family}_{week}"
        return family if antenna.family != family else ""

    def note_gaps(self, satellite: Ints, amid_served: Bools, diagnostics: Diagnostics) -> None:
        """Of lines of sight that `states` could not serve, some while it served enough others."""
        return

    def range_sigma_m(self, system: str) -> float:
        """What its orbits and clocks leave in a code. The values are empirical."""
        return 0.15


@lru_cache(256)  # it is asked for each signal path
def _has_bands(signals: frozenset[str], kind: str, bands: tuple[int, ...]) -> bool:
    held = {signal[:2] for signal in signals}
    return all(f"{kind}{band}" in held for band in bands)
