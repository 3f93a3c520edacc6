"""The LP of the sequential lottery, and the menus that come of it. Money is counted in each bidder's highest value."""

import math
from dataclasses import dataclass

import numpy as np

from mechanisms.bayesian.envy import Envy
from mechanisms.bayesian.incentives import MenuVariables, forbid_envy, keep_within_budgets, pay_no_bidder
from mechanisms.bayesian.menus import DUST, stake, truthful_menu
from mechanisms.bayesian.supply import Queue, Supply
from mechanisms.core.jit import Floats, FloatTable
from mechanisms.core.lp import Program


@dataclass(frozen=True)
class Types:
    """One bidder. `value` is types x items."""

    value: FloatTable
    odds: Floats
    budget: Floats
    max_items: int

    @property
    def unit(self) -> float:
        return float(self.value.max(initial=0.0)) or 1.0

    def worth(self, share: FloatTable) -> FloatTable:
        """What each type makes of each row of odds."""
        return np.einsum("tj,sj->ts", self.value, share)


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
        self.stakes = [
            stake(i, types.value.max(initial=0.0), types.budget, welfare_weight) for i, types in enumerate(bidders)
        ]
        self.scale = max(self.stakes, default=0.0) or 1.0
        self.envy = [Envy(types.value, types.budget) for types in bidders]

    def objective(self, menus: list[Menu]) -> float:
        revenue, welfare = revenue_and_welfare(self.bidders, menus)
        return (1 - self.welfare_weight) * revenue + self.welfare_weight * welfare

    def solve(self, unsold: FloatTable | None = None) -> tuple[float, list[Menu]]:
        """The LP's value and menus. `unsold` has the least odds with which each bidder must find each item."""
        while True:
            lp, variables = self.model(unsold)
            solution = lp.solve("dual")
            menus = [_read_menu(types, hers, solution.x) for types, hers in zip(self.bidders, variables, strict=True)]
            added = [
                envy.add_broken(types.worth(menu.share), menu.payment)
                for envy, types, menu in zip(self.envy, self.bidders, menus, strict=True)
            ]
            if not any(added):
                return solution.value * self.scale, list(map(_made_truthful, self.bidders, menus))

    def model(self, unsold: FloatTable | None) -> tuple[Program, list[MenuVariables]]:
        lp, found = Program(), np.ones((len(self.bidders), self.items)) if unsold is None else unsold
        variables = [_variables(lp, types, hers) for types, hers in zip(self.bidders, found, strict=True)]
        supply = Supply(lp, self.items) if unsold is None else _leaving(lp, unsold)
        for i, (types, menu) in enumerate(zip(self.bidders, variables, strict=True)):
            self._reward(lp, i, menu)
            supply.sell(i, menu.good, menu.amount, types.odds[menu.owner])
            _keep_within_max_items(lp, menu, found[i], types.max_items)
            keep_within_budgets(lp, menu, types.budget / types.unit)
            pay_no_bidder(lp, menu)
            forbid_envy(lp, menu, *self.envy[i].pairs())
        return lp, variables

    def _reward(self, lp: Program, i: int, menu: MenuVariables) -> None:
        """The objective is welfare, less the utility that bidders keep for the part of it that counts revenue."""
        weight = self.bidders[i].odds * (self.bidders[i].unit / self.scale if self.stakes[i] else 0.0)
        lp.reward(menu.amount, weight[menu.owner] * menu.own_value)
        lp.reward(menu.utility, -(1 - self.welfare_weight) * weight)


def _variables(lp: Program, types: Types, unsold: Floats) -> MenuVariables:
    """An item that a type does not value would only tempt the others, so it has no variable."""
    owner, item = np.nonzero(types.value)
    value = types.value / types.unit
    return MenuVariables(value, owner, item, lp.variables(unsold[item]), lp.variables(value.sum(axis=1)))


def _leaving(lp: Program, unsold: FloatTable) -> Queue:
    """A queue in which those before each bidder leave her that much."""
    return Queue(lp, np.vstack([1 - unsold[1:], np.ones(unsold.shape[1])]))


def _keep_within_max_items(lp: Program, menu: MenuVariables, unsold: Floats, max_items: int) -> None:
    """She must ask for an item more often than she gets it, and it is her asking that is limited."""
    lp.add(menu.owner, menu.amount, 1 / unsold[menu.good], np.full(len(menu.utility), float(max_items)))


def _read_menu(types: Types, menu: MenuVariables, solution: Floats) -> Menu:
    share = np.zeros(types.value.shape)
    share[menu.owner, menu.good] = solution[menu.amount]
    share[share < DUST * np.minimum(1.0, types.budget / types.unit)[:, None]] = 0.0
    return Menu(share, (types.value * share).sum(axis=1) - solution[menu.utility] * types.unit)


def _made_truthful(types: Types, menu: Menu) -> Menu:
    if (excess := menu.share.sum(axis=1).max() / max(types.max_items, 1)) > 1 + DUST:
        menu = menu.times(1 / excess)
    row, payment = truthful_menu(types.worth(menu.share), menu.payment, types.budget)
    return Menu(menu.share[row] * (row >= 0)[:, None], payment)
