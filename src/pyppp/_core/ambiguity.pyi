from collections.abc import Sequence
from typing import final

from pyppp.base.arrays import Floats

def rounding_probability(distance_cycles: float, sigma_cycles: float) -> float: ...
def bootstrap(
    floats_cycles: Floats,
    covariance: Floats,
    group: Sequence[int],
    min_probability: float,
    max_distance_cycles: float,
    max_sigma_cycles: float,
) -> tuple[Floats, list[float]]: ...  # integers, log-likelihood ratio per group
def search_integers(
    floats_cycles: Floats, covariance: Floats, most: int
) -> tuple[Floats, list[float], float]: ...  # candidates, their squared norms, the success rate

@final
class AmbiguityResolver:
    def __init__(
        self,
        stages: Sequence[tuple[str, Sequence[tuple[Sequence[int], float, float, str]]]],  # Lane
        min_probability: float,
        min_log_likelihood_ratio: float,
    ) -> None: ...
    def resolve(
        self, ambiguity_partials: Floats, mean: Floats, covariance: Floats, group: Sequence[int]
    ) -> tuple[list[list[float]], Floats]: ...  # integers by lane, the reported parameters
    def weigh(
        self, ambiguity_partials: Floats, mean: Floats, covariance: Floats, group: Sequence[int]
    ) -> tuple[Floats, Floats]: ...  # the reported parameters, and their covariance
