"""The one form that every bias format is read into. All values are to be subtracted."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from pyppp.base.errors import Notice
from pyppp.base.gnss import FREQUENCY_HZ, LIGHT_SPEED_MPS, Bands, system_of
from pyppp.base.gpstime import Span

# Stands for every way of tracking a band, as in "L1*".
ANY_ATTRIBUTE = "*"


class SignalBias(NamedTuple):
    """An observable-specific bias or, with `relative_to`, this signal's bias less that one's."""

    satellite: int
    signal: str
    span: Span
    value_m: float
    relative_to: str = ""


class LaneBias(NamedTuple):
    """Fractional cycle biases of the float wide-lane and narrow-lane ambiguities."""

    satellite: int
    bands: Bands
    span: Span
    wide_cycles: float
    narrow_cycles: float


class Biases(NamedTuple):
    version: str
    records: list[SignalBias]
    notices: list[Notice]
    # The ANTEX model whose satellite offsets were applied in Melbourne-Wuebbena, if any were.
    wide_lane_antenna_model: str | None = None
    clock_bands: Mapping[str, Bands] = {}


def phase_bias(satellite: int, band: int, span: Span, cycles: float) -> SignalBias:
    wavelength_m = LIGHT_SPEED_MPS / FREQUENCY_HZ[system_of(satellite)][band]
    return SignalBias(satellite, f"L{band}{ANY_ATTRIBUTE}", span, wavelength_m * cycles)


def from_lanes(biases: Iterable[LaneBias]) -> list[SignalBias]:
    """The phase biases that say the same, given zero code biases on the clocks' own signals."""
    records = []
    for satellite, bands, span, wide_cycles, narrow_cycles in biases:
        f1, f2 = (FREQUENCY_HZ[system_of(satellite)][band] for band in bands)
        first_cycles = narrow_cycles - f2 / (f1 - f2) * wide_cycles
        records.append(phase_bias(satellite, bands[0], span, first_cycles))
        records.append(phase_bias(satellite, bands[1], span, first_cycles - wide_cycles))
    return records
