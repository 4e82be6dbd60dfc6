"""A day's orbit and clock records, joined into the tables that the core interpolates."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Floats, Ints, changes, distinct, joined
from pyppp.base.errors import FileError, Notice, ProductError
from pyppp.base.gnss import SATELLITE_LIMIT
from pyppp.base.gpstime import SECOND_NS, Span, iso_date
from pyppp.formats.rinex_clock import Clocks
from pyppp.formats.sp3 import Orbits

_MARGIN_NODES = 10  # beyond the day, for a centred polynomial
_MAX_NODES = 200_000
_DENSE_CLOCK_NS = 30 * SECOND_NS
_GEOSTATIONARY_MPS = 600.0  # empirical: above any such satellite's speed over the ground


@dataclass(frozen=True)
class Ephemeris:
    orbits: _core.OrbitTable
    clocks: _core.ClockTable
    satellites: frozenset[int]  # with both
    geostationary: frozenset[int]
    frame: str
    clock_step_ns: int
    clock_samples: tuple[Ints, Ints, Floats]  # time, satellite and offset, as they were read
    notices: list[Notice]


def join_ephemeris(orbits: dict[Path, Orbits], clocks: dict[Path, Clocks], day: Span) -> Ephemeris:
    """Where files overlap, the first wins. Without clock files, the first orbit file's serve."""
    path, main = next(iter(orbits.items()))
    files: list[Orbits | Clocks] = [*orbits.values(), *clocks.values()]
    notices = [notice for file in files for notice in file.notices]
    if np.any(main.predicted & (main.time_ns >= day.start_ns) & (main.time_ns < day.end_ns)):
        message = f"{path} holds predictions, whose clocks are wrong by decimetres or more"
        notices.append(Notice("predicted_orbits", message))
    if off := np.count_nonzero((main.epoch_ns - main.header.span.start_ns) % main.header.step_ns):
        message = f"{path}: {off} of its epochs do not follow its interval, and are left out"
        notices.append(Notice("records_dropped", message))
    table, with_orbit, geostationary = orbit_table(orbits, day)

    # Another day's clocks have another datum, so none are taken from there.
    columns = [(file.time_ns, file.satellite, file.offset_s) for file in clocks.values()]
    kept: list[tuple[Ints, Ints, Floats]] = []
    for time_ns, satellite, offset_s in columns or [(main.time_ns, main.satellite, main.clock_s)]:
        in_day = (time_ns >= day.start_ns) & (time_ns <= day.end_ns) & np.isfinite(offset_s)
        if kept:
            in_day &= time_ns < day.end_ns
        rows = slice(None) if in_day.all() else in_day
        kept.append((time_ns[rows], satellite[rows], offset_s[rows]))
    time_ns, satellite, offset_s = map(joined, zip(*kept, strict=True))
    clock_path = next(iter(clocks), path)
    steps_ns = np.diff(time_ns[changes(time_ns)])
    steps_ns = steps_ns[steps_ns > 0]
    if not len(steps_ns):
        raise ProductError(
            f"{clock_path} holds no satellite clocks for {iso_date(day.start_ns)};"
            " add the clock file that belongs to the orbit"
        )
    if (step_ns := int(steps_ns.min())) > _DENSE_CLOCK_NS:
        message = (
            f"the clocks in {clock_path} are {step_ns // SECOND_NS} s apart, and wrong by"
            " centimetres in between; a 30 s clock file gives better and quicker results"
        )
        notices.append(Notice("sparse_clocks", message))
    return Ephemeris(
        orbits=table,
        clocks=_core.ClockTable(time_ns, satellite, offset_s),
        satellites=frozenset(with_orbit).intersection(distinct(satellite)),
        geostationary=frozenset(geostationary),
        frame=main.header.frame,
        clock_step_ns=step_ns,
        clock_samples=(time_ns, satellite, offset_s),
        notices=notices,
    )


def orbit_table(
    files: dict[Path, Orbits], day: Span
) -> tuple[_core.OrbitTable, list[int], list[int]]:
    """The table, its satellites, and those of them that are geostationary."""
    path, main = next(iter(files.items()))
    step_ns, origin_ns = main.header.step_ns, main.header.span.start_ns
    first = (day.start_ns - origin_ns) // step_ns - _MARGIN_NODES
    count = (day.end_ns - day.start_ns) // step_ns + 2 * _MARGIN_NODES + 1
    satellites = distinct(main.satellite)
    off_grid = np.count_nonzero((main.epoch_ns - origin_ns) % step_ns)
    if count > _MAX_NODES or 2 * off_grid > len(main.epoch_ns):
        raise FileError(path, "the epochs do not follow the interval in the header")
    place = np.full(SATELLITE_LIMIT, -1)
    place[satellites] = np.arange(len(satellites))

    position_m = np.full((len(satellites), count, 3), np.nan)
    manoeuvre = np.zeros((len(satellites), count), bool)
    for file in reversed(files.values()):
        node, rest_ns = np.divmod(file.time_ns - origin_ns - first * step_ns, step_ns)
        used = (rest_ns == 0) & (node >= 0) & (node < count) & (place[file.satellite] >= 0)
        used &= np.isfinite(file.position_ecef_m[:, 0])
        cells = place[file.satellite[used]], node[used]
        position_m[cells], manoeuvre[cells] = file.position_ecef_m[used], file.manoeuvre[used]

    present = np.isfinite(position_m[:, :, 0])
    nodes = np.flatnonzero(present.any(axis=0))
    if not len(nodes):
        raise ProductError(f"{path} holds no orbits for {iso_date(day.start_ns)}")
    kept = np.s_[:, nodes[0] : nodes[-1] + 1]
    numbers = np.array(satellites, np.int16)
    start_ns = origin_ns + (first + int(nodes[0])) * step_ns
    table = _core.OrbitTable(start_ns, step_ns, numbers, position_m[kept], manoeuvre[kept])
    # By its motion, since numbers pass from one kind of satellite to another. Only a geostationary
    # one is slow over the ground all day; QZSS's eccentric orbits are slow at apogee too.
    moved_m = np.linalg.norm(np.diff(position_m, axis=1), axis=2)
    fast = np.any(moved_m >= _GEOSTATIONARY_MPS * step_ns / SECOND_NS, axis=1)
    geostationary = np.isfinite(moved_m).any(axis=1) & ~fast
    return table, numbers[present.any(axis=1)].tolist(), numbers[geostationary].tolist()
