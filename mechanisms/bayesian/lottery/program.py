"""The LP of the sequential lottery, and the menus that come of it.

Its variables are each type's odds of each item and her utility, not her payment. That halves the envy constraints'
terms, and lets the dual simplex start from the efficient allocation, which is a hundred times faster.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mechanisms.bayesian.menus import DUST, stake, truthful_menu
from mechanisms.core.jit import Bools, Floats, FloatTable, Ints
from mechanisms.core.lp import Rows, maximize

_MANY_TYPES = 100

_NEIGHBOURS = 24
"""With many types, each starts with envy constraints against this many others, and gets more as they are broken."""


@dataclass(frozen=True)
class Types:
    """One bidder. `value` is types x items."""

    value: FloatTable
    odds: Floats
    budget: Floats
    max_items: int


@dataclass(frozen=True)
class Menu:
    """One bidder's. `share` is types x items."""

    share: FloatTable
    payment: Floats

    def times(self, factor: float) -> "Menu":
        return Menu(self.share * factor, self.payment * factor)


def expected_shares(types: Types, menu: Menu) -> Floats:
    return (types.odds[:, None] * menu.share).sum(axis=0)


def revenue_and_welfare(bidders: list[Types], menus: list[Menu]) -> tuple[float, float]:
    pairs = list(zip(bidders, menus, strict=True))
    revenue = math.fsum((types.odds * menu.payment).sum() for types, menu in pairs)
    return revenue, math.fsum((types.odds[:, None] * types.value * menu.share).sum() for types, menu in pairs)


