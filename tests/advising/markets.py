"""Logs drawn from known distributions."""

import numpy as np
import pandas


def log_of(values, **by_auction):
    """`values` has a row for each auction and a column for each bidder. A 0 is no bid."""
    auction, bidder = np.nonzero(values)
    columns = {name: np.asarray(cells)[auction] for name, cells in by_auction.items()}
    return pandas.DataFrame(
        {"auction": auction, "bidder": [f"b{i}" for i in bidder], "bid": values[auction, bidder], **columns}
    )


def market_of(values, segments=None, budgets=None, **rules):
    """The same as a request with no table in it."""
    items = [{"id": k} for k in range(len(values))]
    if segments is not None:
        items = [item | {"segment": f"s{segment}"} for item, segment in zip(items, segments, strict=True)]
    budgets = budgets or [None] * values.shape[1]
    bidders = [{"id": f"b{i}", "values": values[:, i].copy(), "budget": budget} for i, budget in enumerate(budgets)]
    return {"items": items, "bidders": bidders, "seed": 1, **rules}


def uniform(seed, auctions, bidders=2):
    return np.random.default_rng(seed).uniform(0.001, 1, (auctions, bidders))


def segmented_day(seed, scales, odds, auctions=10_000, sigma=0.6):
    """Five bidders, each there two times in five, with lognormal values times the segment's scale."""
    rng = np.random.default_rng(seed)
    segments = rng.choice(len(scales), auctions, p=odds / odds.sum())
    values = rng.lognormal(0, sigma, (auctions, 5)) * (rng.random((auctions, 5)) < 0.4) * scales[segments, None]
    return values, segments
