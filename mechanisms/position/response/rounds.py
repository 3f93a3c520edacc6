"""Rounds in which all bidders move at once, each towards her best multiplier against the others' bids.

They leave out the order of arrival, budget stops, the price unit and the increment, so that arrivals can be pooled.
"""

import math

import numpy as np

from mechanisms.core.numeric.jit import Floats, FloatTable, Ints, kernel, subkernel
from mechanisms.core.response import NEGLIGIBLE, Goal
from mechanisms.position.period import Period
from mechanisms.position.response.curves import Ladders, Pool, add_curves, pool_of
from mechanisms.position.wobble import LEAST, WOBBLE

_ROUNDS, _QUICK_ROUNDS, _WIDE_ROUNDS, _AVERAGED = 200, 120, 40, 30
_STEPS = 16
_MANY_BIDS = 200_000
"""With more in the pool, each round sees another quarter of its rows."""


def multipliers_after_rounds(period: Period, supply: Ints, goal: Goal, roof: float) -> Floats:
    """Each account's geometric mean over the last rounds."""
    accounts = len(period.budget)
    multiplier, speed, log_sum = np.ones(accounts), np.zeros(accounts), np.zeros(accounts)
    if not len(period.ctr):
        return multiplier
    pool = pool_of(period, supply)
    stride = 4 if pool.bids > _MANY_BIDS else 1
    for t in range(_ROUNDS):
        # A wide wobble at first lets bidders who tie travel together.
        wobble = WOBBLE * 16 ** max(0, 1 - t / _WIDE_ROUNDS)
        if t <= _WIDE_ROUNDS:
            reach = wobble / 32 * (32 * math.log(10) / wobble) ** (np.arange(_STEPS) / (_STEPS - 1))
            rungs = np.exp(np.concatenate([-reach[::-1], [0], reach]))
        target = _targets(period, pool, multiplier, rungs, wobble, roof, goal == "profit", t % stride, stride)
        step, carry = (0.25, 0.8) if t < _QUICK_ROUNDS else (0.125, 0.4)
        wish = np.clip(np.log(target / multiplier), -wobble / 2, wobble / 2)
        moved = np.clip(multiplier * np.exp(carry * speed + step * wish), LEAST, roof)
        multiplier, speed = moved, np.log(moved / multiplier)
        if t >= _ROUNDS - _AVERAGED:
            log_sum += np.log(multiplier)
    return np.clip(np.exp(log_sum / _AVERAGED), LEAST, roof)


@kernel
def _targets(
    period: Period,
    pool: Pool,
    multiplier: Floats,
    rungs: Floats,
    wobble: float,
    roof: float,
    profit: bool,
    offset: int,
    stride: int,
) -> Floats:
    """The multiplier that each account would choose, were it alone to move."""
    shape = len(multiplier), len(rungs) + 1
    ladders = Ladders(multiplier, rungs, roof, np.zeros(shape), np.zeros(shape), np.zeros(shape))
    add_curves(period, pool, ladders, wobble, offset, stride)
    target, curve = np.empty(len(multiplier)), np.empty((3, len(rungs)))
    for account in range(len(multiplier)):
        worth = paid = paid_per_multiplier = 0.0
        for k in range(len(rungs)):
            worth += ladders.worth[account, k]
            paid += ladders.paid[account, k]
            paid_per_multiplier += ladders.paid_per_multiplier[account, k]
            on_rung = min(max(multiplier[account] * rungs[k], LEAST), roof)
            curve[0, k], curve[1, k], curve[2, k] = on_rung, worth, paid + on_rung * paid_per_multiplier
        target[account] = _best_point(curve, period.budget[account], profit)
    return target


@subkernel
def _best_point(curve: FloatTable, budget: float, profit: bool) -> float:
    """The best rung within her constraints, and of equals the nearest to 1. If the next gains but breaks one, she goes
    into it as far as her slack allows.
    """
    multiplier, worth, paid = curve[0], curve[1], curve[2]

    def payoff(k: int) -> float:
        return worth[k] - paid[k] if profit else worth[k]

    def surplus(k: int) -> float:
        return worth[k] * (1 + NEGLIGIBLE) - paid[k]

    def distance(k: int) -> float:
        return max(multiplier[k], 1 / multiplier[k])

    best = 0
    for k in range(1, len(multiplier)):
        gain, noise = payoff(k) - payoff(best), NEGLIGIBLE * worth[k]
        if (
            paid[k] <= budget
            and surplus(k) >= 0
            and (gain > noise or (gain >= -noise and distance(k) <= distance(best)))
        ):
            best = k
    above = min(best + 1, len(multiplier) - 1)
    if paid[best] > budget or payoff(above) <= payoff(best) + NEGLIGIBLE * worth[above]:
        return multiplier[best]
    share = (budget - paid[best]) / (paid[above] - paid[best]) if paid[above] > budget else 1.0
    if surplus(above) < 0:
        share = min(share, max(surplus(best), 0.0) / max(surplus(best) - surplus(above), -surplus(above)))
    return multiplier[best] + share * (multiplier[above] - multiplier[best])
