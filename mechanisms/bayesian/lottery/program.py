"""The LP of the sequential lottery, and the menus that come of it. Money is counted in each bidder's highest value."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mechanisms.bayesian.envy import Envy, Solved
from mechanisms.bayesian.incentives import MenuVariables, forbid_envy, keep_within_budgets, pay_no_bidder
from mechanisms.bayesian.menus import DUST, expected_stake, stake, truthful_menu, without_dust
from mechanisms.bayesian.repairs import NONE, Repairs
from mechanisms.bayesian.supply import SOLD_OUT, Queue, supply_rows
from mechanisms.bayesian.units import median_above_0, plain_unit, restated
from mechanisms.core.numeric.jit import Floats, FloatTable
from mechanisms.core.numeric.lp import Method, Program, Solution, TooMuchWork
from mechanisms.core.version import is_up_to

SIMPLEX_WORK = 10.0
"""In the unit of `lp.maximize`. Saved requests replay only with this figure."""


class SimplexAllowance:
    """Says when a market's LPs go over from the simplex method to the interior one, for the rest of its design.

    Envy rows are added round by round, and each round is solved from scratch, which can take minutes in all. GLOP
    can be stopped at an amount of work, but does not tell how much it used. As the rounds of one LP cost about the
    same, the k-th gets a k-th of the allowance. The two methods find different optima, so older releases never switch.
    """

    def __init__(self, version: str | None) -> None:
        self._unlimited = is_up_to(version, "0.3.0")
        self.used_up = False

    def for_round(self, number: int) -> float | None:
        return None if self._unlimited else SIMPLEX_WORK / number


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

    def restated(self, unit: float) -> "Types":
        return replace(self, value=restated(self.value, unit), budget=restated(self.budget, unit))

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
    """The LP is of the `plain` bidders, whose unit is `money`. Its results are in the request's own money."""

    def __init__(
        self,
        bidders: list[Types],
        items: int,
        welfare_weight: float,
        version: str | None,
        repairs: Repairs = NONE,
        method: Method | None = None,
        allowance: SimplexAllowance | None = None,
    ) -> None:
        self.bidders, self.items, self.welfare_weight, self.repairs = bidders, items, welfare_weight, repairs
        self.method: Method = method or ("strict" if repairs.precise else "dual")
        self.allowance = allowance or SimplexAllowance(version)
        self.money = plain_unit(median_above_0(types.value for types in bidders), version)
        self.plain = bidders = [types.restated(self.money) for types in bidders]
        best = [types.value.max(axis=1, initial=0.0) for types in bidders]
        self.stakes = [stake(i, best[i].max(), types.budget, welfare_weight) for i, types in enumerate(bidders)]
        if repairs.precise:
            self.stakes = [expected_stake(best[i], t.odds, t.budget, welfare_weight) for i, t in enumerate(bidders)]
        self.scale = max(self.stakes, default=0.0) or 1.0
        self.envy = [Envy(types.value, types.budget) for types in bidders]

    def objective(self, menus: list[Menu]) -> float:
        revenue, welfare = revenue_and_welfare(self.bidders, menus)
        return (1 - self.welfare_weight) * revenue + self.welfare_weight * welfare

    def solve(self, unsold: FloatTable | None = None, queue: bool = False) -> Solved[Menu]:
        """`unsold` has the least odds with which each bidder must find each item. A `queue` lets the LP choose them."""
        values: list[float] = []
        while True:
            solution, variables = self._solve_round(len(values) + 1, unsold, queue)
            values.append(solution.value * self.scale * self.money)
            menus = [
                self._read(types, own_variables, solution.x)
                for types, own_variables in zip(self.plain, variables, strict=True)
            ]
            added = [
                envy.add_broken(types.worth(menu.share), menu.payment)
                for envy, types, menu in zip(self.envy, self.plain, menus, strict=True)
            ]
            if not any(added):
                return Solved.after(values, self.envy, list(map(self._made_truthful, self.plain, menus)))

    def _solve_round(self, number: int, unsold: FloatTable | None, queue: bool) -> tuple[Solution, list[MenuVariables]]:
        if not self.allowance.used_up:
            lp, variables = self.model(unsold, queue)
            try:
                return lp.solve(self.method, max_work=self.allowance.for_round(number)), variables
            except TooMuchWork:
                self.allowance.used_up = True
        for envy in self.envy:
            envy.enforce_all()
        lp, variables = self.model(unsold, queue)
        return lp.solve("interior"), variables

    def model(self, unsold: FloatTable | None, queue: bool = False) -> tuple[Program, list[MenuVariables]]:
        lp, found = Program(), np.ones((len(self.plain), self.items)) if unsold is None else unsold
        variables = [_variables(lp, types, own_unsold) for types, own_unsold in zip(self.plain, found, strict=True)]
        supply = supply_rows(lp, found.shape, unsold, queue)
        for i, (types, menu) in enumerate(zip(self.plain, variables, strict=True)):
            self._reward(lp, i, menu)
            supply.sell(i, menu.good, menu.amount, types.odds[menu.owner])
            if queue and isinstance(supply, Queue):
                supply.keep_within_unsold(i, menu.good, menu.amount)
            _keep_within_max_items(lp, menu, found[i], types.max_items)
            keep_within_budgets(lp, menu, types.budget / types.unit)
            pay_no_bidder(lp, menu, types.budget / types.unit, self.repairs.token)
            forbid_envy(lp, menu, *self.envy[i].pairs())
        return lp, variables

    def _reward(self, lp: Program, i: int, menu: MenuVariables) -> None:
        """The objective is welfare, less the utility that bidders keep for the part of it that counts revenue."""
        weight = self.plain[i].odds * (self.plain[i].unit / self.scale if self.stakes[i] else 0.0)
        lp.reward(menu.amount, weight[menu.owner] * menu.own_value)
        lp.reward(menu.utility, -(1 - self.welfare_weight) * weight)

    def _read(self, types: Types, menu: MenuVariables, solution: Floats) -> Menu:
        share = np.zeros(types.value.shape)
        share[menu.owner, menu.good] = solution[menu.amount]
        share = without_dust(share, types.budget / types.unit, self.repairs.precise)
        return Menu(share, (types.value * share).sum(axis=1) - solution[menu.utility] * types.unit)

    def _made_truthful(self, types: Types, menu: Menu) -> Menu:
        if (excess := menu.share.sum(axis=1).max() / max(types.max_items, 1)) > 1 + DUST:
            menu = menu.times(1 / excess)
        row, part, payment = truthful_menu(types.worth(menu.share), menu.payment, types.budget, self.repairs.precise)
        return Menu(menu.share[row] * part[:, None], payment * self.money)


def _variables(lp: Program, types: Types, unsold: Floats) -> MenuVariables:
    """An item that a type does not value would only tempt the others, so it has no variable."""
    owner, item = np.nonzero(types.value)
    value = types.value / types.unit
    return MenuVariables(value, owner, item, lp.variables(unsold[item]), lp.variables(value.sum(axis=1)))


def _keep_within_max_items(lp: Program, menu: MenuVariables, unsold: Floats, max_items: int) -> None:
    """She must ask for an item more often than she gets it, and it is her asking that is limited."""
    asks = 1 / np.maximum(unsold[menu.good], SOLD_OUT)
    lp.add(menu.owner, menu.amount, asks, np.full(len(menu.utility), float(max_items)))
