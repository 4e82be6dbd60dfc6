from collections.abc import Sequence
from typing import final, overload

import numpy as np

from pyppp._core import Rows
from pyppp.arrays import Floats, Ints, Records

PARTIALS: np.dtype[np.void]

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
