"""The LPs behind posted prices. Both have a variable for each bidder, item and price in the prior's support."""

from dataclasses import dataclass

import numpy as np

from mechanisms.bayesian.priors.base import Support
from mechanisms.bayesian.supply import Supply
from mechanisms.core.jit import Floats, Ints
from mechanisms.core.lp import Program

_DUST = 1e-10


@dataclass(frozen=True)
class Offers:
    """Sorted by pair and price. A pair is a bidder and an item, and its odds sum to at most 1."""

    pair: Ints
    price: Floats
    quantity: Floats
    odds: Floats
    taken: Floats
    """The odds that her value is at least the price."""


class PriceProgram:
    """A variable is the weight on an offer of min(1, budget / price) at that price, which keeps it near 1."""

    def __init__(self, bidder: Ints, item: Ints, supports: list[Support], budget: Floats, items: int) -> None:
        self.supports, self.bidder, self.item, self.budget, self.items = supports, bidder, item, budget, items
        self.pair = np.repeat(np.arange(len(supports)), [len(support.value) for support in supports]).astype(np.int64)
        self.price = np.concatenate([np.zeros(0), *(support.value for support in supports)])
        self.taken = np.concatenate([np.zeros(0), *(support.share for support in supports)])
        self.her_budget = budget[bidder[self.pair]]
        self.quantity = self.her_budget / np.maximum(self.price, self.her_budget)
        self.sold = self.quantity * self.taken
        self.revenue = self.price * self.sold

    def lp2(self) -> tuple[float, Floats]:
        """The paper's LP2, whose allocation rises by a step at each value. Returns its value and the steps."""
        value, weight = self._solve(self.quantity, self.price * self.quantity / self.her_budget)
        return value, weight * self.quantity

    def direct(self) -> Offers:
        """The best odds of offers, at most one for each pair."""
        _, odds = self._solve(np.ones(len(self.pair)))
        return self._offers(self.quantity, np.where(odds < _DUST, 0.0, odds))

    def rounded(self, steps: Floats) -> Offers:
        """Lemma 2.3: turns LP2's allocations into one or two offers for each pair."""
        start = np.searchsorted(self.pair, np.arange(len(self.supports) + 1))
        quantity, odds = np.zeros(len(steps)), np.zeros(len(steps))
        for pair, support in enumerate(self.supports):
            hers = slice(start[pair], start[pair + 1])
            if (steps[hers] > _DUST * self.quantity[hers]).any():
                quantity[hers], odds[hers] = _five_steps(support, np.cumsum(steps[hers]))
        return self._offers(np.minimum(quantity, self.quantity), np.where(odds > _DUST, odds, 0.0))

    def _offers(self, quantity: Floats, odds: Floats) -> Offers:
        kept = np.flatnonzero(odds)
        pair = self.pair[kept]
        return Offers(pair, self.price[kept], quantity[kept], _capped(pair, odds[kept]), self.taken[kept])

    def _solve(self, *per_pair: Floats) -> tuple[float, Floats]:
        """Maximises revenue under expected supply and budgets, and a limit of 1 on each of `per_pair` in each pair."""
        if not self.revenue.any():
            return 0.0, np.zeros(len(self.revenue))
        lp = Program()
        weight = lp.variables(np.where(self.revenue > 0, 1.0, 0.0))
        lp.reward(weight, self.revenue)
        Supply(lp, self.items).sell(self.bidder[self.pair], self.item[self.pair], weight, self.sold)
        self._keep_within_budgets(lp, weight)
        for use in per_pair:
            self._limit_each_pair(lp, weight, use)
        solution = lp.solve(unit=self.revenue.max())
        return solution.value, solution.x

    def _keep_within_budgets(self, lp: Program, weight: Ints) -> None:
        lp.add(self.bidder[self.pair], weight, self.revenue / self.her_budget, np.ones(len(self.budget)))

    def _limit_each_pair(self, lp: Program, weight: Ints, use: Floats) -> None:
        lp.add(self.pair, weight, use, np.ones(len(self.supports)))


def _capped(pair: Ints, odds: Floats) -> Floats:
    """Cuts off the solver's noise, and keeps each pair's sum at most 1."""
    odds = np.round(odds / np.maximum(np.bincount(pair, odds), 1.0)[pair], 12)
    return np.where(np.bincount(pair, odds)[pair] > 1, np.round(odds - 1e-12, 12), odds)


def is_regular(support: Support) -> bool:
    virtual = support.virtual
    return bool((np.diff(virtual) >= -1e-9 * (np.abs(virtual) + support.value)[1:]).all())


def _five_steps(support: Support, allocation: Floats) -> tuple[float, Floats]:
    """The quantity, and the odds of each price."""
    gain = support.odds * support.virtual
    first = int(np.argmax(support.virtual >= -1e-12 * support.value))
    earns = np.append(support.value * support.share, 0.0)  # For each unit of quantity, at each price.
    revenue = (np.diff(allocation, prepend=0.0) * earns[:-1]).sum()
    kept = allocation[first:] * (revenue / max((gain * allocation)[first:].sum(), revenue))
    kept /= 1 / support.share[first] + 1
    quantity = kept[-1] / 2
    needed = (gain[first:] * np.minimum(kept, quantity)).sum() / quantity
    needed = min(needed, earns.max())
    low = max(np.flatnonzero(earns >= needed * (1 - 1e-12)).tolist())
    odds = np.zeros(len(earns))
    odds[low] = min((needed - earns[low + 1]) / (earns[low] - earns[low + 1]), 1.0)
    odds[low + 1] = 1 - odds[low]
    return quantity, odds[:-1]
