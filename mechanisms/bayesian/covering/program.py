"""The LP of the covering lottery. A bidder's value is one number, so only neighbouring bids need not envy."""

import math
from dataclasses import dataclass

import numpy as np

from mechanisms.bayesian.incentives import MenuVariables, forbid_envy, keep_within_budgets, pay_no_bidder
from mechanisms.bayesian.menus import DUST, stake, truthful_menu
from mechanisms.bayesian.priors.base import Support
from mechanisms.bayesian.supply import Supply
from mechanisms.core.jit import Floats, FloatTable, Ints
from mechanisms.core.lp import Program


@dataclass(frozen=True)
class Advertiser:
    support: Support
    budget: float
    items: Ints


@dataclass(frozen=True)
class ReachMenu:
    """A row for each value in her support. `share` is rows x her items; `influence` is in the LP's union bound."""

    share: FloatTable
    influence: Floats
    payment: Floats


def covered(share: FloatTable, reach: FloatTable, size: Floats) -> Floats:
    """The union bound on each row's influence."""
    return (np.minimum(np.einsum("kj,ju->ku", share, reach), 1.0) * size).sum(axis=1)


class _Variables:
    """One bidder's. Influence is counted in all the `people` whom she could reach, and money in her best `unit`."""

    def __init__(self, lp: Program, bidder: Advertiser, reach: FloatTable, size: Floats) -> None:
        self.bidder, self.reach, self.size = bidder, reach[bidder.items], size
        self.people = float(covered(np.ones((1, len(self.reach))), self.reach, size)[0]) or 1.0
        self.unit = self.people * (float(bidder.support.value[-1]) or 1.0)
        self.value = bidder.support.value * (self.people / self.unit)
        self.crowded = (self.reach.sum(axis=0) > 1) & (size > 0)  # Elsewhere reach cannot pass 1, so it is linear.
        items, self.kinds = len(self.reach), np.arange(len(self.value))
        table = lp.variables(np.ones(items + int(self.crowded.sum()) + 2) * (self.value > 0)[:, None])
        self.share, self.reached = table[:, :items], table[:, items:-2]
        self.influence, self.utility = table[:, -2], table[:, -1]
        self.menu = MenuVariables(self.value[:, None], self.kinds, 0 * self.kinds, self.influence, self.utility)


def best_menus(
    bidders: list[Advertiser], reach: FloatTable, size: Floats, welfare_weight: float
) -> tuple[float, list[ReachMenu]]:
    """The LP's value and its menus. `reach` is items x audience."""
    lp, stakes = Program(), []
    variables = [_Variables(lp, bidder, reach, size) for bidder in bidders]
    supply = Supply(lp, len(reach))
    for i, (bidder, hers) in enumerate(zip(bidders, variables, strict=True)):
        odds, budget = bidder.support.odds, np.full(len(hers.kinds), bidder.budget)
        stakes.append(stake(i, hers.unit * bool(len(hers.reach) and hers.value[-1]), budget, welfare_weight))
        if stakes[i]:
            lp.reward(hers.influence, hers.unit * odds * hers.value)
            lp.reward(hers.utility, -(1 - welfare_weight) * hers.unit * odds)
        supply.sell(i, bidder.items, hers.share, odds[:, None])
        _reach_only_through_slots(lp, hers)
        _count_influence(lp, hers)
        keep_within_budgets(lp, hers.menu, budget / hers.unit)
        pay_no_bidder(lp, hers.menu)
        lower, higher = hers.kinds[:-1], hers.kinds[1:]
        forbid_envy(lp, hers.menu, np.append(higher, lower), np.append(lower, higher))
    solution = lp.solve("interior", max(stakes, default=0.0) or 1.0).x
    return math.fsum(lp.objective * solution), [_read_menu(hers, solution) for hers in variables]


def _reach_only_through_slots(lp: Program, hers: _Variables) -> None:
    """The union bound: a segment is reached at most as often as her slots reach it, all added up."""
    row_of, reach = np.arange(hers.reached.size).reshape(hers.reached.shape), hers.reach[:, hers.crowded]
    item, segment = np.nonzero(reach)
    rows = lp.add(row_of, hers.reached, 1.0, np.zeros(row_of.size))
    lp.extend(rows, row_of[:, segment], hers.share[:, item], -reach[item, segment])


def _count_influence(lp: Program, hers: _Variables) -> None:
    """Her influence is at most the people reached, over all segments."""
    linear = (hers.reach[:, ~hers.crowded] * hers.size[~hers.crowded]).sum(axis=1)
    rows = lp.add(hers.kinds, hers.influence, 1.0, np.zeros(len(hers.kinds)))
    lp.extend(rows, hers.kinds[:, None], hers.reached, -hers.size[hers.crowded] / hers.people)
    lp.extend(rows, hers.kinds[:, None], hers.share, -linear / hers.people)


def _read_menu(hers: _Variables, solution: Floats) -> ReachMenu:
    value, budget, share = hers.bidder.support.value, hers.bidder.budget, solution[hers.share]
    share[share < DUST * min(1.0, budget / hers.unit)] = 0.0
    possible = covered(share, hers.reach, hers.size)
    reached = np.minimum(solution[hers.influence] * hers.people, possible)
    # What the LP gives beyond her influence would only be used up.
    share *= np.divide(reached, possible, out=np.zeros(len(value)), where=possible > 0)[:, None]
    payment = value * reached - solution[hers.utility] * hers.unit
    row, payment = truthful_menu(np.outer(value, reached), payment, np.full(len(value), budget))
    return ReachMenu(share[row] * (row >= 0)[:, None], reached[row] * (row >= 0), payment)
