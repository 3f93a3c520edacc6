"""Chooses the reserves, and works out what they earn."""

import math
from dataclasses import dataclass

from mechanisms.bayesian.plans import Plan, cached, coarse_bins
from mechanisms.bayesian.priors.base import AnyPrior
from mechanisms.bayesian.second_price.market import ReservesDesignRequest
from mechanisms.bayesian.second_price.reserves import Reserve, choose_reserves
from mechanisms.bayesian.second_price.simulation import simulate


@dataclass(kw_only=True)
class ReservePlan(Plan):
    reserves: list[Reserve]


@cached
def plan_reserves(market: ReservesDesignRequest) -> ReservePlan:
    priors: list[AnyPrior] = [item.prior for item in market.items]
    bidders = len(market.bidders)
    reserves = choose_reserves(priors, bidders)
    revenue, error = simulate(priors, reserves, bidders)
    return ReservePlan(
        bound=bidders * math.fsum(math.prod(choice) for reserve in reserves for choice in reserve.choices),
        revenue=revenue,
        standard_error=error,
        warnings=coarse_bins((item.id, item.prior) for item in market.items),
        reserves=reserves,
    )
