"""What the two lotteries share: making a solver's menu safe to bill on."""

import numpy as np

from mechanisms.core.decimals import tidy_beside
from mechanisms.core.jit import Floats, FloatTable, Ints
from mechanisms.core.outcome import Notice, pays_on_average

DUST = 1e-11
"""Odds below this are the solver's noise."""

_DISCOUNT = 1e-6


def truthful_menu(worth: FloatTable, payment: Floats, budget: Floats) -> tuple[Ints, Floats]:
    """The row that each type gets (-1 for none) and what she pays, so that no type prefers another's.

    `worth[t, s]` is what type t makes of row s. A type cannot pose as one with more budget who pays anything.
    An accurate solution is only rounded. Otherwise every price drops a little, so that types who are torn between
    two rows lean to the dearer, and each type gets the row that she likes best.
    """
    own = np.arange(len(payment))
    scale = np.maximum(worth[own, own], payment)
    payment = np.clip([tidy_beside(p, 100 * size) for p, size in zip(payment, scale, strict=True)], 0.0, budget)
    payment[payment <= DUST * scale] = 0.0
    barred = (budget > budget[:, None]) & (payment > 0)
    utility = np.where(barred, -np.inf, worth - payment)
    noise = DUST * np.maximum(worth, scale[:, None])
    if (utility[own, own] >= (utility - noise).max(axis=1, initial=-np.inf)).all() and (
        utility[own, own] >= -noise[own, own]
    ).all():
        return own, payment
    payment *= 1 - _DISCOUNT
    utility = np.where(barred, -np.inf, worth - payment)
    row = np.where(utility[own, own] >= utility.max(axis=1), own, utility.argmax(axis=1))
    joins = utility[own, row] >= 0
    return np.where(joins, row, -1), np.where(joins, payment[row], 0.0)


def all_pay(ids: list[str], amount: Floats, value: Floats) -> list[Notice]:
    return [pays_on_average(ids, amount, value)] if (amount > value * (1 + 1e-12)).any() else []
