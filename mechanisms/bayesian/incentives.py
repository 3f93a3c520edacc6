"""The LP rows that make a bidder's menu affordable and truthful, for both lotteries.

The variables are what each type gets and her utility, not her payment. That halves the envy rows' terms, and lets the
dual simplex start from the efficient allocation, which is a hundred times faster.
"""

from dataclasses import dataclass

import numpy as np

from mechanisms.core.numeric.jit import Floats, FloatTable, Ints
from mechanisms.core.numeric.lp import Program

_TOKEN = 1e-6
_TOKEN_OF_BUDGET = 0.1


@dataclass(frozen=True)
class MenuVariables:
    """One bidder's. `value` is types x goods, at most 1. Type `owner[k]` gets column `amount[k]` of `good[k]`."""

    value: FloatTable
    owner: Ints
    good: Ints
    amount: Ints
    utility: Ints

    @property
    def own_value(self) -> Floats:
        return self.value[self.owner, self.good]


def keep_within_budgets(lp: Program, menu: MenuVariables, budget: Floats) -> None:
    """A payment is the value won less the utility."""
    rows = lp.add(menu.owner, menu.amount, menu.own_value, np.minimum(budget, menu.value.shape[1]))
    lp.extend(rows, np.arange(len(budget)), menu.utility, -1.0)


def pay_no_bidder(lp: Program, menu: MenuVariables, budget: Floats, token: bool) -> None:
    """With `token`, a type pays a sliver of the value that she wins, unless all may pose as her anyway."""
    least = np.zeros(len(budget))
    if token:
        most = np.maximum(menu.value.sum(axis=1), budget)
        np.divide(budget * _TOKEN_OF_BUDGET, most, out=least, where=budget > budget.min())
    rows = lp.add(menu.owner, menu.amount, (least.clip(max=_TOKEN)[menu.owner] - 1) * menu.own_value, 0 * least)
    lp.extend(rows, np.arange(len(budget)), menu.utility, 1.0)


def forbid_envy(lp: Program, menu: MenuVariables, poser: Ints, posed: Ints) -> None:
    """Posing as another, a type gets the other's utility and the difference of their values for the other's row."""
    pair = np.arange(len(poser))
    rows = lp.add(pair, menu.utility[poser], -1.0, np.zeros(len(pair)))
    lp.extend(rows, pair, menu.utility[posed], 1.0)
    row_of = np.full((len(menu.utility), len(menu.utility)), -1)
    row_of[poser, posed] = pair
    rival, k = np.nonzero((row_of >= 0)[:, menu.owner])
    lp.extend(rows, row_of[rival, menu.owner[k]], menu.amount[k], menu.value[rival, menu.good[k]] - menu.own_value[k])
