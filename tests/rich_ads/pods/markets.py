"""Small seeded breaks on coarse grids, so that ties are common."""

import random

BIDS = [[1], [1, 2, 3], [0, 0.1, 0.2, 0.3, 0.6], [2.5, 4.01, 7, 11.37, 22], [1e-6, 0.07, 3, 1e6, 1e6 + 0.07]]
LENGTHS = [([6, 15, 30, 60], [30, 60, 120]), ([0.1, 0.2, 0.3, 0.7], [0.3, 0.6, 1]), ([15, 15.015, 29.97], [30, 60, 90])]


def markets(count, most_bidders=8, paced=True, units=(0.01, 0.25)):
    rng = random.Random(count)

    def some_of(**choices):
        return {name: rng.choice(values) for name, values in choices.items() if values and rng.random() < 0.3}

    for seed in range(count):
        bids, (lengths, durations), bidders = rng.choice(BIDS), rng.choice(LENGTHS), []
        priorities, labels = rng.choice([[], [1], [-1, 1, 2, 3]]), "abcdefgh"[: rng.randint(2, 8)]
        for i in range(rng.randint(1, most_bidders)):
            bidder = {"id": str(i), "bid": rng.choice(bids), "duration": rng.choice(lengths)}
            bidder |= {"labels": rng.choices(labels, k=rng.randint(0, 3))}
            bidder |= some_of(place=["first", "last", "first-or-last", "any"], priority=priorities)
            if seed % 2:
                bidder |= some_of(reserve=[0.1, 0.3, 1.005], budget=[0, 0.002, 1, 10], pace=[0, 0.5, 0.9] * paced)
                bidder |= some_of(spent=[0.5, 0.7, 9.99] * ("budget" in bidder))
            bidders.append(bidder)
        market = {"duration": rng.choice(durations), "bidders": bidders, "seed": seed}
        market |= some_of(max_ads=[0, 1, 2, 3, 3, 4], ties=["random"], per=[1000])
        if seed % 2:
            market |= some_of(reserve=[0.2, 1], reserve_per_second=[0.01, 0.1, 1], price_unit=units)
        yield market | {"pricing": rng.choice(["first-price", "second-price", "second-price"])}


def tangled_markets(count, bidders=18):
    """Each ad has two or three of a few labels, so that the search goes deep enough to charge tolls."""
    rng = random.Random(count)
    for seed in range(count):
        bids, labels, levels = rng.choice([[1], [8, 9, 10], range(70, 100)]), rng.randint(6, 9), rng.choice([1, 1, 2])
        entries = [
            {
                "id": str(i),
                "bid": rng.choice(bids) / 10,
                "duration": rng.choice([15, 15, 20, 30]),
                "labels": rng.sample(range(labels), rng.choice([1, 2, 2, 2, 2, 3])),
                "place": rng.choice(["any"] * 5 + ["first", "last", "first-or-last"]),
                "priority": rng.randrange(levels),
            }
            for i in range(bidders)
        ]
        rules = {"pricing": "second-price", "ties": rng.choice(["order", "random"]), "seed": seed}
        yield {"duration": rng.choice([60, 75, 120]), "bidders": entries, **rules}
