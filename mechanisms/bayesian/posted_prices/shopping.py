"""What bidders buy on posted offers."""

import numpy as np

from mechanisms.core.decimals import DUST
from mechanisms.core.jit import Floats, FloatTable, Ints, kernel
from mechanisms.core.ranking import falling_in_kernel


@kernel
def sell(
    bidder: Ints,
    item: Ints,
    price: Floats,
    quantity: Floats,
    worth: FloatTable,
    budget: Floats,
    items: int,
    by_bidder: bool,
) -> FloatTable:
    """What is bought on each offer, for each row of `worth`. Offers are sorted by bidder and item.

    By item, each purchase waits only for her earlier items and the item's earlier bidders, so this order serves too.
    """
    bought, stock = np.zeros(worth.shape), np.ones(items)
    for turn in range(len(worth)):
        for k in range(len(item)):
            stock[item[k]] = 1.0
        first = 0
        while first < len(bidder):
            end, wish = first, 0.0
            while end < len(bidder) and bidder[end] == bidder[first]:
                if worth[turn, end] >= price[end]:
                    wish += price[end] * min(quantity[end], stock[item[end]])
                end += 1
            hers = left = budget[bidder[first]]
            choosy = by_bidder and wish > left
            order = item[:0]
            if choosy:
                bargain = np.empty(end - first)
                for k in range(first, end):
                    bargain[k - first] = worth[turn, k] / price[k]
                order = falling_in_kernel(bargain)
            for place in range(end - first):
                k = first + (order[place] if choosy else place)
                if worth[turn, k] >= price[k] and left > DUST * hers and stock[item[k]] > DUST:
                    amount = min(quantity[k], stock[item[k]])
                    bought[turn, k] = amount if amount * price[k] <= left + DUST * hers else left / price[k]
                    left -= bought[turn, k] * price[k]
                    stock[item[k]] -= bought[turn, k]
            first = end
    return bought
