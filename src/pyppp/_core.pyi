"""The C++ core. Times are int64 GPS nanoseconds and satellites int16: see gpstime and gnss.

The structured arrays' fields are those of the C++ structs named in the comments.
"""

from collections.abc import Sequence
from typing import TypedDict, final, overload, type_check_only

import numpy as np

from pyppp.arrays import Bools, Floats, Ints, Records

MEASUREMENT: np.dtype[np.void]
PARTIALS: np.dtype[np.void]

@final
class Rows:
    def __init__(self, time_ns: Ints, epoch: Ints, satellite: Ints) -> None: ...

# decode

@final
class Damage:
    @property
    def first(self) -> list[tuple[int, str]]: ...
    @property
    def count(self) -> int: ...
    @property
    def truncated(self) -> bool: ...

@type_check_only
class ObservationColumns(TypedDict):
    time_ns: Ints
    flag: Ints
    systems: list[tuple[Ints, Ints, Floats, Ints]]  # epoch, PRN, values, loss of lock
    header_records: list[bytes]
    damage: Damage
    offset: int
    lines_before: int

@type_check_only
class ClockColumns(TypedDict):
    time_ns: Ints
    satellite: Ints
    offset_s: Floats
    damage: Damage

@type_check_only
class OrbitColumns(ClockColumns):
    position_ecef_m: Floats
    manoeuvre: Ints
    predicted: Ints

def decode_observations(
    data: bytes,
    offset: int,
    lines_before: int,
    major_version: int,
    compact: bool,
    column_of_type: Sequence[Sequence[int]],
) -> ObservationColumns: ...
def decode_clocks(data: bytes, offset: int, lines_before: int) -> ClockColumns: ...
def decode_sp3(data: bytes) -> OrbitColumns: ...
def parse_time(text: str) -> int | None: ...

# orbit

@final
class OrbitTable:
    def __init__(
        self,
        start_ns: int,
        step_ns: int,
        satellites: Ints,
        position_ecef_m: Floats,
        manoeuvre: Bools,
    ) -> None: ...
    def evaluate(self, rows: Rows) -> Records: ...  # OrbitState

@final
class ClockTable:
    def __init__(self, time_ns: Ints, satellite: Ints, offset_s: Floats) -> None: ...
    def evaluate(self, rows: Rows) -> Records: ...  # ClockState

# model

@final
class PhaseCentre:
    def __init__(
        self,
        offset_m: Sequence[float],
        first_rad: float,
        step_rad: float,
        variations_m: Sequence[float],
    ) -> None: ...

@final
class ObservationModel:
    def __init__(self, eccentricity_enu_m: Sequence[float], troposphere: bool = True) -> None: ...
    def add_link(
        self,
        frequency_hz: Sequence[float],
        satellite_antenna: Sequence[PhaseCentre],
        receiver_antenna: Sequence[PhaseCentre],
        satellite_offsets_in_wide_lane: bool,
    ) -> int: ...
    def predict(
        self,
        rows: Rows,
        marker_ecef_m: Floats,
        sun_ecef_m: Floats,
        moon_ecef_m: Floats,
        link: Ints,
        receiver_clock_m: Floats,
        orbit: Records,
        clock: Records,
    ) -> tuple[Records, Records]: ...  # Prediction, Partials

@overload
def zenith_delay_m(latitude_rad: float, height_m: float) -> float: ...
@overload
def zenith_delay_m(latitude_rad: Floats, height_m: Floats) -> Floats: ...
def niell_mapping(
    latitude_rad: float, height_m: float, day_of_year: float, elevation_rad: float
) -> tuple[float, float]: ...  # hydrostatic, wet
def solid_tide_m(
    site_ecef_m: Sequence[float],
    sun_ecef_m: Sequence[float],
    moon_ecef_m: Sequence[float],
    time_ns: int,
) -> tuple[float, float, float]: ...

# ambiguity

def rounding_probability(distance_cycles: float, sigma_cycles: float) -> float: ...
def bootstrap(
    floats_cycles: Floats,
    covariance: Floats,
    group: Sequence[int],
    min_probability: float,
    max_distance_cycles: float,
    max_sigma_cycles: float,
) -> tuple[Floats, list[float]]: ...  # integers, evidence per group

# estimation

def code_positions(
    rows: Rows, code_m: Floats, group: Ints, orbit: Records, clock: Records, mask_rad: float
) -> tuple[Floats, Floats]: ...  # position per epoch, receiver clock per row

@final
class Filter:
    def __init__(
        self,
        *,
        kinematic: bool,
        model: str,
        max_pdop: float,
        max_gap_s: float,
        outlier_sigmas: float,
        wet_delay_walk_m2ps: float,
        gradient_walk_m2ps: float,
        fix_probability: float,
    ) -> None: ...
    def process(
        self, rows: Rows, linearisation_ecef_m: Floats, measurements: Records, partials: Records
    ) -> tuple[Records, Records]: ...  # Estimate, Residuals
    def solve_window(
        self, min_arc_s: float
    ) -> tuple[Records, Records, list[float]] | None: ...  # one Estimate, Arc, evidence per group
    def smooth(
        self, known_ecef_m: Sequence[float] | None
    ) -> tuple[Floats, Records, Floats]: ...  # position, Arc, troposphere per solved epoch
