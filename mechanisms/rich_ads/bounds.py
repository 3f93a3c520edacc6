"""The welfare that a rich-ad auction is judged against. Neither bound applies floors or budgets."""

import math

import numpy as np

from mechanisms.core.numeric.jit import Floats, Ints, kernel
from mechanisms.core.request.fields import SMALLEST
from mechanisms.rich_ads.inventory import Inventory
from mechanisms.rich_ads.optimum import best_page


def integer_optimum(stock: Inventory, bid: Floats) -> float:
    ad, owner = stock.showable(bid)
    worth = bid[owner] * stock.ctr[ad]
    shown, _ = best_page(stock, ad, owner, worth)
    return math.fsum(worth[shown])


def fractional_optimum(stock: Inventory, bid: Floats, page: float) -> float:
    """The optimum if ads could be shown in part, with no `max_ads`: fills by incremental bang-per-buck."""
    ad, owner = stock.showable(bid)
    space, worth = _upgrades(owner, stock.space[ad], bid[owner] * stock.ctr[ad])
    space = np.maximum(space, SMALLEST)  # Ads that differ only beyond the page's digits can be out of order.
    order = np.argsort(-worth / space, kind="stable")
    space, worth = space[order], worth[order]
    return math.fsum(worth * np.clip((page - (np.cumsum(space) - space)) / space, 0, 1))


@kernel
def _upgrades(owner: Ints, space: Floats, worth: Floats) -> tuple[Floats, Floats]:
    """The extra space and worth of each step along each bidder's concave hull."""
    more_space, more_worth = np.empty(len(owner)), np.empty(len(owner))
    first = end = 0
    top_space = top_worth = 0.0
    for k in range(len(owner)):
        if k and owner[k] != owner[k - 1]:
            first, top_space, top_worth = end, 0.0, 0.0
        if worth[k] <= top_worth:
            continue
        s, v = space[k] - top_space, worth[k] - top_worth
        while end > first and v * more_space[end - 1] >= more_worth[end - 1] * s:
            end -= 1
            s, v = s + more_space[end], v + more_worth[end]
        more_space[end], more_worth[end], top_space, top_worth = s, v, space[k], worth[k]
        end += 1
    return more_space[:end], more_worth[:end]
