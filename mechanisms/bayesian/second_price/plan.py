"""Chooses the reserves, and works out what they earn."""

import math
from dataclasses import dataclass, replace
from functools import partial

from mechanisms.bayesian.market import TUNING
from mechanisms.bayesian.plans import Plan, better_plan, cached, coarse_bins, unbinned
from mechanisms.bayesian.priors.base import AnyPrior
from mechanisms.bayesian.priors.discrete import SampledPrior
from mechanisms.bayesian.second_price.claims import RATIO
from mechanisms.bayesian.second_price.market import ReservedItem, ReservesDesignRequest
from mechanisms.bayesian.second_price.reserves import Reserve, monopoly_reserves, worst_case_reserves
from mechanisms.bayesian.second_price.simulation import simulate
from mechanisms.core.request.market import Model


@dataclass(kw_only=True)
class ReservePlan(Plan):
    reserves: list[Reserve]


class _Setting(Model):
    """All that a plan depends on. Bidders are alike, so only their number counts."""

    items: list[ReservedItem]
    crowd: int
    tuned: bool


def plan_reserves(market: ReservesDesignRequest) -> ReservePlan:
    tuned = market.variant in TUNING
    return _plan(_Setting.model_construct(items=market.items, crowd=len(market.bidders), tuned=tuned))


@cached
def _plan(setting: _Setting) -> ReservePlan:
    priors: list[AnyPrior] = [item.prior for item in setting.items]
    crowd = setting.crowd
    planned = partial(_planned, priors, crowd)
    plan = planned(worst_case_reserves(priors, crowd, binned=True))
    if any(isinstance(prior, SampledPrior) and prior.binned for prior in priors):
        exact = worst_case_reserves(priors, crowd, binned=False)
        plan = replace(plan, warnings=coarse_bins((item.id, item.prior) for item in setting.items))
        plan = unbinned(plan, _lp_value(exact, crowd))
        if crowd > 1 and not plan.reaches(plan.bound / RATIO):
            plan = planned(exact)
        elif setting.tuned:
            plan = better_plan(plan, partial(planned, exact))
    if setting.tuned and crowd:
        plan = better_plan(plan, partial(planned, monopoly_reserves(priors)))
    return plan


def _planned(priors: list[AnyPrior], crowd: int, reserves: list[Reserve]) -> ReservePlan:
    revenue, error = simulate(priors, reserves, crowd)
    return ReservePlan(bound=_lp_value(reserves, crowd), revenue=revenue, standard_error=error, reserves=reserves)


def _lp_value(reserves: list[Reserve], crowd: int) -> float:
    """The revenue if everyone who clears a reserve could buy at it. For the worst-case reserves this is LP-ITEM."""
    return crowd * math.fsum(math.prod(choice) for reserve in reserves for choice in reserve.choices)
