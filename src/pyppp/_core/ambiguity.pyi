from collections.abc import Sequence

from pyppp.base.arrays import Floats

def rounding_probability(distance_cycles: float, sigma_cycles: float) -> float: ...
def bootstrap(
    floats_cycles: Floats,
    covariance: Floats,
    group: Sequence[int],
    min_probability: float,
    max_distance_cycles: float,
    max_sigma_cycles: float,
) -> tuple[Floats, list[float]]: ...  # integers, evidence per group
def search_integers(
    floats_cycles: Floats, covariance: Floats, most: int
) -> tuple[Floats, list[float], float]: ...  # candidates, their misfits, the success rate
