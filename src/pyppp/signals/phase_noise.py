"""Takes quick noise out of the ionosphere-free phase, where the ionosphere is smooth.

That combination triples the noise, since it lets the ionosphere be anything at each epoch. What
the geometry-free phase does from one epoch to the next is mostly the same noise, and knows nothing
of the receiver's motion. How far it may be believed is measured, not assumed.
"""

from typing import Literal

import numpy as np

from pyppp.base.arrays import Floats, Ints

_SIDE_ROWS = 2
_CALM_ROWS = 21


def shared_noise_m(
    geometry_free_m: Floats, residual_m: Floats, variance_m2: Floats, arc: Ints, time_ns: Ints
) -> Floats:
    """The part of each ionosphere-free phase's error that the geometry-free phase gives away.

    Rows run by satellite and then by time. `residual_m` is of a first solution, and NaN where that
    did not use the phase. Later rows are used, so this is for smoothing only.
    """
    side, noise_m = _SIDE_ROWS, np.zeros(len(arc))
    if len(arc) < _CALM_ROWS + 2 * side:
        return noise_m
    inner, before, after = np.s_[side:-side], np.s_[: -2 * side], np.s_[2 * side :]
    span_ns = time_ns[after] - time_ns[before]
    lopsided_ns = time_ns[after] + time_ns[before] - 2 * time_ns[inner]
    whole = (arc[before] == arc[after]) & (np.abs(lopsided_ns) < 0.01 * span_ns)
    whole &= np.isfinite(_mean(residual_m, 2 * side + 1, "valid"))
    if np.count_nonzero(whole) < _CALM_ROWS:
        return noise_m

    sigma_m = np.sqrt(variance_m2[inner])
    jitter_m = geometry_free_m[inner] - _mean(geometry_free_m, 2 * side + 1, "valid")
    jitter = np.where(whole, jitter_m / sigma_m, 0.0)
    shared = np.mean((jitter * residual_m[inner] / sigma_m)[whole])
    # Where it jitters more than usual, that is the ionosphere.
    local = _mean(jitter**2, _CALM_ROWS, "same")
    usual = np.median(local[whole])
    if shared > 0 and usual > 0:
        gain = (
            min(shared / usual, 2.0) * usual / np.maximum(np.maximum(local, jitter**2 / 9), usual)
        )
        noise_m[inner] = gain * jitter * sigma_m
    return noise_m


def _mean(values: Floats, count: int, mode: Literal["valid", "same"]) -> Floats:
    return np.asarray(np.convolve(values, np.full(count, 1.0 / count), mode), float)
