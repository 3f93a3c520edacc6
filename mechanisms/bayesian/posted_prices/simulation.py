"""The revenue of posted offers, over many simulated auctions.

Mean demand is known exactly, so only the share of it that is lost to stock, budgets and `max_items` is estimated.
"""

import math

import numpy as np

from mechanisms.bayesian.plans import SIMULATION_SEED
from mechanisms.bayesian.posted_prices.offers import Offers, Pairs
from mechanisms.bayesian.posted_prices.shopping import sell
from mechanisms.core.numeric.decimals import each_at_most, sum_by, tidy
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats, FloatTable
from mechanisms.core.numeric.lottery import pick
from mechanisms.core.reply.outcome import simulated


class Simulation:
    """Rounds of drawn offers and values. `name` picks the draws."""

    def __init__(self, name: str, pairs: Pairs, offers: Offers, by_bidder: bool) -> None:
        self.name, self.pairs, self.offers, self.by_bidder = name, pairs, offers, by_bidder
        self.rounds = min(max(1_000_000 // (len(offers.pair) + 1), 200), 10_000)
        self.draws = Draws(SIMULATION_SEED)
        self.worth = self._draw_worth()

    def rough_revenue(self, scale: float) -> float:
        """The revenue with quantities at this scale. A rare sale that no round drew is lost as often as the others."""
        offers = self.offers.scaled(scale)
        earned, demanded = self._play(offers, self.worth)
        return math.fsum(offers.demand) * (earned.sum() / demanded.sum() if demanded.any() else 1.0)

    def revenue(self, scale: float) -> tuple[float, float]:
        """The revenue with quantities at this scale, and its standard error.

        So that no rare and large sale is missed, every other round forces one, drawn by its part of mean demand. A
        round then comes up (1 + its demand / mean demand) / 2 times as often as it should, which its weight undoes.
        """
        offers = self.offers.scaled(scale)
        if not (mean_demand := math.fsum(offers.demand)):
            return 0.0, 0.0
        earned, demanded = self._play(offers, self._with_forced_sales())
        weight = mean_demand / (mean_demand + demanded)
        earned, demanded = earned * weight, demanded * weight
        revenue = mean_demand * earned.sum() / demanded.sum()
        residual = (earned * mean_demand - demanded * revenue) / demanded.mean()
        error = simulated(revenue + residual.reshape(-1, 2).mean(axis=1))[1]
        # A sale may be lost, or won, too seldom for these rounds to show.
        unseen = float(f"{mean_demand / self.rounds:.3g}") if self._can_run_out(offers) else 0.0
        return tidy(revenue), max(error, unseen)

    def _can_run_out(self, offers: Offers) -> bool:
        """Whether any draw demands more than an item's stock, or a bidder's budget or `max_items`."""
        pairs = self.pairs
        quantity, cost = np.zeros((2, len(pairs)))
        np.maximum.at(quantity, offers.pair, offers.quantity)
        np.maximum.at(cost, offers.pair, offers.quantity * offers.price)
        limits = [
            (pairs.item, quantity, np.ones(pairs.items)),
            (pairs.bidder, cost, pairs.budget),
            (pairs.bidder, quantity, pairs.max_items),
        ]
        return not all(each_at_most(sum_by(owner, use, len(most)), most).all() for owner, use, most in limits)

    def _draw_worth(self) -> FloatTable:
        """For each round and offer, her value if the offer is made, and else 0."""
        offers, rounds = self.offers, self.rounds
        pairs, place = np.unique(offers.pair, return_inverse=True)
        ticket = self.draws.uniforms(f"{self.name} offers", len(pairs) * rounds).reshape(-1, rounds)[place]
        share = self.draws.uniforms(f"{self.name} values", len(pairs) * rounds).reshape(-1, rounds)
        values = [self.pairs.priors[pair].value_at(row) for pair, row in zip(pairs.tolist(), share, strict=True)]
        before = np.cumsum(offers.odds) - offers.odds
        ticket -= (before - before[np.searchsorted(offers.pair, offers.pair)])[:, None]
        offered = (ticket >= 0) & (ticket < offers.odds[:, None])
        return np.ascontiguousarray((np.reshape(values, (-1, rounds))[place] * offered).T)

    def _with_forced_sales(self) -> FloatTable:
        offers, count = self.offers, self.rounds // 2
        ticket, share = self.draws.uniforms(f"{self.name} forced", 2 * count).reshape(2, count)
        forced, worth = pick(offers.demand, (np.arange(count) + ticket) / count), self.worth[: 2 * count].copy()
        first, end = (np.searchsorted(offers.pair, offers.pair, side) for side in ("left", "right"))
        for k in np.unique(forced).tolist():
            turns = np.arange(*np.searchsorted(forced, [k, k + 1]))
            value = self.pairs.priors[offers.pair[k]].value_at(share[turns] * offers.taken[k])
            worth[2 * turns, first[k] : end[k]] = 0.0
            worth[2 * turns, k] = np.maximum(value, offers.price[k])
        return worth

    def _play(self, offers: Offers, worth: FloatTable) -> tuple[Floats, Floats]:
        """What each round earns, and what it would with no limits."""
        pairs, price, quantity = self.pairs, offers.price, offers.quantity
        bidder, item = pairs.bidder[offers.pair], pairs.item[offers.pair]
        bought = sell(bidder, item, price, quantity, worth, pairs.budget, pairs.max_items, pairs.items, self.by_bidder)
        wanted = each_at_most(np.tile(price, len(worth)), worth.ravel()).reshape(worth.shape)
        return (bought * price).sum(axis=1), (wanted * (quantity * price)).sum(axis=1)
