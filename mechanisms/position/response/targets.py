"""The pace and the shades that each bidder would choose from her curves, were she alone to move."""

import math

import numpy as np

from mechanisms.core.numeric.jit import Floats, FloatTable, Ints, kernel, subkernel
from mechanisms.core.response import NEGLIGIBLE
from mechanisms.position.response.curves import (
    LOSS_PER_SHADE,
    PAID,
    PAID_PER_PACE,
    PROFIT,
    RUNGS,
    SHADE_STEPS,
    WORTH,
    Round,
)
from mechanisms.position.wobble import LEAST

_INDIFFERENCE = 0.01
"""A shade that earns this share less than her best counts 1/e as much."""


@kernel
def pace_targets(steps: FloatTable, now: Round, budget: Floats, for_profit: bool) -> tuple[Floats, Ints]:
    """Also returns each wallet's limit: the first rung above which it could choose no other."""
    target, limit, curve = now.pace.copy(), np.full(len(budget), -1), np.empty((3, RUNGS))
    for wallet in range(len(budget)):
        if now.top_rung[wallet] < 0:
            continue
        worth = paid = paid_per_pace = 0.0
        limit[wallet] = RUNGS - 1
        for k in range(RUNGS):
            worth += steps[wallet, 3 * k + WORTH]
            paid += steps[wallet, 3 * k + PAID]
            paid_per_pace += steps[wallet, 3 * k + PAID_PER_PACE]
            pace = min(max(now.pace[wallet] * now.rungs[k], LEAST), now.max_pace)
            curve[0, k], curve[1, k], curve[2, k] = pace, worth, paid + pace * paid_per_pace
            # Payments only grow, and above a pace of 1 they grow faster than her worth.
            is_too_dear = curve[2, k] > budget[wallet] or (pace >= 1 and curve[2, k] > worth * (1 + NEGLIGIBLE))
            if is_too_dear or pace == now.max_pace:
                limit[wallet] = min(limit[wallet], k)
        target[wallet] = _best_point(curve, budget[wallet], for_profit)
    return target, limit


@subkernel
def _best_point(curve: FloatTable, budget: float, for_profit: bool) -> float:
    """The best rung within her constraints, and of equals the nearest to 1. If the next gains but breaks one, she goes
    into it as far as her slack allows.
    """
    pace, worth, paid = curve[0], curve[1], curve[2]

    def payoff(k: int) -> float:
        return worth[k] - paid[k] if for_profit else worth[k]

    def surplus(k: int) -> float:
        return worth[k] * (1 + NEGLIGIBLE) - paid[k]

    def distance(k: int) -> float:
        return max(pace[k], 1 / pace[k])

    best = 0
    for k in range(1, len(pace)):
        gain, noise = payoff(k) - payoff(best), NEGLIGIBLE * worth[k]
        if (
            paid[k] <= budget
            and surplus(k) >= 0
            and (gain > noise or (gain >= -noise and distance(k) <= distance(best)))
        ):
            best = k
    above = min(best + 1, len(pace) - 1)
    if paid[best] > budget or payoff(above) <= payoff(best) + NEGLIGIBLE * worth[above]:
        return pace[best]
    share = (budget - paid[best]) / (paid[above] - paid[best]) if paid[above] > budget else 1.0
    if surplus(above) < 0:
        share = min(share, max(surplus(best), 0.0) / max(surplus(best) - surplus(above), -surplus(above)))
    return pace[best] + share * (pace[above] - pace[best])


@kernel
def shade_targets(steps: FloatTable) -> Floats:
    """For each band, the mean of the shades that earn nearly its most. The best alone would jump with every bid.

    A band that can earn nothing bids its whole worth.
    """
    target, payoff = np.ones(len(steps)), np.empty(SHADE_STEPS + 1)
    for band in range(len(steps)):
        profit = loss_per_shade = best = most_at_stake = 0.0
        for k in range(SHADE_STEPS + 1):
            profit += steps[band, 2 * k + PROFIT]
            loss_per_shade += steps[band, 2 * k + LOSS_PER_SHADE]
            payoff[k] = profit - loss_per_shade * k / SHADE_STEPS
            best, most_at_stake = max(best, payoff[k]), max(most_at_stake, profit)
        if best > NEGLIGIBLE * most_at_stake:
            total = moment = 0.0
            for k in range(SHADE_STEPS + 1):
                shortfall = (best - payoff[k]) / (_INDIFFERENCE * best)
                weight = math.exp(-shortfall) if shortfall < 20 else 0.0
                total, moment = total + weight, moment + weight * k / SHADE_STEPS
            target[band] = moment / total
    return target
