"""Prices as whole numbers, so that a bundle's cost compares exactly with a budget."""

import math
from fractions import Fraction

import numpy as np

from mechanisms.core.numeric.decimals import TIE, scaled_whole, whole_units
from mechanisms.core.numeric.jit import Floats, Ints

_MOST_PARTS = 1_000_000
_MOST_UNITS = 1e15


def whole_prices(price: Floats, budget: float, coarsest: bool) -> tuple[Ints, int]:
    """The prices and the budget in one unit.

    Prices that were converted at some rate have endless digits. Rounding those up, over a thousand units, would rule
    out a bundle that costs just the budget. But their ratios are still simple, and give the unit. That unit can
    change how ties fall, so unless the `coarsest` is asked for, it is used only where such a bundle may exist.
    """
    computed = (scaled_whole(price)[0] % 1).any()
    if computed and (parts := _common_denominator(price / price.min())):
        unit = float(price.min()) / parts
        room = budget / unit
        if room < _MOST_UNITS and (coarsest or abs(room - round(room)) <= TIE * room):
            return np.rint(price / unit).astype(np.int64), math.floor(room * (1 + TIE))
    return whole_units(price, budget)


def _common_denominator(ratios: Floats) -> int | None:
    parts = 1
    while len(uneven := np.flatnonzero(np.abs((scaled := ratios * parts) - np.rint(scaled)) > TIE * scaled)):
        more = Fraction(float(scaled[uneven[0]])).limit_denominator(_MOST_PARTS // parts).denominator
        if more == 1:
            return None
        parts *= more
    return parts
