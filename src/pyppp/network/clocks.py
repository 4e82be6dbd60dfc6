"""Satellite phase and code clocks, epoch by epoch, once the arcs' integers are known."""

from __future__ import annotations

import numpy as np

from pyppp.base.arrays import Floats, Ints
from pyppp.base.gpstime import DAY_NS
from pyppp.network.arcs import INTERVAL_NS, INTERVALS, Arcs
from pyppp.network.estimators import Samples, huber_factors
from pyppp.network.lanes import HOUR_NS
from pyppp.network.station import EpochRows

_ROUNDS = 8


def phase_clock_samples(
    arcs: Arcs, rows: EpochRows, fraction_cycles: Floats, start_cycles: Floats, step_ns: int
) -> Samples:
    """What each station's phase says of each satellite's clock, in narrow lanes to subtract.

    `fraction_cycles` is each arc's ambiguity less its integers, and NaN if those are not known.
    Every receiver has a phase clock at every epoch. The satellites start from `start_cycles`, by
    interval, which keeps them on the ordinary clocks' time scale and off any one receiver's.
    """
    epoch = _epochs(arcs, rows, step_ns)
    interval = np.minimum(epoch * step_ns // INTERVAL_NS, INTERVALS - 1)
    start = start_cycles[arcs.satellite[rows.arc], interval]
    cycles = rows.phase_m / arcs.narrow_lane_m + fraction_cycles[rows.arc]
    return _less_receiver_clocks(arcs, rows, epoch, step_ns, cycles, rows.phase_weight, start, True)


def code_clock_samples(arcs: Arcs, rows: EpochRows, step_ns: int) -> Samples:
    """The same for the code, in metres, with a code clock for every receiver and epoch."""
    epoch = _epochs(arcs, rows, step_ns)
    start = np.zeros(len(epoch))
    return _less_receiver_clocks(
        arcs, rows, epoch, step_ns, rows.code_m, rows.code_weight, start, False
    )


def _epochs(arcs: Arcs, rows: EpochRows, step_ns: int) -> Ints:
    """Each row's place on the day's grid; -1 if it is off the grid."""
    epoch, rest_ns = np.divmod(rows.time_ns - arcs.day_ns + step_ns // 2, step_ns)
    on_grid = (np.abs(rest_ns - step_ns // 2) < 1e9) & (epoch < DAY_NS // step_ns)
    return np.where(on_grid, epoch, -1)


def _less_receiver_clocks(
    arcs: Arcs,
    rows: EpochRows,
    epoch: Ints,
    step_ns: int,
    values: Floats,
    weight: Floats,
    start: Floats,
    satellites_vary: bool,
) -> Samples:
    """Alternates robust means over the receivers' epochs and the satellites'."""
    epochs = DAY_NS // step_ns
    kept = (epoch >= 0) & np.isfinite(values + start)
    receiver_cell = arcs.receiver[rows.arc] * epochs + epoch
    # A receiver's only satellite goes wholly into its clock.
    kept[kept] = np.bincount(receiver_cell[kept])[receiver_cell[kept]] > 1
    arc, epoch, receiver_cell = rows.arc[kept], epoch[kept], receiver_cell[kept]
    values, weight, of_satellite = values[kept], weight[kept], start[kept]
    satellite_cell = arcs.satellite[arc] * epochs + epoch * satellites_vary

    def means(cell: Ints, own: Floats, own_weight: Floats) -> Floats:
        return np.bincount(cell, own_weight * own)[cell] / np.bincount(cell, own_weight)[cell]

    robust, seen = weight, values
    for _ in range(_ROUNDS):
        seen = values - means(receiver_cell, values - of_satellite, robust)
        of_satellite = means(satellite_cell, seen, robust)
        robust = weight * huber_factors((seen - of_satellite) * np.sqrt(weight))
    times_h = np.arange(epochs) * step_ns / HOUR_NS
    return Samples(
        len(arcs.satellites), times_h, arcs.satellite[arc], epoch, arcs.station[arc], seen, weight
    )
