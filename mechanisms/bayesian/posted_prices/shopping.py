"""What bidders buy on posted offers."""

import numpy as np

from mechanisms.core.numeric.decimals import DUST, at_most
from mechanisms.core.numeric.jit import Floats, FloatTable, Ints, kernel, subkernel
from mechanisms.core.numeric.ranking import falling_in_kernel


@kernel
def sell(
    bidder: Ints,
    item: Ints,
    price: Floats,
    quantity: Floats,
    worth: FloatTable,
    budget: Floats,
    max_items: Floats,
    items: int,
    by_bidder: bool,
) -> FloatTable:
    """What is bought on each offer, for each row of `worth`. Offers are sorted by bidder and item.

    By item, each purchase waits only for her earlier items and the item's earlier bidders, so this order serves too.
    """
    bought, stock = np.zeros(worth.shape), np.ones(items)
    # One bidder's offers that are in stock and worth their price.
    offer, (asked, value, most, basket) = np.empty(len(item), np.int64), np.empty((4, len(item)))
    for turn in range(len(worth)):
        for k in range(len(item)):
            stock[item[k]] = 1.0
        n = 0
        for k in range(len(item)):
            if at_most(price[k], worth[turn, k]) and stock[item[k]] > DUST:
                offer[n], asked[n], value[n], most[n] = k, price[k], worth[turn, k], min(quantity[k], stock[item[k]])
                n += 1
            i = bidder[k]
            if n == 0 or (k + 1 < len(item) and bidder[k + 1] == i):
                continue
            if not _take_in_turn(asked, most, n, budget[i], max_items[i], basket) and by_bidder:
                _take_the_best(asked[:n], value[:n], most[:n], budget[i], max_items[i], basket)
            for place in range(n):
                bought[turn, offer[place]] = basket[place]
                stock[item[offer[place]]] -= basket[place]
            n = 0
    return bought


@subkernel
def _take_in_turn(price: Floats, most: Floats, count: int, budget: float, max_items: float, bundle: Floats) -> bool:
    """Fills `bundle` until either limit is reached, and says whether that was all on offer."""
    left, room, everything = budget, max_items, True
    for k in range(count):
        bundle[k] = _affordable(min(most[k], room), price[k], left, budget) if room > DUST else 0.0
        left, room = left - bundle[k] * price[k], room - bundle[k]
        everything = everything and bundle[k] == most[k]
    return everything


@subkernel
def _take_the_best(price: Floats, value: Floats, most: Floats, budget: float, max_items: float, bundle: Floats) -> None:
    """Fills `bundle` with the most utility within both limits.

    A charge on each unit makes her take fewer. At the charge where she passes `max_items`, the bundles on either side
    are equally good, and so is their mix. Each step tries the charge at which the nearest two so far are equal.
    """
    over, over_size, over_utility = _bundle_at(0.0, price, value, most, budget)
    under: Floats = np.zeros(len(price))
    under_size = under_utility = 0.0
    part, noise = 1.0, 0.0
    for k in range(len(price)):
        noise += DUST * over[k] * value[k]
    while over_size > max_items * (1 + DUST):
        part = (max_items - under_size) / (over_size - under_size)
        charge = max((over_utility - under_utility) / (over_size - under_size), 0.0)
        found, size, utility = _bundle_at(charge, price, value, most, budget)
        gain = utility - under_utility - charge * (size - under_size)
        if gain <= noise or not under_size < size < over_size:
            break
        if size > max_items * (1 + DUST):
            over, over_size, over_utility = found, size, utility
        else:
            under, under_size, under_utility = found, size, utility
    for k in range(len(price)):
        bundle[k] = under[k] + (over[k] - under[k]) * max(part, 0.0)


@subkernel
def _bundle_at(charge: float, price: Floats, value: Floats, most: Floats, budget: float) -> tuple[Floats, float, float]:
    """Her best bundle within the budget if each unit costs her this `charge` too, its size, and its true utility."""
    bargain, bundle = np.empty(len(price)), np.zeros(len(price))
    for k in range(len(price)):
        bargain[k] = (value[k] - charge) / price[k]
    left, size, utility = budget, 0.0, 0.0
    for k in falling_in_kernel(bargain):
        if at_most(price[k] + charge, value[k]):
            bundle[k] = _affordable(most[k], price[k], left, budget)
            left -= bundle[k] * price[k]
            size, utility = size + bundle[k], utility + bundle[k] * (value[k] - price[k])
    return bundle, size, utility


@subkernel
def _affordable(amount: float, price: float, left: float, budget: float) -> float:
    if left <= DUST * budget:
        return 0.0
    return amount if amount * price <= left + DUST * budget else left / price
