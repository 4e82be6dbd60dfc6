from collections.abc import Callable, Sequence
from typing import final, overload

import numpy as np

from pyppp._core import Rows
from pyppp._core.orbit import AttitudeTable, YawLaw
from pyppp.base.arrays import Floats, Ints, Records

_Numbers = Sequence[float]
PARTIALS: np.dtype[np.void]

@final
class PhaseCentre:
    def __init__(  # the variations by angle, or by azimuth and angle
        self,
        offset_m: _Numbers,
        first_rad: float,
        step_rad: float,
        variations_m: _Numbers | Floats,
        /,
    ) -> None: ...

@final
class TroposphereGrid:
    def __init__(
        self,
        north_rad: float,
        row_step_rad: float,
        west_rad: float,
        rows: int,
        columns: int,
        time_ns: Sequence[int],
        reach_ns: int,
        node: Callable[[int, int], Sequence[_Numbers]],  # a TroposphereColumn for each time
        /,
    ) -> None: ...

@final
class OceanLoading:
    def __init__(  # `find` gives the record for an ECEF position
        self, start_ns: int, end_ns: int, find: Callable[[_Numbers], Floats | None], /
    ) -> None: ...

@final
class PathBand:
    def __init__(
        self,
        wavelength_m: float,
        ionosphere_free_factor: float,
        satellite_antenna: PhaseCentre,
        receiver_antenna: PhaseCentre,
        /,
    ) -> None: ...

@final
class ObservationModel:
    def __init__(self, eccentricity_enu_m: _Numbers, troposphere: bool = True) -> None: ...
    def set_tables(
        self,
        climate: TroposphereGrid | None = None,
        weather: TroposphereGrid | None = None,
        wobble_rad: _Numbers = ...,
        attitudes: AttitudeTable | None = None,
        loading: OceanLoading | None = None,
    ) -> None: ...
    def add_path(
        self,
        bands: Sequence[PathBand],
        shares_offset: bool = False,
        shares_variation: bool = False,
        yaw_law: YawLaw | None = None,
        orbit_offset_m: _Numbers = ...,
    ) -> int: ...
    def predict(
        self,
        rows: Rows,
        width: int,
        marker_ecef_m: Floats,
        sun_ecef_m: Floats,
        moon_ecef_m: Floats,
        path: Ints,
        receiver_clock_m: Floats,
        orbit: Records,
        clock: Records,
        yaw_rad: Floats | None = None,
    ) -> tuple[Floats, Floats, Floats, Floats, Records, Floats, Floats]: ...  # as in ModelOutput
    def zenith_delays(
        self, time_ns: Ints, marker_ecef_m: Floats, wet: bool = True
    ) -> tuple[Floats, Floats]: ...  # the total or the hydrostatic one, and the total's sigma
    def mapping(
        self, time_ns: int, marker_ecef_m: _Numbers, elevation_rad: float, /
    ) -> tuple[float, float]: ...  # hydrostatic, wet

@overload
def zenith_delay_m(latitude_rad: float, height_m: float, /) -> float: ...
@overload
def zenith_delay_m(latitude_rad: Floats, height_m: Floats, /) -> Floats: ...
def niell_mapping(
    latitude_rad: float, height_m: float, day_of_year: float, elevation_rad: float, /
) -> tuple[float, float]: ...  # hydrostatic, wet
def solid_tide_m(
    site_ecef_m: _Numbers, sun_ecef_m: _Numbers, moon_ecef_m: _Numbers, time_ns: int, /
) -> tuple[float, float, float]: ...
def pole_tide_m(site_ecef_m: _Numbers, wobble_rad: _Numbers, /) -> tuple[float, float, float]: ...
def ocean_loading_enu_m(record: Floats, start_ns: int, step_ns: int, count: int, /) -> Floats: ...
def load_harmonics_m(
    latitude_rad: float, longitude_rad: float, vertical_m: Floats, horizontal_m: Floats, /
) -> Floats: ...
def bodies_ecef_m(  # as SampledBodies
    nodes_m: Floats,
    start_ns: int,
    step_ns: int,
    start_rad: float,
    turn_per_step_rad: float,
    time_ns: Ints,
    /,
) -> Floats: ...
