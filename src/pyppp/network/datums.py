"""The three models' ways of removing the rank defect between satellite and receiver biases.

Each takes a lane's float ambiguities, and gives a first fraction for every satellite.
"""

import numpy as np

from pyppp.base.arrays import Floats
from pyppp.network.arcs import INTERVALS, Arcs
from pyppp.network.circle import Phasors, directions, fraction, phasors, sums, wrapped


def from_single_differences(arcs: Arcs, cycles: Floats, weight: Floats) -> Floats:
    """SDBS (Ge et al. 2008). Each pair of satellites is differenced wherever a receiver sees both.

    The values that agree best with all the pairs' mean fractions are their matrix's leading
    eigenvector (Singer 2011). No satellite is the reference, so none is missed when it sets.
    """
    count, arc = len(arcs.satellites), arcs.cover_arc
    _, view = np.unique(arcs.receiver[arc] * INTERVALS + arcs.cover_interval, return_inverse=True)
    views = int(view.max()) + 1
    observed = phasors(cycles, np.sqrt(weight))[arc]
    seen = sums(view * count + arcs.satellite[arc], observed, views * count).reshape(views, count)
    pairs = seen.T @ seen.conj()
    scale = 1.0 / np.sqrt(np.abs(pairs).sum(axis=1) + 1e-12)
    return fraction(np.linalg.eigh(scale[:, None] * pairs * scale)[1][:, -1])


def station_by_station(arcs: Arcs, cycles: Floats, weight: Floats) -> Floats:
    """PCM (Laurichesse et al. 2009). The reference receiver's bias is zero; each next one's follows
    from the satellites known so far, and adds to them. None needs the reference to be there."""
    by_receiver = _by_receiver(arcs, cycles, weight)
    known = np.zeros(len(arcs.satellites), complex)
    for observed in by_receiver[np.argsort(-np.abs(by_receiver).sum(axis=1), kind="stable")]:
        bias = observed @ directions(known).conj()
        known += observed * (np.exp(-1j * np.angle(bias)) if bias else 1.0)
    return fraction(known)


def from_datum_ambiguities(arcs: Arcs, cycles: Floats, weight: Floats) -> Floats:
    """DCM (Collins et al. 2010). The reference receiver's clock is zero, and the ambiguities of a
    spanning tree of the best-observed links are held at integers. All clocks follow along it."""
    links = _by_receiver(arcs, cycles, weight)
    strength, fractions = np.abs(links), fraction(links)
    receivers, satellites = np.full(len(links), np.nan), np.full(len(arcs.satellites), np.nan)
    receivers[np.argmax(strength.sum(axis=1))] = 0.0
    while True:
        to_satellite = (strength * np.isfinite(receivers)[:, None]) * np.isnan(satellites)
        if not to_satellite.any():
            return np.where(np.isnan(satellites), 0.0, satellites)
        receiver, satellite = np.unravel_index(np.argmax(to_satellite), links.shape)
        satellites[satellite] = wrapped(fractions[receiver, satellite] - receivers[receiver])
        # Receivers join as soon as a known satellite is among their better links; 0.5 is empirical.
        reach = strength * np.isfinite(satellites)
        well_linked = reach.max(axis=1) >= 0.5 * strength.max(axis=1)
        joining = np.flatnonzero(np.isnan(receivers) & well_linked)
        by = reach[joining].argmax(axis=1)
        receivers[joining] = wrapped(fractions[joining, by] - satellites[by])


def _by_receiver(arcs: Arcs, cycles: Floats, weight: Floats) -> Phasors:
    """Summed by receiver and satellite."""
    shape = int(arcs.receiver.max()) + 1, len(arcs.satellites)
    cell = arcs.receiver * shape[1] + arcs.satellite
    return sums(cell, phasors(cycles, weight), shape[0] * shape[1]).reshape(shape)
