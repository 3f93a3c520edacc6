"""What the two lotteries share: making a solver's menu safe to bill on."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mechanisms.core.errors import refusal
from mechanisms.core.numeric.decimals import LAST_DIGIT, tidy, tidy_beside
from mechanisms.core.numeric.jit import Floats, FloatTable, Ints
from mechanisms.core.reply.outcome import Notice, pays_on_average

DUST = 1e-11
"""Odds below this are the solver's noise."""

MAX_VALUE_TO_BUDGET = 1e7

_DISCOUNT = 1e-6
_TRIMS = 20


def stake(i: int, value: float, budget: Floats, welfare_weight: float) -> float:
    """About the most that bidder i can add to the objective. Refuses a budget that the solver would take for 0."""
    if (budget[budget > 0] * MAX_VALUE_TO_BUDGET < value).any():
        msg = (
            f"What she may win is worth {value / budget[budget > 0].min():.3g} times her budget, and the linear "
            f"program can resolve at most {MAX_VALUE_TO_BUDGET:,.0f}. Lower her highest values, or offer her less."
        )
        raise refusal("out_of_scale", ["bidders", i], msg)
    return max(min(value, budget.max()), welfare_weight * value)


def expected_stake(value: Floats, odds: Floats, budget: Floats, welfare_weight: float) -> float:
    """`stake`, on average over her types. Beside a rare and huge value, only this keeps the others in view."""
    return float((odds * np.maximum(np.minimum(value, budget), welfare_weight * value)).sum())


def without_dust(share: FloatTable, budget: Floats, precise: bool) -> FloatTable:
    """`share` is types x items. `budget` is in her highest value: where it is small, small odds are no noise."""
    size = np.where(precise & (budget == 0), 1.0, np.minimum(1.0, budget))
    return np.where(share < DUST * size[:, None], 0.0, share)


class Mended(NamedTuple):
    """Each type gets this `part` of this `row` of the solver's menu, for this `payment`."""

    row: Ints
    part: Floats
    payment: Floats


def truthful_menu(worth: FloatTable, payment: Floats, budget: Floats, precise: bool) -> Mended:
    """Mends a solver's menu so that no type prefers another's row. Type t makes `worth[t, s]` of row s.

    An accurate solution is only rounded. If `precise`, one that rounding would spoil is left unrounded.
    """
    scale = np.maximum(worth.diagonal(), payment)
    rounded = np.array([tidy_beside(p, 100 * size) for p, size in zip(payment, scale, strict=True)])
    rounded, unrounded = (np.where(p > DUST * scale, np.minimum(p, budget), 0.0) for p in (rounded, payment))
    return (
        _without_envy(worth, rounded, budget, scale, trim=False)
        or (precise and _without_envy(worth, unrounded, budget, scale, trim=True))
        or _each_her_best(worth, rounded, budget)
    )


def _utilities(worth: FloatTable, prices: Floats, budget: Floats) -> FloatTable:
    """A type cannot pose as one with more budget who pays anything."""
    return np.where((budget > budget[:, None]) & (prices > 0), -np.inf, worth - prices)


def _without_envy(worth: FloatTable, prices: Floats, budget: Floats, scale: Floats, trim: bool) -> Mended | None:
    """A type who envies another pays that much less. Returns None if this does not settle.

    With `trim`, if she pays nothing already, the rows that she envies are cut until she does not.
    """
    part = np.ones(len(prices))
    for _ in range(len(prices) + 1 + trim * _TRIMS):
        utility = _utilities(worth * part, prices, budget)
        envy = np.maximum(utility.max(axis=1), 0.0) - utility.diagonal()
        envies = utility - DUST * worth > (utility.diagonal() + DUST * scale)[:, None]
        envious = envies.any(axis=1) | (utility.diagonal() + DUST * scale < 0)
        if not envious.any():
            return Mended(np.arange(len(prices)), part, prices)
        if trim:
            stuck = envies & (prices == 0)[:, None]
            part -= np.divide(utility - utility.diagonal()[:, None], worth, out=0 * worth, where=stuck).max(axis=0)
        prices = np.maximum(prices - envy * envious, 0.0)
    return None


def _each_her_best(worth: FloatTable, prices: Floats, budget: Floats) -> Mended:
    """The last resort. Every price drops a little, so that types who are torn lean to the dearer row."""
    own, prices = np.arange(len(prices)), prices * (1 - _DISCOUNT)
    utility = _utilities(worth, prices, budget)
    row = np.where(utility.diagonal() >= utility.max(axis=1), own, utility.argmax(axis=1))
    joins = (utility[own, row] >= 0).astype(np.float64)
    return Mended(row, joins, joins * prices[row])


def billed(payment: float, worth: float, budget: float, values: Iterable[float]) -> float:
    """A row's payment, rounded. Rounding never lifts it past the row's `worth`, or her own numbers as she gave them."""
    figure = min(tidy(payment), tidy(worth), budget)
    return min((own for own in values if own < figure <= own * (1 + LAST_DIGIT)), default=figure)


def whole_budget_or_nothing(payment: float, budget: float, ticket: float) -> float:
    """The charge where budgets are private. It averages `payment`, and ruins a bidder who overstated her budget."""
    return budget if payment and ticket < payment / budget else 0.0


def all_pay(ids: list[str], amount: Floats, value: Floats) -> list[Notice]:
    return [pays_on_average(ids, amount, value)] if (amount > value * (1 + 1e-12)).any() else []
