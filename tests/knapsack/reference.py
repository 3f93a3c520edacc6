"""The knapsack auctions as the paper states them, in exact fractions."""

import random
from itertools import product

from tests.support import exact


def markets(count, most_bidders=4, most_items=4, supplies=(1, 1, 1, 2, 3)):
    rng = random.Random(count)
    for seed in range(count):
        items = [
            {"id": f"i{j}", "price": rng.choice([0, 0.1, 0.2, 0.3, 0.4, 0.7]), "supply": rng.choice(supplies)}
            for j in range(rng.randint(1, most_items))
        ]
        bidders = [
            {"id": str(i), "budget": rng.randint(0, 18) / 10, "values": [rng.randint(0, 12) / 10 for _ in items]}
            for i in range(rng.randint(1, most_bidders))
        ]
        yield {"items": items, "bidders": bidders, "seed": seed}


def with_factors(market):
    rng = random.Random(market["seed"])
    factors = [{}, *({"price_factor": factor} for factor in (0.1, 0.3, 0.5, 0.8, 1, 1.25, 3))]
    return market | {"bidders": [bidder | rng.choice(factors) for bidder in market["bidders"]]}


def mixed_markets(count, **sizes):
    """`markets`, of which every second has price factors."""
    return (with_factors(market) if market["seed"] % 2 else market for market in markets(count, **sizes))


def read(market):
    """Each bidder's prices, the supplies, the budgets, and the values that count."""
    bidders = market["bidders"]
    prices = [[exact(b.get("price_factor", 1)) * exact(item["price"]) for item in market["items"]] for b in bidders]
    budget = [exact(b["budget"]) for b in bidders]
    values = [
        [v if p <= min(v, budget[i]) else 0 for v, p in zip(map(exact, bidder["values"]), prices[i], strict=True)]
        for i, bidder in enumerate(bidders)
    ]
    return prices, [item["supply"] for item in market["items"]], budget, values


def dot(left, right):
    return sum(a * b for a, b in zip(left, right, strict=True))


def serial(market):
    prices, left, budget, values = read(market)
    bundles = {}
    for i in sorted(range(len(budget)), key=lambda i: -min(budget[i], dot(values[i], left))):
        options = product(*(range(units + 1 if value else 1) for units, value in zip(left, values[i], strict=True)))
        affordable = (option for option in options if dot(option, prices[i]) <= budget[i])
        _, bundles[i] = max((dot(option, values[i]), option) for option in affordable)
        left = [units - taken for units, taken in zip(left, bundles[i], strict=True)]
    return {(str(i), f"i{j}"): units for i, bundle in bundles.items() for j, units in enumerate(bundle) if units}


def algorithm_2(market):
    """Rounds of proposals and rejections, for as long as some bidder can propose or a share still moves."""
    prices, supply, left, values = read(market)
    if market.get("variant", "improved") == "improved":
        left = [
            budget - max(own) if budget >= 2 * max(own) else budget for budget, own in zip(left, prices, strict=True)
        ]
    share, free = {}, [price == 0 for price in prices[0]]
    for j in (j for j in range(len(free)) if free[j] and any(row[j] for row in values)):
        share[max(range(len(left)), key=lambda i: values[i][j]), j] = supply[j]
    wishes = [
        sorted((j for j, v in enumerate(row) if v and not free[j]), key=lambda j: -row[j] / own[j])
        for row, own in zip(values, prices, strict=True)
    ]
    held = [[] for _ in supply]
    while proposers := [i for i, own_wishes in enumerate(wishes) if own_wishes and left[i] > 0]:
        for i in proposers:
            held[wishes[i].pop(0)].append(i)
        before = None
        while before != share:
            before = dict(share)
            for j, bidders in enumerate(held):
                stock = supply[j]
                for i in sorted(bidders, key=lambda i: (-values[i][j] - prices[i][j], i)):
                    left[i] += prices[i][j] * share.get((i, j), 0)
                    share[i, j] = min(stock, left[i] / prices[i][j])
                    stock, left[i] = stock - share[i, j], left[i] - prices[i][j] * share[i, j]
    return {(str(i), f"i{j}"): float(units) for (i, j), units in share.items() if units}
