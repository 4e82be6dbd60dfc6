from typing import final

from pyppp._core import Rows
from pyppp.base.arrays import Floats, Records

@final
class SinglePointSolver:
    """Both methods take the columns of CodeInput, and `adjust` then those of CodeWeights."""

    def __init__(self, mask_rad: float, troposphere: bool = True) -> None: ...
    def locate(self, rows: Rows, *columns: Records) -> tuple[Floats, Floats]: ...
    def adjust(self, rows: Rows, *columns: Records | float) -> tuple[Records, Floats]: ...
