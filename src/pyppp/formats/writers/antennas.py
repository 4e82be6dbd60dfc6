"""ANTEX 1.4 files, without dependence on azimuth."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from pyppp.formats.antex import Calibration
from pyppp.formats.writers.common import record


class AntennaModel(NamedTuple):
    name: str
    satellite: str  # blank for a receiver's antenna, and then the vehicle too
    vehicle: str
    calibrations: dict[str, Calibration]  # all on the same angles


def antex_text(antennas: Iterable[AntennaModel], comment: str) -> str:
    text = record(f"{1.4:8.1f}{'':12}M", "ANTEX VERSION / SYST") + record("A", "PCV TYPE / REFANT")
    text += record(comment, "COMMENT") + record("", "END OF HEADER")
    return text + "".join(map(_entry, antennas))


def _entry(antenna: AntennaModel) -> str:
    _, first_rad, step_rad, variations_m, _ = next(iter(antenna.calibrations.values()))
    angles_rad = first_rad, first_rad + step_rad * (len(variations_m) - 1), step_rad
    angles = "".join(f"{math.degrees(angle_rad):6.1f}" for angle_rad in angles_rad)
    identity = f"{antenna.name:<20}{antenna.satellite:<20}{antenna.vehicle}"
    text = record("", "START OF ANTENNA") + record(identity, "TYPE / SERIAL NO")
    text += record(f"{'':20}{'pyppp':<20}{0:6d}", "METH / BY / # / DATE")
    text += record("     0.0", "DAZI") + record(f"  {angles}", "ZEN1 / ZEN2 / DZEN")
    text += record(f"{len(antenna.calibrations):6d}", "# OF FREQUENCIES")
    for code, calibration in antenna.calibrations.items():
        text += record(f"   {code}", "START OF FREQUENCY")
        offsets = "".join(f"{1e3 * m:10.2f}" for m in calibration.offset_m)
        text += record(offsets, "NORTH / EAST / UP")
        text += "   NOAZI" + "".join(f"{1e3 * m:8.2f}" for m in calibration.variations_m) + "\n"
        text += record(f"   {code}", "END OF FREQUENCY")
    return text + record("", "END OF ANTENNA")
