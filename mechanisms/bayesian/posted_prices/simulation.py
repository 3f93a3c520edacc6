"""The revenue of posted offers, over many simulated auctions."""

import math

import numpy as np

from mechanisms.bayesian.plans import SIMULATION_SEED
from mechanisms.bayesian.posted_prices.market import PostedPricesDesignRequest
from mechanisms.bayesian.posted_prices.program import Offers
from mechanisms.bayesian.posted_prices.shopping import sell
from mechanisms.bayesian.priors.base import AnyPrior
from mechanisms.core.decimals import tidy
from mechanisms.core.draws import Draws
from mechanisms.core.jit import Floats, Ints
from mechanisms.core.outcome import simulated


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
