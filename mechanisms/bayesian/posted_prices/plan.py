"""Chooses the offers and the scale of their quantities."""

from dataclasses import dataclass, replace

import numpy as np

from mechanisms.bayesian.plans import Plan, cached, check_size, coarse_bins, solved
from mechanisms.bayesian.posted_prices.market import PostedPricesDesignRequest
from mechanisms.bayesian.posted_prices.program import Offers, PriceProgram, is_regular
from mechanisms.bayesian.posted_prices.simulation import Simulation
from mechanisms.bayesian.priors.base import AnyPrior
from mechanisms.core.errors import quoted, refusal
from mechanisms.core.jit import Ints

MAX_PRICES = 400_000

MAX_PAIRS = 20_000

_PAPER_SCALE = 1 / 3

_SCALES = (1.0, 0.8, 0.65, 0.5, _PAPER_SCALE)


@dataclass(kw_only=True)
class PricePlan(Plan):
    bidder: Ints
    item: Ints
    """The pairs with a prior and a budget, sorted by bidder and item."""
    offers: Offers


@cached
def plan_prices(market: PostedPricesDesignRequest) -> PricePlan:
    bidder, item, priors = _pairs(market)
    budget = np.array([entry.budget for entry in market.bidders], np.float64)
    program = PriceProgram(bidder, item, [prior.support for prior in priors], budget, len(market.items))
    bound, steps = program.lp2()
    offers = program.rounded(steps) if market.variant == "paper" else program.direct()

    def simulation(name: str) -> Simulation:
        return Simulation(name, market, bidder, item, priors, offers, budget)

    scale = _PAPER_SCALE
    if market.variant == "improved" and market.order == "by-bidder":
        trial = simulation("scale")
        scale = max(_SCALES, key=lambda option: solved(trial.revenue(option)[0]))
    revenue, error = simulation("revenue").revenue(scale)
    return PricePlan(
        bound=bound,
        revenue=revenue,
        standard_error=error,
        warnings=coarse_bins((market.items[j].id, prior) for j, prior in _distinct(item, priors)),
        bidder=bidder,
        item=item,
        offers=replace(offers, quantity=offers.quantity * scale),
    )


def _pairs(market: PostedPricesDesignRequest) -> tuple[Ints, Ints, list[AnyPrior]]:
    common = {j: item.prior for j, item in enumerate(market.items) if item.prior}
    pairs: list[tuple[int, int]] = []
    priors: list[AnyPrior] = []
    for i, bidder in enumerate(market.bidders):
        hers = common | {market.item_index[name]: prior for name, prior in bidder.priors.items()}
        for j in sorted(hers) if bidder.budget else ():
            pairs.append((i, j))
            priors.append(hers[j])
        check_size(len(pairs), MAX_PAIRS, ["bidders"], f"Bidders x items, by entry {i:,},", "Send fewer of either.")
    size = sum(prior.points for prior in priors)
    check_size(size, MAX_PRICES, ["bidders"], "Bidders x items x points", "Lower `bins`, or send fewer of either.")
    for (i, j), prior in zip(pairs, priors, strict=True):
        if market.variant == "paper" and not is_regular(prior.support):
            name = market.items[j].id
            loc = ("items", j, "prior") if prior is market.items[j].prior else ("bidders", i, "priors", name)
            msg = (
                f"The prior for {quoted(name)} is irregular: its virtual value falls somewhere. The variant `paper` "
                "needs regular priors. Use the default, `improved`."
            )
            raise refusal("irregular_prior", loc, msg)
    bidder_of, item_of = np.array(pairs, np.int64).reshape(-1, 2).T.copy()
    return bidder_of, item_of, priors


def _distinct(item: Ints, priors: list[AnyPrior]) -> list[tuple[int, AnyPrior]]:
    return list({id(prior): (j, prior) for j, prior in zip(item.tolist(), priors, strict=True)}.values())
