"""What the Processor asks of a way to turn lines of sight into positions."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyppp.base.arrays import Bools, Floats, Ints, Records
from pyppp.base.diagnostics import Diagnostics
from pyppp.base.signal_paths import SignalPath, SignalSet
from pyppp.base.spill import SpillTable
from pyppp.formats.observation_header import AntennaSetup
from pyppp.positioning.measurements import Measurements
from pyppp.positioning.motion import Motion
from pyppp.positioning.preprocessor import PathModel, Sights
from pyppp.products.corrections import Corrections, PathBiases

AmbiguityCounts = dict[str, dict[str, int]]  # by system, as in summary.json


class BlockSolution(NamedTuple):
    estimates: Records  # an Estimate per epoch, solved or not
    zenith_delay_m: Floats  # the model's, per epoch; an estimate's wet delay comes on top
    used: Ints  # the places of the lines of sight that it was given; the rest is of those
    residuals_m: Floats  # of the code and, if there is one, the phase; NaN if rejected
    marks: dict[str, Bools]  # what the statistics are to count
    measurements: Measurements | None = None
    arc: Ints | None = None  # the filter's number for it
    links: tuple[Measurements, Floats] | None = None  # if uncombined: each band's, with residuals


# The rest of a block's work. It may run on another thread while the next block is set up.
Adjustment = Callable[[], BlockSolution]


class WindowResult(NamedTuple):
    """One independent solution, as all its epochs so far determine it."""

    number: int
    estimate: Records  # one Estimate
    ambiguities: AmbiguityCounts
    arcs: Records = np.empty(0)
    # By system: that its ambiguities are integers, against fractions that are spread evenly.
    log_likelihood_ratios: dict[str, float] | None = None
    motion: Motion | None = None  # of a receiver that should have stood still
    antenna_setup: AntennaSetup = AntennaSetup()  # at its end
    span_ns: tuple[int, int] = (0, 0)  # its first and last solved epoch
    further_arcs: Records = np.empty(0)  # if uncombined: those of the bands after the first
    signals: tuple[SignalSet, ...] = ()  # by the arcs' groups


class Estimator(ABC):
    @abstractmethod
    def enter(
        self,
        corrections: Corrections,
        antenna_setup: AntennaSetup,
        diagnostics: Diagnostics,
        continuous: bool,
    ) -> None:
        """Starts another day or antenna setup. Unless it is `continuous`, all arcs end."""

    @abstractmethod
    def describe(self, number: int, path: SignalPath, biases: PathBiases) -> PathModel | None:
        """None if the path cannot be used."""

    def further_bands(self, system: str) -> list[int]:
        """Those that it can use beside a pair."""
        return []

    @abstractmethod
    def set_up(self, sights: Sights) -> Adjustment:
        """A window's first epoch has a single-point position."""

    @abstractmethod
    def result(self, number: int, epochs: SpillTable | None = None) -> WindowResult | None:
        """Of the present window. If that has ended, its rows at the end of `epochs` may change."""

    @abstractmethod
    def restart(self) -> None:
        """Starts another window."""
