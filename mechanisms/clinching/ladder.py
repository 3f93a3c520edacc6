"""The prices that the clock shows: the multiples of `price_step`, or all those of `price_digits` significant digits.

The rungs of that ladder are numbered upwards, in floats, since a bid can be more steps than an integer holds. Kernels
take `digits` as 0 for a ladder of equal steps.
"""

import math
from typing import NamedTuple

import numpy as np

from mechanisms.core.numeric.decimals import at_most
from mechanisms.core.numeric.jit import Floats, kernel
from mechanisms.core.serving.budgets import rounded_down


class Ladder(NamedTuple):
    """Round 0 of the clock is at a price of 0, and round 1 at the rung `first`."""

    step: float
    digits: int
    first: float

    @classmethod
    def of(cls, step: float, digits: int, reserve: float, least_binding: float) -> "Ladder":
        """Skips the prices at which nothing can sell: those below the reserve, and on a ladder of digits, which has
        no lowest rung, those below the first at which a bid or a budget binds.
        """
        if reserve:
            return cls(step, digits, _rung_above(reserve, step, digits))
        return cls(step, digits, _rung_below(least_binding, step, digits) if digits else 1.0)

    def price(self, round_number: int) -> float:
        return price_at(round_number, *self)

    def last_rounds(self, bid: Floats) -> Floats:
        """The round in which each bid leaves. The clock stops with a single one left, so that is cut there."""
        rounds = _rounds(bid, *self)
        return np.minimum(rounds, np.partition(rounds, -2)[-2] + 1 if len(rounds) > 1 else 1)


@kernel
def price_at(round_number: int, step: float, digits: int, first: float) -> float:
    return _price_of(first + (round_number - 1), step, digits) if round_number else 0.0


@kernel
def _rounds(bid: Floats, step: float, digits: int, first: float) -> Floats:
    rounds = np.zeros(len(bid))
    for i in range(len(bid)):
        if bid[i] > 0:
            rounds[i] = max(_rung_below(bid[i], step, digits) - first + 1, 0.0)
    return rounds


@kernel
def _price_of(rung: float, step: float, digits: int) -> float:
    if not digits:
        return rung * step
    lowest = 10.0 ** (digits - 1)
    power, above_lowest = divmod(rung, 9 * lowest)
    whole = lowest + above_lowest
    return whole * 10.0**power if power >= 0 else whole / 10.0**-power


@kernel
def _rung_below(price: float, step: float, digits: int) -> float:
    """The highest rung that a price above 0 reaches."""
    if not digits:
        return rounded_down(price / step, 1.0)
    lowest, power = 10.0 ** (digits - 1), math.floor(math.log10(price)) - (digits - 1)
    return 9 * lowest * power + (rounded_down(price / 10.0 ** float(power), 1.0) - lowest)


@kernel
def _rung_above(price: float, step: float, digits: int) -> float:
    rung = _rung_below(price, step, digits)
    return rung if at_most(price, _price_of(rung, step, digits)) else rung + 1
