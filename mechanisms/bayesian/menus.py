"""What the two lotteries share: making a solver's menu safe to bill on."""

import numpy as np

from mechanisms.core.decimals import tidy_beside
from mechanisms.core.errors import refusal
from mechanisms.core.jit import Floats, FloatTable, Ints
from mechanisms.core.outcome import Notice, pays_on_average

DUST = 1e-11
"""Odds below this are the solver's noise."""

MAX_VALUE_TO_BUDGET = 1e7

_DISCOUNT = 1e-6


def stake(i: int, value: float, budget: Floats, welfare_weight: float) -> float:
    """About the most that bidder i can add to the objective. Refuses a budget that the solver would take for 0."""
    if (budget[budget > 0] * MAX_VALUE_TO_BUDGET < value).any():
        msg = (
            f"What she may win is worth {value:.3g}, over {MAX_VALUE_TO_BUDGET:,.0f} times her budget, which is more "
            "than the linear program can resolve. Lower her highest values, or offer her less."
        )
        raise refusal("out_of_scale", ["bidders", i], msg)
    return max(min(value, budget.max()), welfare_weight * value)


def truthful_menu(worth: FloatTable, payment: Floats, budget: Floats) -> tuple[Ints, Floats]:
    """The row that each type gets (-1 for none) and what she pays, so that no type prefers another's.

    `worth[t, s]` is what type t makes of row s. A type cannot pose as one with more budget who pays anything.
    An accurate solution is only rounded. Otherwise a type who envies another pays that much less. Where that cannot
    settle, every price drops a little, so that types who are torn lean to the dearer row, and each takes her best.
    """
    own, hers = np.arange(len(payment)), worth.diagonal()
    scale = np.maximum(hers, payment)
    payment = np.clip([tidy_beside(p, 100 * size) for p, size in zip(payment, scale, strict=True)], 0.0, budget)
    payment[payment <= DUST * scale] = 0.0

    def utilities(prices: Floats) -> FloatTable:
        return np.where((budget > budget[:, None]) & (prices > 0), -np.inf, worth - prices)

    lowered = payment
    for _ in range(len(own) + 1):
        utility = utilities(lowered)
        envy = np.maximum(utility.max(axis=1), 0.0) - utility.diagonal()
        envious = (utility - DUST * worth).max(axis=1, initial=0.0) > utility.diagonal() + DUST * scale
        if not envious.any():
            return own, lowered
        lowered = np.maximum(lowered - envy * envious, 0.0)
    payment *= 1 - _DISCOUNT
    utility = utilities(payment)
    row = np.where(utility.diagonal() >= utility.max(axis=1), own, utility.argmax(axis=1))
    joins = utility[own, row] >= 0
    return np.where(joins, row, -1), np.where(joins, payment[row], 0.0)


def all_pay(ids: list[str], amount: Floats, value: Floats) -> list[Notice]:
    return [pays_on_average(ids, amount, value)] if (amount > value * (1 + 1e-12)).any() else []
