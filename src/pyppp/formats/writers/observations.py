"""RINEX 3.04 observation files."""

from typing import NamedTuple

import numpy as np

from pyppp.base.arrays import Floats, Ints
from pyppp.formats.observation_header import ObservationHeader
from pyppp.formats.writers.common import calendar, program_record, record


class SystemTable(NamedTuple):
    """One system's rows, a satellite at an epoch each, in order of epoch."""

    signals: tuple[str, ...]  # the columns, such as "C1C" in metres and "L1C" in cycles
    epoch: Ints
    prn: Ints
    values: Floats
    loss_of_lock: Ints


class ObservationTables(NamedTuple):
    header: ObservationHeader
    time_ns: Ints
    systems: dict[str, SystemTable]


def observation_text(
    observations: ObservationTables, approximate_ecef_m: Floats, agency: str
) -> str:
    """NaN is left blank, and a system may have up to 13 types."""
    by_epoch: list[list[str]] = [[] for _ in observations.time_ns]
    for system, table in observations.systems.items():
        row_format = f"{system}%02d" + "%14.3f%s " * len(table.signals)
        flags = np.where(table.loss_of_lock > 0, "1", " ")
        pairs = zip(table.values.T.tolist(), flags.T.tolist(), strict=True)
        rows = zip(table.prn.tolist(), *(column for pair in pairs for column in pair), strict=True)
        for epoch, row in zip(table.epoch.tolist(), rows, strict=True):
            by_epoch[epoch].append((row_format % row).replace("nan", "   ").rstrip())

    lines = []
    for time_ns, records in zip(observations.time_ns.tolist(), by_epoch, strict=True):
        time = "{:4d} {:02d} {:02d} {:02d} {:02d}{:11.7f}".format(*calendar(time_ns))
        lines += [f"> {time}  0{len(records):3d}", *records]
    return _header(observations, approximate_ecef_m, agency) + "\n".join(lines) + "\n"


def _header(observations: ObservationTables, approximate_ecef_m: Floats, agency: str) -> str:
    header, first_ns = observations.header, int(observations.time_ns[0])
    east_m, north_m, up_m = header.antenna_setup.eccentricity_enu_m
    text = record(f"{'3.04':>9}{'':11}{'OBSERVATION DATA':<20}M", "RINEX VERSION / TYPE")
    text += program_record(agency, first_ns)
    text += record(header.marker, "MARKER NAME") + record("NON_PHYSICAL", "MARKER TYPE")
    text += record(f"{'':20}{agency}", "OBSERVER / AGENCY")
    text += record(f"{'':20}{header.receiver}", "REC # / TYPE / VERS")
    text += record(f"{'':20}{header.antenna_setup.antenna}", "ANT # / TYPE")
    text += record("{:14.4f}{:14.4f}{:14.4f}".format(*approximate_ecef_m), "APPROX POSITION XYZ")
    text += record(f"{up_m:14.4f}{east_m:14.4f}{north_m:14.4f}", "ANTENNA: DELTA H/E/N")
    for system, table in observations.systems.items():
        types = f"{system}{len(table.signals):5d} {' '.join(table.signals)}"
        text += record(types, "SYS / # / OBS TYPES")
    for system, table in observations.systems.items():
        phases = (signal for signal in table.signals if signal[0] == "L")
        text += "".join(
            record(f"{system} {phase}  0.00000", "SYS / PHASE SHIFT") for phase in phases
        )
    first = "{:6d}{:6d}{:6d}{:6d}{:6d}{:13.7f}     GPS".format(*calendar(first_ns))
    return text + record(first, "TIME OF FIRST OBS") + record("", "END OF HEADER")
