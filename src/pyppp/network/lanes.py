"""Splits a lane's float ambiguities into integers, receiver biases and satellite biases."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyppp.base.arrays import Floats, Ints
from pyppp.network.arcs import INTERVAL_NS, INTERVALS, Arcs
from pyppp.network.circle import directions, fraction, phasors, sums, unwrapped_in_time, wrapped
from pyppp.network.estimators import Samples

Datum = Callable[[Arcs, Floats, Floats], Floats]

HOUR_NS = 3600e9
ROUNDING_LIMIT_CYCLES, _ITERATIONS = 0.25, 20  # both empirical


@dataclass(frozen=True)
class Lane:
    """Arrays but `cycles` have a value for each interval of each usable arc."""

    arcs: Arcs
    cycles: Floats  # an arc's float ambiguity; NaN if it has none
    arc: Ints
    interval: Ints
    receiver_cycles: Floats  # continuous in time
    samples: Samples  # the satellites' biases as each station sees them

    def arc_means(self, values: Floats) -> Floats:
        """Over the intervals that have a value; NaN for an arc with none."""
        known = np.isfinite(values)
        count = np.bincount(self.arc[known], minlength=len(self.cycles))
        total = np.bincount(self.arc[known], values[known], len(self.cycles))
        return total / np.where(count > 0, count, np.nan)

    def split(self, satellite_cycles: Floats) -> tuple[Floats, Floats]:
        """Each arc's integer (NaN where too far off) and residual, given biases by interval."""
        bias_cycles = satellite_cycles[self.arcs.satellite[self.arc], self.interval]
        rest = self.cycles - self.arc_means(self.receiver_cycles + bias_cycles)
        residual = wrapped(rest)
        return np.where(np.abs(residual) <= ROUNDING_LIMIT_CYCLES, np.round(rest), np.nan), residual


def separate(
    arcs: Arcs,
    cycles: Floats,
    weight: Floats,
    datum: Datum,
    *,
    satellites_vary: bool,
    receivers_vary: bool,
) -> Lane:
    """From the datum's first values, alternates circular means over receivers and satellites.

    Biases that vary have a value for each interval. For a receiver that is the same as using only
    differences between its satellites. All intervals start from one set of values, and so keep
    one datum whatever rises, sets or drops out.
    """
    usable = np.isfinite(cycles)
    start = datum(arcs, np.nan_to_num(cycles), weight * usable)
    arc, interval = (a[usable[arcs.cover_arc]] for a in (arcs.cover_arc, arcs.cover_interval))
    satellite, receiver = arcs.satellite[arc], arcs.receiver[arc]
    satellite_cell = satellite * INTERVALS + interval * satellites_vary
    receiver_cell = receiver * INTERVALS + interval * receivers_vary
    satellite_cells = len(arcs.satellites) * INTERVALS
    receiver_cells = (int(arcs.receiver.max()) + 1) * INTERVALS

    observed = phasors(cycles[arc], weight[arc])
    of_satellite = np.exp(2j * np.pi * np.repeat(start, INTERVALS))
    for _ in range(_ITERATIONS):
        towards_receiver = observed * of_satellite[satellite_cell].conj()
        of_receiver = sums(receiver_cell, towards_receiver, receiver_cells)
        turn = directions(of_receiver).conj()[receiver_cell]
        of_satellite = directions(sums(satellite_cell, observed * turn, satellite_cells))

    def series(values: Floats, cell: Ints) -> Floats:
        filled = np.bincount(cell, minlength=len(values)) > 0
        by_interval = np.where(filled, values, np.nan).reshape(-1, INTERVALS)
        return unwrapped_in_time(by_interval).ravel()[cell]

    # A satellite is compared with its receiver's others, and not with itself.
    others = of_receiver[receiver_cell] - towards_receiver
    compared = np.abs(others) > 1e-6 * weight[arc]
    centre = series(fraction(of_satellite), satellite_cell)
    value = centre + wrapped(cycles[arc] - fraction(others) - centre)
    times_h = (np.arange(INTERVALS) + 0.5) * INTERVAL_NS / HOUR_NS
    samples = Samples(
        len(arcs.satellites), times_h, satellite, interval, arcs.station[arc], value, weight[arc]
    )
    receiver_cycles = np.where(compared, series(fraction(of_receiver), receiver_cell), np.nan)
    return Lane(arcs, cycles, arc, interval, receiver_cycles, samples.take(compared))
