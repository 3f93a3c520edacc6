"""Small seeded markets on coarse grids, so that ties are common."""

import random

from tests.support import exact

BIDS = [0, 0.1, 0.3, 0.5, 1, 1.5, 2, 3, 4.01]
RULES = {
    "randomized": ["bang-per-buck", "by-value"],
    "paper": ["stop-at-misfit", "best-single-ad"],
    "bang-per-buck": ["bang-per-buck"],
    "by-value": ["by-value"],
}


def markets(count, plain=False):
    rng = random.Random(count)
    for seed in range(count):
        sizes = rng.choice([[1, 2, 3, 4, 6], [0.1, 0.2, 0.3, 0.5, 0.7], [0.125, 0.75, 0.25, 1, 0.1]])
        bidders = [
            {
                "id": str(i),
                "bid": rng.choice(BIDS),
                "ads": [
                    {"id": str(a), "space": rng.choice(sizes), "ctr": rng.choice([0, 0.1, 0.2, 0.3, 0.4, 0.6])}
                    for a in range(rng.randint(0, 3))
                ],
            }
            for i in range(rng.randint(1, 5))
        ]
        market = {"space": rng.choice([3, 5, 8] if sizes[0] == 1 else [0.3, 0.6, 1]), "bidders": bidders, "seed": seed}
        options = {"reserve": rng.choice([0, 0, 0.3, 1]), "max_ads": rng.choice([None, None, 0, 1, 2, 3])}
        yield market if plain else market | options


def clicks_of(outcome):
    return [row.clicks for row in outcome.details.bidders]


def assert_feasible(market, outcome):
    spaces = {(b["id"], ad["id"]): exact(ad["space"]) for b in market["bidders"] for ad in b["ads"]}
    assert sum(spaces[row.bidder, row.item] for row in outcome.allocations) <= exact(market["space"])
    assert len(outcome.allocations) <= (9 if market.get("max_ads") is None else market["max_ads"])
    assert len({row.bidder for row in outcome.allocations}) == len(outcome.allocations)
    assert all(paid.amount <= paid.value for paid in outcome.payments)


def ruled_markets(count, vcg, paced=True, units=(None, None, 0.01, 0.25)):
    """With budgets, floors and a price unit; for VCG also with categories and floors by ad."""
    rng = random.Random(count)
    for market in markets(count):
        for bidder in market["bidders"]:
            if rng.random() < 0.5:
                bidder |= {"budget": rng.choice([0, 1, 2, 10]), "spent": rng.choice([0, 0, 0.5, 0.7, 1.99])}
            if rng.random() < 0.3:
                bidder["reserve"] = rng.choice([0.1, 0.5, 1.005])
            if paced and rng.random() < 0.3:
                bidder |= rng.choice([{"pace": 0}, {"pace": 0.5}, {"elapsed": 0.5}, {"elapsed": 1}])
            if vcg and rng.random() < 0.6:
                bidder["category"] = rng.choice("xxy")
            for ad in bidder["ads"] * vcg:
                ad |= {"reserve": rng.choice([0.3, 0.5, 2])} if rng.random() < 0.2 else {}
        if paced and rng.random() < 0.4:
            market |= {"pacing": "even", "elapsed": rng.choice([0, 0.2, 0.5])}
        yield market | {"price_unit": rng.choice(units)}
