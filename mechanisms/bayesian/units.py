"""Restates money so that a market in micros has the very LP that it has in whole money.

An LP often has many optima, as where bidders are alike, and the last digits of its coefficients decide among them.
"""

import math
from collections.abc import Iterable

import numpy as np

from mechanisms.core.decimals import tidy_all
from mechanisms.core.jit import Floats


def plain_unit(amount: float, below: float) -> float:
    """The power of a million in which `amount` is less than `below`, and at least a millionth of that.

    Saved requests replay only while it stays the same, so `below` is fixed, and makes it 1 for ordinary money.
    """
    return 1e6 ** (math.floor(math.log10(amount / below) / 6) + 1) if amount > 1e-100 else 1.0


def middle(amounts: Iterable[Floats]) -> float:
    """The median of those above 0, or 0."""
    rising = np.sort(np.concatenate([np.zeros(1), *(money[money > 0] for money in amounts)]))
    return float(rising[len(rising) // 2])


def restated(money: Floats, unit: float) -> Floats:
    return money if unit == 1 else tidy_all(money.ravel() / unit).reshape(money.shape)
