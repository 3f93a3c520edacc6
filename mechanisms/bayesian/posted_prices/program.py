"""The LPs behind posted prices. Each has a variable for every price that a pair might be offered."""

from dataclasses import dataclass

import numpy as np

from mechanisms.bayesian.posted_prices.offers import Offers, Pairs, Prices
from mechanisms.bayesian.supply import Queue, Supply, left_unsold
from mechanisms.bayesian.units import plain_unit, restated
from mechanisms.core.numeric.jit import Floats, Ints
from mechanisms.core.numeric.lp import Program, Solution


@dataclass(frozen=True)
class ShadowPrices:
    """What more of each limit would add to an LP's revenue: a whole item, a unit of money, one of `max_items`."""

    supply: Floats
    budget: Floats
    max_items: Floats


@dataclass(frozen=True)
class Relaxation:
    """A solution of the paper's LP2. A pair's allocation rises by one of `steps` at each price."""

    value: float
    steps: Floats
    shadow: ShadowPrices


class PriceProgram:
    """A variable is the weight on an offer of min(1, budget / price) at that price, which keeps it near 1."""

    def __init__(self, pairs: Pairs, prices: Prices, version: str | None) -> None:
        self.pairs, self.prices = pairs, prices
        self.bidder, self.item = pairs.bidder[prices.pair], pairs.item[prices.pair]
        budget = pairs.budget[self.bidder]
        self.unit = plain_unit((np.minimum(prices.price, budget) * prices.taken).max(initial=0.0), version)
        self.price, self.budget = (restated(money, self.unit) for money in (prices.price, budget))
        self.quantity = self.budget / np.maximum(self.price, self.budget)
        self.sold = self.quantity * prices.taken
        self.revenue = self.price * self.sold

    def lp2(self) -> Relaxation:
        """Every limit holds on average, and no one value gets more than a whole item or pays more than the budget."""
        lp, weight = self._start()
        supply = self._keep_within_supply(lp, weight)
        budgets = self._keep_within_budgets(lp, weight)
        limits = self._keep_within_max_items(lp, weight)
        self._limit_each_pair(lp, weight, self.quantity)
        self._limit_each_pair(lp, weight, self.price * self.quantity / self.budget)
        solution, budget = self._solve(lp), self.pairs.budget
        per_money = np.divide(solution.duals[budgets], budget, out=np.zeros(len(budget)), where=budget > 0)
        per_item = np.zeros(len(budget))
        per_item[np.isfinite(self.pairs.max_items)] = solution.duals[limits]
        shadow = ShadowPrices(solution.duals[supply], per_money, per_item)
        return Relaxation(solution.value, solution.x * self.quantity, shadow)

    def best_offers(self) -> Offers:
        """The best odds of offers, at most one for each pair, if every limit need only hold on average."""
        lp, odds = self._start()
        self._keep_within_supply(lp, odds)
        self._keep_within_budgets(lp, odds)
        self._keep_within_max_items(lp, odds)
        self._limit_each_pair(lp, odds, np.ones(len(odds)))
        return self.prices.offered(self.quantity, self._solve(lp).x)

    def queued_offers(self) -> Offers:
        """The same, where an offer counts only as often as the bidders before her leave the item unsold."""
        pairs, pair = self.pairs, self.prices.pair
        served, place = np.unique(pairs.bidder, return_inverse=True)
        lp, reached = self._start()
        queue = Queue(lp, np.ones((len(served), pairs.items)))
        queue.sell(place[pair], self.item, reached, self.sold)
        self._keep_within_budgets(lp, reached)
        self._keep_within_max_items(lp, reached)
        lp.extend(queue.rows_up_to_unsold(place, pairs.item), pair, reached, 1.0)
        odds, sales = self._solve(lp).x[reached], np.zeros((len(served), pairs.items))
        np.add.at(sales, (place[pair], self.item), odds * self.sold)
        unsold = left_unsold(sales)[place[pair], self.item]
        return self.prices.offered(self.quantity, np.divide(odds, unsold, out=np.zeros(len(odds)), where=unsold > 0))

    def _start(self) -> tuple[Program, Ints]:
        lp = Program()
        weight = lp.variables(np.where(self.revenue > 0, 1.0, 0.0))
        lp.reward(weight, self.revenue)
        return lp, weight

    def _solve(self, lp: Program) -> Solution:
        if not self.revenue.any():
            return Solution(0.0, np.zeros(lp.columns), np.zeros(lp.count))
        solution = lp.solve(unit=self.revenue.max())
        return Solution(solution.value * self.unit, solution.x, solution.duals * self.unit)

    def _keep_within_supply(self, lp: Program, weight: Ints) -> slice:
        supply = Supply(lp, self.pairs.items)
        supply.sell(self.bidder, self.item, weight, self.sold)
        return supply.rows

    def _keep_within_budgets(self, lp: Program, weight: Ints) -> slice:
        return lp.add(self.bidder, weight, self.revenue / self.budget, np.ones(len(self.pairs.budget)))

    def _keep_within_max_items(self, lp: Program, weight: Ints) -> slice:
        """A row for each bidder who has that limit."""
        limited = np.isfinite(self.pairs.max_items)
        row, is_limited = np.cumsum(limited)[self.bidder] - 1, limited[self.bidder]
        return lp.add(row[is_limited], weight[is_limited], self.sold[is_limited], self.pairs.max_items[limited])

    def _limit_each_pair(self, lp: Program, weight: Ints, use: Floats) -> None:
        lp.add(self.prices.pair, weight, use, np.ones(len(self.pairs)))
