"""A bidder's bundle of posted offers: the best, by plain bisection, or what she takes as they come."""

import numpy as np


def best_bundle(price, most, value, budget, max_items):
    def bundle_at(charge):
        bundle, left = np.zeros(len(price)), budget
        for k in sorted(range(len(price)), key=lambda k: -(value[k] - charge) / price[k]):
            if value[k] - charge >= price[k]:
                bundle[k] = min(most[k], max(left, 0) / price[k])
                left -= bundle[k] * price[k]
        return bundle

    if bundle_at(0).sum() <= max_items + 1e-12:
        return bundle_at(0)
    low, high = 0, max(value) * np.pi  # No midpoint then lands on a tie.
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if bundle_at(middle).sum() > max_items + 1e-12 else (low, middle)
    over, under = bundle_at(low), bundle_at(high)
    return under + (over - under) * (max_items - under.sum()) / (over - under).sum()


def bundle_in_turn(price, most, value, budget, max_items):
    bundle = np.zeros(len(price))
    for k in np.flatnonzero(value >= price):
        bundle[k] = max(min(most[k], (budget - bundle @ price) / price[k], max_items - bundle.sum()), 0)
    return bundle
