"""Small seeded markets on coarse grids, so that ties are common."""

import random

import numpy as np

BIDS = [0, 0.1, 0.2, 0.3, 0.45, 0.6, 1]


def interest_markets(count, reserves=(0,)):
    rng = random.Random(count)
    for _ in range(count):
        keywords = [{"id": str(k), "slots": rng.choice([0, 1, 1, 2, 2])} for k in range(rng.randint(1, 4))]
        bidders = [
            {
                "id": str(i),
                "bid": rng.choice(BIDS),
                "budget": rng.choice([0, 0.2, 0.3, 0.6, 0.9, 1, 5]),
                "keywords": [k["id"] for k in keywords if rng.random() < 0.7],
            }
            for i in range(rng.randint(1, 4))
        ]
        yield {"keywords": keywords, "bidders": bidders, "seed": 0, "reserve": rng.choice(reserves)}


def slot_markets(count, most_bidders=4, most_slots=3):
    rng = random.Random(count)
    for seed in range(count):
        yield {
            "slots": [
                {"id": f"s{j}", "ctr": rng.choice([0, 0.1, 0.2, 0.3, 0.55])} for j in range(rng.randint(1, most_slots))
            ],
            "keywords": [{"id": "x", "searches": 7}, {"id": "y", "searches": 3}],
            "bidders": [
                {
                    "id": str(i),
                    "bid": rng.randint(0, 8) / 2,
                    "budget": rng.choice([0, 0.5, 1, 2, 3.3, 6, 50]),
                    "max_slots": rng.choice([1, 1, 2, 3]),
                }
                for i in range(rng.randint(1, most_bidders))
            ],
            "price_step": 0.5,
            "seed": seed,
        }


def clicks_of(outcome):
    return np.array([row.clicks for row in outcome.details.bidders])


def on_other_clocks(markets):
    """The markets with a reserve, on a clock of one digit, or both."""
    rng = random.Random(0)
    for market in markets:
        if rng.random() < 0.5:
            del market["price_step"]
            yield market | {"price_digits": 1, "reserve": rng.choice([0, 0, 0.35, 1])}
        else:
            yield market | {"reserve": rng.choice([0.2, 1, 1.5, 5])}
