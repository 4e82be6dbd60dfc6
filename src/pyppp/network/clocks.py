"""Satellite phase and code clocks, epoch by epoch, once the arcs' integers are known."""

import numpy as np

from pyppp.base.arrays import Floats, Ints
from pyppp.base.gpstime import DAY_NS
from pyppp.network.arcs import INTERVAL_NS, INTERVALS, Arcs
from pyppp.network.estimators import Samples, huber_factors
from pyppp.network.lanes import HOUR_NS
from pyppp.network.station import EpochRows

_ITERATIONS = 8  # empirical


def phase_clock_samples(
    arcs: Arcs, rows: EpochRows, fraction_cycles: Floats, start_cycles: Floats, step_ns: int
) -> Samples:
    """What each station's phase says of each satellite's clock, in narrow lanes to subtract.

    `fraction_cycles` is each arc's ambiguity less its integers, and NaN if those are not known.
    Every receiver has a phase clock at every epoch. The satellites start from `start_cycles`, by
    interval, which keeps them on the ordinary clocks' time scale and off any one receiver's.
    """
    cycles = rows.phase_m / arcs.narrow_lane_m + fraction_cycles[rows.arc]
    return _less_receiver_clocks(arcs, rows, step_ns, cycles, rows.phase_weight, start_cycles)


def code_clock_samples(arcs: Arcs, rows: EpochRows, step_ns: int) -> Samples:
    """The same for the code, in metres, with a code clock for every receiver and epoch."""
    return _less_receiver_clocks(arcs, rows, step_ns, rows.code_m, rows.code_weight, None)


def _less_receiver_clocks(
    arcs: Arcs, rows: EpochRows, step_ns: int, values: Floats, weight: Floats, first: Floats | None
) -> Samples:
    """Alternates robust means over the receivers' epochs and the satellites'.

    Without `first` values by interval, each satellite has one value for the day, from zero.
    """
    epochs = DAY_NS // step_ns
    epoch, rest_ns = np.divmod(rows.time_ns - arcs.day_ns + step_ns // 2, step_ns)
    on_grid = (np.abs(rest_ns - step_ns // 2) < 1e9) & (epoch >= 0) & (epoch < epochs)
    interval = np.clip(epoch * step_ns // INTERVAL_NS, 0, INTERVALS - 1)
    start = np.zeros(len(epoch)) if first is None else first[arcs.satellite[rows.arc], interval]
    kept = on_grid & np.isfinite(values + start)
    receiver_cell = arcs.receiver[rows.arc] * epochs + epoch
    # A receiver's only satellite goes wholly into its clock.
    kept[kept] = np.bincount(receiver_cell[kept])[receiver_cell[kept]] > 1
    arc, epoch, receiver_cell = rows.arc[kept], epoch[kept], receiver_cell[kept]
    values, weight, of_satellite = values[kept], weight[kept], start[kept]
    satellite_cell = arcs.satellite[arc] * epochs + epoch * (first is not None)

    def means(cell: Ints, terms: Floats, weights: Floats) -> Floats:
        return np.bincount(cell, weights * terms)[cell] / np.bincount(cell, weights)[cell]

    robust, seen = weight, values
    for _ in range(_ITERATIONS):
        seen = values - means(receiver_cell, values - of_satellite, robust)
        of_satellite = means(satellite_cell, seen, robust)
        robust = weight * huber_factors((seen - of_satellite) * np.sqrt(weight))
    times_h = np.arange(epochs) * step_ns / HOUR_NS
    return Samples(
        len(arcs.satellites), times_h, arcs.satellite[arc], epoch, arcs.station[arc], seen, weight
    )