class TypeProgram:
    def __init__(self, bidders: list[Types], items: int, welfare_weight: float) -> None:
        self.bidders, self.items, self.welfare_weight = bidders, items, welfare_weight
        # Money is counted in each bidder's own unit.
        self.unit = [float(types.value.max(initial=0.0)) or 1.0 for types in bidders]
        stakes = [
            stake(i, types.value.max(initial=0.0), types.budget, welfare_weight) for i, types in enumerate(bidders)
        ]
        self.stakes, self.scale = stakes, max(stakes, default=0.0) or 1.0
        self.may_pose = [types.budget <= types.budget[:, None] for types in bidders]
        self.enforced = [_first_rivals(types.value) for types in bidders]

    def objective(self, menus: list[Menu]) -> float:
        revenue, welfare = revenue_and_welfare(self.bidders, menus)
        return (1 - self.welfare_weight) * revenue + self.welfare_weight * welfare

    def solve(self, unsold: FloatTable | None = None) -> tuple[float, list[Menu]]:
        """The LP's value and menus. `unsold` has the least odds with which each bidder must find each item."""
        while True:
            objective, rows, high, first = self.model(unsold)
            solution = maximize(objective, rows, high, "dual")
            menus = [self._menu(i, solution.x[start:end]) for i, (start, end) in enumerate(pairwise(first))]
            if not sum(self._add_envy(i, menu) for i, menu in enumerate(menus)):
                return solution.value * self.scale, list(map(_made_truthful, self.bidders, menus))

    def _menu(self, i: int, x: Floats) -> Menu:
        types = self.bidders[i]
        share, valued = np.zeros(types.value.shape), types.value > 0
        share[valued], utility = np.split(x, [valued.sum()])
        share[share < DUST * np.minimum(1.0, types.budget / self.unit[i])[:, None]] = 0.0
        return Menu(share, (types.value * share).sum(axis=1) - utility * self.unit[i])

    def _add_envy(self, i: int, menu: Menu) -> bool:
        """Adds the constraints that the menu breaks most, and says whether there were any."""
        worth = np.einsum("tj,sj->ts", self.bidders[i].value, menu.share)
        in_model = self.may_pose[i] & self.enforced[i]
        # Charging the whole budget deters nobody from posing as a type who pays nothing.
        self.may_pose[i][:, menu.payment <= 10 * DUST * worth.diagonal()] = True
        envy = worth - menu.payment - (worth.diagonal() - menu.payment)[:, None]
        broken = self.may_pose[i] & ~in_model & (envy > DUST / 10 * worth)
        self.enforced[i] |= _least(-envy, broken)
        return bool(broken.any())

    def model(self, unsold: FloatTable | None) -> tuple[Floats, Rows, Floats, Ints]:
        """The objective, rows and upper bounds, and where each bidder's variables start."""
        first = np.cumsum([0, *(np.count_nonzero(types.value) + len(types.odds) for types in self.bidders)])
        count = len(self.bidders) * self.items
        objective, high = np.zeros(first[-1] + (0 if unsold is None else count)), np.full(first[-1], np.inf)
        rows = Rows()
        if unsold is None:
            supply = rows.reserve(np.ones(self.items))
        else:
            # A running total for each bidder and item: what she and those before her take.
            total = first[-1] + np.arange(count)
            supply = rows.add(np.arange(count), total, -1.0, np.zeros(count))
            rows.extend(supply, np.arange(self.items, count), total[: count - self.items], 1.0)
            high = np.concatenate([high, 1 - unsold[1:].ravel(), np.ones(self.items)])
        for i, types in enumerate(self.bidders):
            # An item that a type does not value would only tempt the others, so it has no variable.
            kind, item = np.nonzero(types.value)
            kinds, value = np.arange(len(types.odds)), types.value / self.unit[i]
            x, utility, hers = first[i] + np.arange(len(item)), first[i] + len(item) + kinds, value[kind, item]
            weight = types.odds * (self.unit[i] / self.scale if self.stakes[i] else 0.0)
            objective[x], objective[utility] = weight[kind] * hers, -(1 - self.welfare_weight) * weight
            high[x] = 1.0 if unsold is None else unsold[i, item]
            high[utility] = value.sum(axis=1)
            rows.extend(supply, item if unsold is None else i * self.items + item, x, types.odds[kind])
            rows.add(kind, x, 1 / high[x], np.full(len(kinds), float(types.max_items)))
            most = np.minimum(types.budget / self.unit[i], self.items)
            for sign, limit in ((1.0, most), (-1.0, np.zeros(len(kinds)))):
                rows.extend(rows.add(kind, x, sign * hers, limit), kinds, utility, -sign)

            # Posing as s, type t gets the utility of s and the difference of their values for the row of s.
            poses = self.may_pose[i] & self.enforced[i] & (kinds != kinds[:, None])
            poser, posed = np.nonzero(poses)
            envy = rows.add(np.arange(len(poser)), utility[poser], -1.0, np.zeros(len(poser)))
            rows.extend(envy, np.arange(len(poser)), utility[posed], 1.0)
            row_of = np.cumsum(poses).reshape(poses.shape) - 1
            t, k = np.nonzero(poses[:, kind])
            rows.extend(envy, row_of[t, kind[k]], x[k], value[t, item[k]] - hers[k])
        return objective, rows, high, first


def _made_truthful(types: Types, menu: Menu) -> Menu:
    if (excess := menu.share.sum(axis=1).max() / max(types.max_items, 1)) > 1 + DUST:
        menu = menu.times(1 / excess)
    row, payment = truthful_menu(np.einsum("tj,sj->ts", types.value, menu.share), menu.payment, types.budget)
    return Menu(menu.share[row] * (row >= 0)[:, None], payment)


def _first_rivals(value: FloatTable) -> Bools:
    everyone = np.ones((len(value), len(value)), np.bool_)
    if len(value) <= _MANY_TYPES:
        return everyone
    return _least(np.array([np.abs(value - row).sum(axis=1) for row in value]), everyone)


def _least(table: FloatTable, allowed: Bools) -> Bools:
    """Marks the least few of the allowed entries in each row."""
    place = np.argsort(np.argsort(np.where(allowed, table, np.inf), axis=1, kind="stable"), axis=1)
    return allowed & (place <= _NEIGHBOURS)
