"""Restates money so that a market in micros has the very LP that it has in whole money.

An LP often has many optima, as where bidders are alike, and the last digits of its coefficients decide among them.
"""

import math
from collections.abc import Iterable

import numpy as np

from mechanisms.core.numeric.decimals import tidy_all
from mechanisms.core.numeric.jit import Floats

_A_CENT_IN_MICROS = 10_000


def keeps_own_unit(version: str | None) -> bool:
    """Whether a market of this `version` is solved in the request's own unit of money, however large its amounts."""
    return version == "0.1.0"


def plain_unit(amount: float, version: str | None) -> float:
    """The least power of a million in which `amount` is below a cent in micros.

    It is never less than 1, and the threshold is fixed, because saved requests replay only with the LP that they had.
    """
    if amount < _A_CENT_IN_MICROS or keeps_own_unit(version):
        return 1.0
    return 1e6 ** (math.floor(math.log10(amount / _A_CENT_IN_MICROS) / 6) + 1)


def median_above_0(amounts: Iterable[Floats]) -> float:
    """0 if no amount is above 0."""
    rising = np.sort(np.concatenate([np.zeros(1), *(money[money > 0] for money in amounts)]))
    return float(rising[len(rising) // 2])


def restated(money: Floats, unit: float) -> Floats:
    return money if unit == 1 else tidy_all(money.ravel() / unit).reshape(money.shape)
