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


def read(market):
    """Prices, supplies, budgets, and the values that count."""
    price, budget = [exact(i["price"]) for i in market["items"]], [exact(b["budget"]) for b in market["bidders"]]
    values = [
        [v if p <= min(v, own_budget) else 0 for v, p in zip(map(exact, bidder["values"]), price, strict=True)]
        for bidder, own_budget in zip(market["bidders"], budget, strict=True)
    ]
    return price, [item["supply"] for item in market["items"]], budget, values


def dot(left, right):
    return sum(a * b for a, b in zip(left, right, strict=True))


def serial(market):
    price, left, budget, values = read(market)
    bundles = {}
    for i in sorted(range(len(budget)), key=lambda i: -min(budget[i], dot(values[i], left))):
        options = product(*(range(units + 1 if value else 1) for units, value in zip(left, values[i], strict=True)))
        _, bundles[i] = max((dot(option, values[i]), option) for option in options if dot(option, price) <= budget[i])
        left = [units - taken for units, taken in zip(left, bundles[i], strict=True)]
    return {(str(i), f"i{j}"): units for i, bundle in bundles.items() for j, units in enumerate(bundle) if units}


def algorithm_2(market):
    """Rounds of proposals and rejections, for as long as some bidder can propose or a share still moves."""
    price, supply, left, values = read(market)
    if market.get("variant") != "paper":
        left = [budget - max(price) if budget >= 2 * max(price) else budget for budget in left]
    share = {}
    for j in (j for j, p in enumerate(price) if p == 0 and any(row[j] for row in values)):
        share[max(range(len(left)), key=lambda i: values[i][j]), j] = supply[j]
    wishes = [
        sorted((j for j, v in enumerate(row) if v and price[j]), key=lambda j: -row[j] / price[j]) for row in values
    ]
    held = [[] for _ in price]
    while proposers := [i for i, own_wishes in enumerate(wishes) if own_wishes and left[i] > 0]:
        for i in proposers:
            held[wishes[i].pop(0)].append(i)
        before = None
        while before != share:
            before = dict(share)
            for j, bidders in enumerate(held):
                stock = supply[j]
                for i in sorted(bidders, key=lambda i: (-values[i][j], i)):
                    left[i] += price[j] * share.get((i, j), 0)
                    share[i, j] = min(stock, left[i] / price[j])
                    stock, left[i] = stock - share[i, j], left[i] - price[j] * share[i, j]
    return {(str(i), f"i{j}"): float(units) for (i, j), units in share.items() if units}
