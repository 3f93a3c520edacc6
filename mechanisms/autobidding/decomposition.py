"""The revenue LP for many items and few bidders, by Dantzig-Wolfe decomposition.

Give each bidder a pace from 0 to 1, and each item to the highest pace x price. That is a *sale*, which may pass
budgets. It also gives an upper bound, by duality: the paced spend, plus (1 - pace) x budget. A small master LP finds
the best mix of the sales so far, which is a lower bound, and its shadow prices are better paces. The bounds soon meet.
"""

import math

import numpy as np

from mechanisms.core.errors import RequestError
from mechanisms.core.numeric.jit import Floats, FloatTable, Ints, kernel
from mechanisms.core.numeric.lp import Program

_BLOCKS = 16
"""Items are dealt into blocks whose sales are mixed separately, which takes far fewer rounds."""

_GAP = 1e-11
_ROUNDS_PER_ROW = 10
_SALES_PER_ROW = 4


def decomposed_revenue(bidder: Ints, item: Ints, price: Floats, budget: Floats) -> float | None:
    """An upper bound that agrees with the LP to eleven digits, or None if the bounds do not meet.

    The first three arrays have an entry for each bid. Every bidder has a bid and a budget above 0.
    """
    budget, items = np.minimum(budget, np.bincount(bidder, price)), int(item.max()) + 1
    master, lower, upper = _Master(budget), 0.0, math.inf
    pace: Floats = np.ones(len(budget))
    best_pace = pace
    for _ in range(_ROUNDS_PER_ROW * master.rows):
        spend = _sale(bidder, item, price, pace, items)
        bound = math.fsum(pace * spend.sum(axis=0)) + math.fsum((1 - pace) * budget)
        if bound < upper:
            upper, best_pace = bound, pace
        if upper <= lower * (1 + _GAP):
            return upper
        master.add(spend)
        try:
            revenue, pace = master.solve()
        except RequestError:  # The solver gave up.
            return None
        if revenue > lower:
            # The master's paces swing widely, so they are damped, and it is kept small. Doing either in a round that
            # gained nothing could lead in circles.
            lower, pace = revenue, (pace + best_pace) / 2
            master.forget_the_worst()
    return None


class _Master:
    """Mixes sales. Each has its `block`, its `spend` by bidder, and how far it was `behind` those in the last mix."""

    def __init__(self, budget: Floats) -> None:
        self.budget, self.rows = budget, len(budget) + _BLOCKS
        self.block: Ints = np.zeros(0, np.int64)
        self.spend: FloatTable = np.zeros((0, len(budget)))
        self.behind: Floats = np.zeros(0)

    def add(self, spend: FloatTable) -> None:
        self.block, self.spend = np.append(self.block, np.arange(_BLOCKS)), np.vstack([self.spend, spend])

    def solve(self) -> tuple[float, Floats]:
        """The best mix's revenue, and its paces. A bidder pays her spend or her budget, whichever is less."""
        lp, budget = Program(), self.budget
        weight, budget_used = lp.variables(np.full(len(self.block), np.inf)), lp.variables(np.ones(len(budget)))
        lp.reward(budget_used, budget)
        within_spend = lp.add(np.arange(len(budget)), budget_used, 1.0, np.zeros(len(budget)))
        lp.extend(within_spend, np.arange(len(budget)), weight[:, None], -self.spend / budget)
        sold_once = lp.add(self.block, weight, 1.0, np.ones(_BLOCKS))
        mix = lp.solve("strict", budget.mean())
        pace = np.minimum(mix.duals[within_spend] / budget, 1.0)
        behind = mix.duals[sold_once][self.block] - (self.spend * pace).sum(axis=1)
        self.behind = np.where(mix.x[weight] > 0, -np.inf, behind)
        # From the weights themselves, so that it is a true lower bound whatever the solver's tolerance.
        share = mix.x[weight] / np.maximum(np.bincount(self.block, mix.x[weight]), 1.0)[self.block]
        return math.fsum(np.minimum((share[:, None] * self.spend).sum(axis=0), budget)), pace

    def forget_the_worst(self) -> None:
        kept = np.sort(np.argsort(self.behind, kind="stable")[: _SALES_PER_ROW * self.rows])
        self.block, self.spend, self.behind = self.block[kept], self.spend[kept], self.behind[kept]


@kernel
def _sale(bidder: Ints, item: Ints, price: Floats, pace: Floats, items: int) -> FloatTable:
    """What each bidder spends in each block at these paces."""
    highest, winning_bid = np.full(items, -1.0), np.full(items, -1)
    for bid in range(len(item)):
        paced = pace[bidder[bid]] * price[bid]
        if paced > highest[item[bid]]:
            highest[item[bid]], winning_bid[item[bid]] = paced, bid
    spend = np.zeros((_BLOCKS, len(pace)))
    for j, bid in enumerate(winning_bid):
        if bid >= 0:
            spend[j % _BLOCKS, bidder[bid]] += price[bid]
    return spend
