"""LP2 on priors as they were given, whatever their bins hide.

Each prior is replaced by a fine envelope above it, which has too many prices for one LP. So LP2 is solved on a few,
and its shadow prices point to better ones. Any shadow prices also give a bound, so the search may stop at any round.
"""

import math

import numpy as np

from mechanisms.bayesian.plans import PRECISION
from mechanisms.bayesian.posted_prices.offers import Pairs, Prices
from mechanisms.bayesian.posted_prices.program import PriceProgram, ShadowPrices
from mechanisms.core.numeric.jit import Floats, Ints, IntTable, kernel

_CELLS = 2**23
"""In the envelopes of all pairs together, but from 256 to 8,192 in each."""

_ROUNDS = 40
_WORK = 400_000
"""The search stops once its LPs have had this many variables in all."""


def unbinned_bound(pairs: Pairs, shadow: ShadowPrices, version: str | None) -> float:
    """`shadow` is a first guess, such as LP2's on the bins."""
    envelopes = _Envelopes(pairs)
    bound, tried, work = math.inf, np.zeros(0, np.int64), 0
    for _ in range(_ROUNDS):
        found, best = envelopes.bound_at(shadow)
        bound, known = min(bound, found), len(tried)
        tried = np.union1d(tried, best)
        if len(tried) == known or (work := work + len(tried)) > _WORK:
            break
        relaxation = PriceProgram(pairs, envelopes.prices(tried), version).lp2()
        if bound <= relaxation.value * (1 + PRECISION):
            break
        shadow = relaxation.shadow
    return bound


class _Envelopes:
    """The prices of all the envelopes, end to end. A key names a pair and one of those."""

    def __init__(self, pairs: Pairs) -> None:
        cells = min(max(_CELLS >> (len(pairs) - 1).bit_length(), 256), 8192)
        distinct = {id(prior): prior for prior in pairs.priors}
        supports = [prior.envelope(cells) for prior in distinct.values()]
        start = np.cumsum([0, *(len(support.value) for support in supports)])
        place = dict(zip(distinct, range(len(distinct)), strict=True))
        prior_index = np.array([place[id(prior)] for prior in pairs.priors])
        self.pairs, self.first, self.end = pairs, start[prior_index], start[prior_index + 1]
        self.price = np.concatenate([support.value for support in supports])
        self.taken = np.concatenate([support.share for support in supports])

    def prices(self, keys: Ints) -> Prices:
        pair, cell = np.divmod(keys, len(self.price))
        return Prices(pair, self.price[cell], self.taken[cell])

    def bound_at(self, shadow: ShadowPrices) -> tuple[float, Ints]:
        """The most profit if the limits can be bought and sold at these prices, and the keys of the offers made."""
        pairs, bidder, limited = self.pairs, self.pairs.bidder, shadow.max_items > 0
        kept, cost = 1 - shadow.budget[bidder], shadow.supply[pairs.item] + shadow.max_items[bidder]
        profit, cell = _best_steps(self.price, self.taken, self.first, self.end, pairs.budget[bidder], kept, cost)
        limits = shadow.supply, shadow.budget * pairs.budget, shadow.max_items[limited] * pairs.max_items[limited]
        keys = np.arange(len(pairs))[:, None] * len(self.price) + cell
        return math.fsum(np.concatenate([profit, *limits])), keys[cell >= 0]


@kernel
def _best_steps(
    price: Floats, taken: Floats, first: Ints, end: Ints, budget: Floats, kept: Floats, cost: Floats
) -> tuple[Floats, IntTable]:
    """For each pair the most profit, and the one or two prices that make it (-1 for none).

    A unit offered at a price gains taken x (kept x price - cost). Her steps sum to at most one unit and cost at most
    her budget, so the best is the highest point within her budget on the upper hull of gain against price.
    """
    profit, chosen, widest = np.zeros(len(first)), np.full((len(first), 2), -1), 0
    for pair in range(len(first)):
        widest = max(widest, end[pair] - first[pair])
    cell, at, gain = np.full(widest + 1, -1), np.zeros(widest + 1), np.zeros(widest + 1)
    for pair in range(len(first)):
        top = 0  # The hull starts with no offer, and only its rising part matters.
        for k in range(first[pair], end[pair]):
            here = taken[k] * (kept[pair] * price[k] - cost[pair])
            if here <= gain[top]:
                continue
            while top:
                slope = (gain[top] - gain[top - 1]) / (at[top] - at[top - 1])
                if here < gain[top] + slope * (price[k] - at[top]):
                    break
                top -= 1
            top += 1
            cell[top], at[top], gain[top] = k, price[k], here
        low = top
        while at[low] > budget[pair]:
            low -= 1
        profit[pair], chosen[pair, 0] = gain[low], cell[low]
        if low < top:
            profit[pair] += (gain[low + 1] - gain[low]) * (budget[pair] - at[low]) / (at[low + 1] - at[low])
            chosen[pair, 1] = cell[low + 1]
    return profit, chosen
