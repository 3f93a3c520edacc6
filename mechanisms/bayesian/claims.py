"""The conditions that the guarantees of several Bayesian mechanisms share."""

from collections.abc import Callable, Iterable
from typing import Any

from mechanisms.bayesian.priors.base import AnyPrior
from mechanisms.core.guarantee import Condition

RIGHT_PRIORS = "The priors are right, and the bidders' values are independent of each other."


def no_bins(priors_of: Callable[[Any], Iterable[AnyPrior | None]]) -> Condition:
    """A design earns its share of the bound on a prior's bins, and `bound` is for the prior itself."""
    return Condition(
        "No prior is cut into bins: each lists its values, or has no more distinct samples than `bins`.",
        lambda market: not any(prior and prior.binned for prior in priors_of(market)),
    )
