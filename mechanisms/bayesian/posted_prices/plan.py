"""Chooses the offers and the scale of their quantities."""

from dataclasses import dataclass, replace

import numpy as np

from mechanisms.bayesian.plans import (
    Plan,
    better_plan,
    cached,
    check_size,
    check_tuned_size,
    coarse_bins,
    solved,
    unbinned,
)
from mechanisms.bayesian.posted_prices.bound import unbinned_bound
from mechanisms.bayesian.posted_prices.market import PostedPricesDesignRequest
from mechanisms.bayesian.posted_prices.offers import Offers, Pairs, Prices
from mechanisms.bayesian.posted_prices.program import PriceProgram
from mechanisms.bayesian.posted_prices.rounding import is_regular, rounded
from mechanisms.bayesian.posted_prices.simulation import Simulation
from mechanisms.bayesian.priors.base import AnyPrior
from mechanisms.core.errors import quoted, refusal
from mechanisms.core.numeric.jit import Ints

MAX_PAIRS = 20_000
MAX_PRICES = 400_000
MAX_TUNED_PAIRS = 2_500
MAX_TUNED_PRICES = 100_000

_PAPER_SCALE = 1 / 3
_SCALES = (1.0, 0.8, 0.65, 0.5, _PAPER_SCALE)


@dataclass(kw_only=True)
class PricePlan(Plan):
    bidder: Ints
    item: Ints
    """Those of each pair."""
    offers: Offers


@cached
def plan_prices(market: PostedPricesDesignRequest) -> PricePlan:
    pairs, by_bidder = _read_pairs(market), market.order == "by-bidder"
    tuned = market.variant == "full" or (market.variant == "tuned" and by_bidder)
    _check_sizes(pairs, tuned)
    if market.variant == "paper":
        _check_regular(market, pairs)
    program = PriceProgram(pairs, Prices.in_supports(pairs.priors), market.version)
    relaxation = program.lp2()

    def planned(offers: Offers, scale: float) -> PricePlan:
        revenue, error = Simulation("revenue", pairs, offers, by_bidder).revenue(scale)
        return PricePlan(
            bound=relaxation.value,
            revenue=revenue,
            standard_error=error,
            bidder=pairs.bidder,
            item=pairs.item,
            offers=offers.scaled(scale),
        )

    offers = rounded(program, relaxation.steps) if market.variant == "paper" else program.best_offers()
    if market.variant == "paper" or not by_bidder:
        plan = planned(offers, _PAPER_SCALE)
    else:
        # The rough figure picks the scale, since saved requests must replay.
        trial = Simulation("scale", pairs, offers, by_bidder)
        plan = planned(offers, max(_SCALES, key=lambda scale: solved(trial.rough_revenue(scale))))
        if not plan.reaches(_proven_share(pairs) * plan.bound):
            plan = planned(offers, _PAPER_SCALE)
    if tuned and not by_bidder:
        plan = better_plan(plan, lambda: planned(offers, 1.0))
    if tuned:
        plan = better_plan(plan, lambda: planned(program.queued_offers(), 1.0))

    owners = {
        id(prior): (market.items[j].id, prior) for j, prior in zip(pairs.item.tolist(), pairs.priors, strict=True)
    }
    plan = replace(plan, warnings=coarse_bins(owners.values()))
    binned = any(prior.binned for _, prior in owners.values())
    return unbinned(plan, unbinned_bound(pairs, relaxation.shadow, market.version)) if binned else plan


def _proven_share(pairs: Pairs) -> float:
    """The paper's 1 / 24(c + 1), where 1 / c is the least odds of a virtual value of 0 or more."""
    supports = {id(prior): prior.support for prior in pairs.priors}.values()
    odds = min((float(s.odds[s.virtual >= -1e-12 * s.value].sum()) for s in supports), default=1.0)
    return 1 / (24 * (1 / odds + 1))


def _read_pairs(market: PostedPricesDesignRequest) -> Pairs:
    common = {j: item.prior for j, item in enumerate(market.items) if item.prior}
    places: list[tuple[int, int]] = []
    priors: list[AnyPrior] = []
    for i, bidder in enumerate(market.bidders):
        if bidder.budget:
            prior_by_item = common | {market.item_index[name]: prior for name, prior in bidder.priors.items()}
            places += [(i, j) for j in sorted(prior_by_item)]
            priors += [prior_by_item[j] for j in sorted(prior_by_item)]
        check_size(len(places), MAX_PAIRS, ["bidders"], f"Bidders x items, by entry {i:,},", "Send fewer of either.")
    bidder_of, item_of = np.array(places, np.int64).reshape(-1, 2).T.copy()
    return Pairs(bidder_of, item_of, priors, market.budget, market.max_items, len(market.items))


def _check_sizes(pairs: Pairs, tuned: bool) -> None:
    prices = sum(prior.points for prior in pairs.priors)
    check_size(prices, MAX_PRICES, ["bidders"], "Bidders x items x points", "Lower `bins`, or send fewer of either.")
    if tuned:
        check_tuned_size(len(np.unique(pairs.bidder)) * pairs.items, MAX_TUNED_PAIRS, "bidders x items")
        check_tuned_size(prices, MAX_TUNED_PRICES, "bidders x items x points")


def _check_regular(market: PostedPricesDesignRequest, pairs: Pairs) -> None:
    for i, j, prior in zip(pairs.bidder.tolist(), pairs.item.tolist(), pairs.priors, strict=True):
        if not is_regular(prior.support):
            name = market.items[j].id
            loc = ("items", j, "prior") if prior is market.items[j].prior else ("bidders", i, "priors", name)
            msg = (
                f"The prior for {quoted(name)} is irregular: its virtual value falls somewhere. The variant `paper` "
                "needs regular priors. Use the default, `improved`."
            )
            raise refusal("irregular_prior", loc, msg)
