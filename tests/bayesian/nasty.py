"""Seeded markets with zero odds, rare and huge values, heavy tails, samples and zero budgets."""

import random


def _odds(rng, count):
    weights = [rng.choice([0, 1e-5, 0.02, 1, 1, 3, 7]) for _ in range(count - 1)] + [1]
    rng.shuffle(weights)
    return [weight / sum(weights) for weight in weights]


def _value(rng):
    return rng.choice([0, 1, 2, 3, 5, 20, 50, 1000, 1e5, round(rng.uniform(0, 10), 2), rng.lognormvariate(0, 3)])


def _budget(rng):
    return rng.choice([0, 0.1, 1, 2, 5, 10, 100, 1e4, 1e6])


def prior(rng, binned):
    form = rng.randrange(4) if binned else 0
    if form == 0:
        count = rng.randint(1, 5)
        return {"values": [_value(rng) for _ in range(count)], "probabilities": _odds(rng, count)}
    bins = {"bins": rng.choice([2, 8, 64])}
    if form == 1:
        return {"samples": [round(rng.paretovariate(0.8), 2) for _ in range(rng.choice([4, 30, 300]))]} | bins
    if form == 2:
        return {"distribution": "lognormal", "mu": 0, "sigma": rng.choice([0.5, 2, 3, 4.5])} | bins
    light = [
        {"distribution": "exponential", "mean": 3},
        {"distribution": "uniform", "low": 1, "high": 9},
        {"distribution": "normal", "mean": 2, "sd": 3},
    ]
    return rng.choice(light) | bins


def _some(rng, prefix, most, fields=dict):
    return [{"id": f"{prefix}{k}"} | fields() for k in range(rng.randint(1, most))]


def _types(rng, private, fields):
    return [
        {"id": f"t{t}", "probability": odds} | fields() | ({"budget": _budget(rng)} if private else {})
        for t, odds in enumerate(_odds(rng, rng.randint(1, 4)))
    ]


def posted_prices(seed):
    rng = random.Random(seed)
    items = _some(rng, "i", 3)

    def bidder():
        return {"budget": _budget(rng), "priors": {item["id"]: prior(rng, seed % 2) for item in items}}

    return {"items": items, "bidders": _some(rng, "b", 4, bidder), "order": rng.choice(["by-bidder", "by-item"])}


def second_price(seed):
    rng = random.Random(seed)
    items = _some(rng, "i", 4, lambda: {"prior": prior(rng, seed % 2)})
    return {"items": items, "bidders": [{"id": f"b{i}"} for i in range(rng.choice([2, 3, 10]))]}


def lottery(seed):
    rng = random.Random(seed)
    items = _some(rng, "i", 3)

    def bidder():
        types = _types(rng, seed % 2, lambda: {"values": [_value(rng) for _ in items]})
        return {"budget": _budget(rng), "max_items": rng.randint(1, 2), "types": types}

    return {"items": items, "bidders": _some(rng, "b", 4, bidder), "welfare_weight": rng.choice([0, 0, 0.5, 1])}


def covering(seed, by_type=False):
    rng = random.Random(seed)
    audience = _some(rng, "u", 3, lambda: {"size": rng.choice([1, 1, 7])})
    items = _some(rng, "i", 3, lambda: {"reach": {u["id"]: rng.choice([0, 0.1, 0.6, 1]) for u in audience}})

    def bidder():
        if by_type:
            return {"budget": _budget(rng), "types": _types(rng, seed % 4, lambda: {"bid": _value(rng)})}
        return {"budget": _budget(rng), "prior": prior(rng, seed % 2)}

    market = {"audience": audience, "items": items, "bidders": _some(rng, "b", 3, bidder)}
    return market | {"welfare_weight": rng.choice([0, 0, 0.5, 1])}
