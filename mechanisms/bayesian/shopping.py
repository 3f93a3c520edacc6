"""What bidders buy on posted offers: in one auction, and in many simulated ones."""

import math

import numpy as np

from mechanisms.bayesian.market import PostedPricesDesignRequest
from mechanisms.bayesian.offers import Offers
from mechanisms.bayesian.plans import SIMULATION_SEED
from mechanisms.bayesian.priors import AnyPrior
from mechanisms.core.decimals import DUST, tidy
from mechanisms.core.draws import Draws
from mechanisms.core.jit import Floats, FloatTable, Ints, kernel
from mechanisms.core.outcome import simulated
from mechanisms.core.ranking import falling_in_kernel


class Simulation:
    """Rounds of drawn offers and values. The mean demand is known exactly, so only the share lost is estimated."""

    def __init__(
        self,
        name: str,
        market: PostedPricesDesignRequest,
        bidder: Ints,
        item: Ints,
        priors: list[AnyPrior],
        offers: Offers,
        budget: Floats,
    ) -> None:
        self.offers, self.budget, self.items = offers, budget, len(market.items)
        self.bidder, self.item, self.by_bidder = bidder[offers.pair], item[offers.pair], market.order == "by-bidder"
        count, draws = len(offers.pair), Draws(SIMULATION_SEED)
        rounds = min(max(1_000_000 // (count + 1), 200), 10_000)
        pairs, place = np.unique(offers.pair, return_inverse=True)
        ticket = draws.uniforms(f"{name} offers", len(pairs) * rounds).reshape(-1, rounds)[place]
        share = draws.uniforms(f"{name} values", len(pairs) * rounds).reshape(-1, rounds)
        values = np.array([priors[pair].value_at(row) for pair, row in zip(pairs.tolist(), share, strict=True)])
        before = np.cumsum(offers.odds) - offers.odds
        ticket -= (before - before[np.searchsorted(offers.pair, offers.pair)])[:, None]
        offered = (ticket >= 0) & (ticket < offers.odds[:, None])
        self.worth = np.ascontiguousarray((values.reshape(-1, rounds)[place] * offered).T)

    def revenue(self, scale: float) -> tuple[float, float]:
        """The expected revenue with quantities at this scale, and its standard error."""
        price, quantity = self.offers.price, self.offers.quantity * scale
        bought = sell(self.bidder, self.item, price, quantity, self.worth, self.budget, self.items, self.by_bidder)
        earned, demanded = (bought * price).sum(axis=1), ((self.worth >= price) * (quantity * price)).sum(axis=1)
        exact = math.fsum(self.offers.odds * self.offers.taken * quantity * price)
        kept = earned.sum() / demanded.sum() if demanded.any() else 1.0
        return tidy(exact * kept), simulated(earned - kept * demanded + exact * kept)[1]


@kernel
def sell(
    bidder: Ints,
    item: Ints,
    price: Floats,
    quantity: Floats,
    worth: FloatTable,
    budget: Floats,
    items: int,
    by_bidder: bool,
) -> FloatTable:
    """What is bought on each offer, for each row of `worth`. Offers are sorted by bidder and item.

    By item, each purchase waits only for her earlier items and the item's earlier bidders, so this order serves too.
    """
    bought, stock = np.zeros(worth.shape), np.ones(items)
    for turn in range(len(worth)):
        for k in range(len(item)):
            stock[item[k]] = 1.0
        first = 0
        while first < len(bidder):
            end, wish = first, 0.0
            while end < len(bidder) and bidder[end] == bidder[first]:
                if worth[turn, end] >= price[end]:
                    wish += price[end] * min(quantity[end], stock[item[end]])
                end += 1
            hers = left = budget[bidder[first]]
            choosy = by_bidder and wish > left
            order = item[:0]
            if choosy:
                bargain = np.empty(end - first)
                for k in range(first, end):
                    bargain[k - first] = worth[turn, k] / price[k]
                order = falling_in_kernel(bargain)
            for place in range(end - first):
                k = first + (order[place] if choosy else place)
                if worth[turn, k] >= price[k] and left > DUST * hers and stock[item[k]] > DUST:
                    amount = min(quantity[k], stock[item[k]])
                    bought[turn, k] = amount if amount * price[k] <= left + DUST * hers else left / price[k]
                    left -= bought[turn, k] * price[k]
                    stock[item[k]] -= bought[turn, k]
            first = end
    return bought
