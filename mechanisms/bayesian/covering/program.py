"""The LP of the covering lottery. A bidder's value is one number, so only neighbouring bids need not envy."""

import math
from dataclasses import dataclass

import numpy as np

from mechanisms.bayesian.menus import DUST, stake, truthful_menu
from mechanisms.bayesian.priors import Support
from mechanisms.core.jit import Floats, FloatTable, Ints
from mechanisms.core.lp import Rows, maximize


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


def best_menus(
    bidders: list[Advertiser], reach: FloatTable, size: Floats, welfare_weight: float
) -> tuple[float, list[ReachMenu]]:
    """The LP's value and its menus. `reach` is items x audience."""
    rows, objective, high, places = Rows(), [np.zeros(0)], [np.zeros(0)], []
    supply, columns = rows.reserve(np.ones(len(reach))), 0
    stakes = []
    for i, bidder in enumerate(bidders):
        hers, odds, kinds = reach[bidder.items], bidder.support.odds, np.arange(len(bidder.support.odds))
        # Influence is counted in all that she could reach, and money in her highest value for that.
        people = float(covered(np.ones((1, len(hers))), hers, size)[0]) or 1.0
        unit = people * (float(bidder.support.value[-1]) or 1.0)
        value = bidder.support.value * (people / unit)
        crowded = (hers.sum(axis=0) > 1) & (size > 0)  # Elsewhere the bound of 1 never binds, so reach is linear.
        width = len(hers) + int(crowded.sum()) + 2
        table = columns + np.arange(len(kinds) * width).reshape(-1, width)
        x, y, influence, utility = table[:, : len(hers)], table[:, len(hers) : -2], table[:, -2], table[:, -1]
        gain, most = np.zeros(table.shape), np.ones(table.shape) * (value > 0)[:, None]
        stakes.append(stake(i, unit * bool(len(hers) and value[-1]), np.array([bidder.budget]), welfare_weight))
        if stakes[i]:
            gain[:, -2], gain[:, -1] = unit * odds * value, -(1 - welfare_weight) * unit * odds
        columns += table.size
        objective.append(gain.ravel())
        high.append(most.ravel())
        places.append((x, influence, utility, people, unit))

        rows.extend(supply, bidder.items, x, odds[:, None])
        row_of = np.arange(y.size).reshape(y.shape)
        item, segment = np.nonzero(hers[:, crowded])
        union = rows.add(row_of, y, 1.0, np.zeros(y.size))
        rows.extend(union, row_of[:, segment], x[:, item], -hers[:, crowded][item, segment])
        total = rows.add(kinds, influence, 1.0, np.zeros(len(kinds)))
        rows.extend(total, kinds[:, None], y, -size[crowded] / people)
        rows.extend(total, kinds[:, None], x, -(hers[:, ~crowded] * size[~crowded]).sum(axis=1) / people)
        for sign, limit in ((1.0, min(bidder.budget / unit, 1.0)), (-1.0, 0.0)):
            rows.extend(rows.add(kinds, influence, sign * value, np.full(len(kinds), limit)), kinds, utility, -sign)
        for poser, posed in ((kinds[1:], kinds[:-1]), (kinds[:-1], kinds[1:])):
            envy = rows.add(kinds[:-1], influence[posed], value[poser] - value[posed], np.zeros(len(poser)))
            rows.extend(envy, kinds[:-1], utility[posed], 1.0)
            rows.extend(envy, kinds[:-1], utility[poser], -1.0)

    gains = np.concatenate(objective)
    solution = maximize(gains / (max(stakes, default=0.0) or 1.0), rows, np.concatenate(high), "interior").x
    menus = []
    for bidder, (x, influence, utility, people, unit) in zip(bidders, places, strict=True):
        value, share = bidder.support.value, solution[x]
        share[share < DUST * min(1.0, bidder.budget / unit)] = 0.0
        possible = covered(share, reach[bidder.items], size)
        reached = np.minimum(solution[influence] * people, possible)
        # What the LP gives beyond her influence would only be used up.
        share *= np.divide(reached, possible, out=np.zeros(len(value)), where=possible > 0)[:, None]
        payment = value * reached - solution[utility] * unit
        row, payment = truthful_menu(np.outer(value, reached), payment, np.full(len(value), bidder.budget))
        menus.append(ReachMenu(share[row] * (row >= 0)[:, None], reached[row] * (row >= 0), payment))
    return math.fsum(gains * solution), menus
