"""The clock for slots with different click rates: Algorithm 1 of the paper, with SELL in closed form.

With c the clicks clinched, d the demands, and her own demand set to 0, a bidder clinches

    sum(alpha) - min over t of [ sum_j max(alpha_j - t, 0) + sum_k min(t * kappa_k, c_k + d_k) ]

where alpha is the slots' `clicks`, kappa is `max_slots`, and t runs over 0 and the alphas. The bracket less
sum(alpha) is the `excess` of demand at that level. It is kept up to date, so a sale costs O(slots).
"""

import numpy as np

from mechanisms.clinching.ladder import price_at
from mechanisms.core.numeric.decimals import DUST, add
from mechanisms.core.numeric.jit import Floats, FloatTable, Ints, kernel, subkernel


@kernel
def run_clock(
    clicks: Floats, leaves: Ints, budget: Floats, max_slots: Floats, points: int, step: float, digits: int, first: float
) -> tuple[Floats, Floats, int, Floats, FloatTable]:
    """Takes the slots from the best down, and the bidders by priority with the round in which each `leaves`.
    The last three arguments are a `Ladder`.

    Returns each bidder's clicks and payment, the last round, and at most `points` prices with everyone's clicks then.
    """
    bidders, levels = len(leaves), len(clicks)
    supply = supply_lost = 0.0
    for alpha in clicks:
        supply, supply_lost = add(supply, supply_lost, alpha)
    excess, excess_lost = np.zeros(levels), np.zeros(levels)
    for t in range(levels):
        for kappa in max_slots:
            excess[t], excess_lost[t] = add(excess[t], excess_lost[t], clicks[t] * kappa)
        for alpha in clicks:
            excess[t], excess_lost[t] = add(excess[t], excess_lost[t], -min(alpha, clicks[t]))
    dust = DUST * supply

    won, won_lost, paid, paid_lost = np.zeros(bidders), np.zeros(bidders), np.zeros(bidders), np.zeros(bidders)
    reach = np.full(bidders, np.inf)  # Clinched plus demanded.
    active, count = np.arange(bidders), bidders
    prices, course = np.empty(points), np.empty((points, bidders))
    recorded, stride, selling_rounds = 0, 1, 0
    now, next_price, last_sale = -1, 0.0, 0.0
    while count and supply + supply_lost > 4 * dust:
        now += 1
        price, next_price, sold = next_price, price_at(now + 1, step, digits, first), False
        # Those who leave go first. The last bidder is asked first, which is what favours the earlier ones.
        # On a ladder of digits, a second call at the price of 0 stands for the endless rungs below `first`.
        for call in range(3 if digits and not now else 2):
            leaving = call == 0
            for place in range(count - 1, -1, -1):
                i = active[place]
                if (leaves[i] <= now) != leaving:
                    continue
                held, before, sale = won[i] + won_lost[i], reach[i], 0.0
                for t in range(levels):
                    cap = clicks[t] * max_slots[i]
                    sale = max(sale, min(cap, before) - min(cap, held) - (excess[t] + excess_lost[t]))
                if sale > dust:
                    sold = True
                    won[i], won_lost[i] = add(won[i], won_lost[i], sale)
                    supply, supply_lost = add(supply, supply_lost, -sale)
                    paid[i], paid_lost[i] = add(paid[i], paid_lost[i], sale * price)
                    if now and sale >= before - held - dust:
                        paid[i], paid_lost[i] = budget[i], 0.0
                demand = 0.0 if leaving else max(budget[i] - paid[i] - paid_lost[i], 0.0) / next_price
                reach[i] = won[i] + won_lost[i] + demand
                if reach[i] < clicks[0] * max_slots[i]:
                    for t in range(levels):
                        cap = clicks[t] * max_slots[i]
                        excess[t], excess_lost[t] = add(excess[t], excess_lost[t], -min(cap, before))
                        excess[t], excess_lost[t] = add(excess[t], excess_lost[t], min(cap, reach[i]))
        kept = 0
        for place in range(count):
            if leaves[active[place]] > now:
                active[kept] = active[place]
                kept += 1
        count = kept
        if sold:
            if selling_rounds % stride == 0:
                recorded, stride = _record(prices, course, recorded, stride, price, won)
            selling_rounds, last_sale = selling_rounds + 1, price

    if recorded and prices[recorded - 1] < last_sale:
        prices[recorded] = last_sale
        recorded += 1
    for i in range(bidders):
        won[i] += won_lost[i]
        paid[i] = min(paid[i] + paid_lost[i], budget[i])
        if recorded:
            course[recorded - 1, i] = won[i]
    return won, paid, now, prices[:recorded], course[:recorded]


@subkernel
def _record(
    prices: Floats, course: FloatTable, recorded: int, stride: int, price: float, won: Floats
) -> tuple[int, int]:
    """Adds a point. When only the row for the final one is left, every other point goes and the stride doubles."""
    prices[recorded] = price
    for i in range(len(won)):
        course[recorded, i] = won[i]
    if recorded + 2 < len(prices):
        return recorded + 1, stride
    for point in range(recorded // 2 + 1):
        prices[point] = prices[2 * point]
        for i in range(len(won)):
            course[point, i] = course[2 * point, i]
    return recorded // 2 + 1, 2 * stride
