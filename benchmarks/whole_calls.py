"""Every mechanism from bytes in to bytes out, at a usual size and with ten times the bidders."""

import random
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import orjson

from app.jobs.answering import answer
from benchmarks import autobidding, bayesian, clinching, knapsack, rich_ads, video_pods
from benchmarks.measure import Figure, duration, seconds
from benchmarks.position import sparse_day


def position(bidders: int) -> dict[str, Any]:
    rng = random.Random(0)
    entries = [{"id": f"b{i}", "bid": rng.randint(1, 500) / 100} for i in range(bidders)]
    return {"slots": [{"id": f"s{j}", "ctr": round(0.3 * 0.75**j, 4)} for j in range(8)], "bidders": entries}


_AUTOBID = (40, "400 items", lambda n: autobidding.symmetric(400, 0, n))
_KNAPSACK = (20, "100 bids each", lambda n: knapsack.market(n, 25 * n, 100))
MARKETS: dict[str, tuple[int, str, Callable[[int], dict[str, Any]]]] = {
    "position": (20, "8 slots", position),
    "position-stream": (20, "20 of 100 keywords each, 1,000 queries", lambda n: sparse_day(n, 100, 1_000)),
    "rich-ads-vcg": (10, "6 ads each", rich_ads.market),
    "rich-ads-greedy": (10, "6 ads each", rich_ads.market),
    "video-pod": (50, "120 s and 8 ads, two labels each, second prices", video_pods.market),
    "clinching": (20, "8 slots", clinching.slots),
    "clinching-combinatorial": (100, "a keyword per bidder", lambda n: clinching.interests(n, n)),
    "knapsack-serial": _KNAPSACK,
    "knapsack-deferred-acceptance": _KNAPSACK,
    "autobid-rank-score": _AUTOBID,
    "autobid-first-price": _AUTOBID,
    "autobid-second-price": _AUTOBID,
    "posted-prices": (10, "10 items, design cached", lambda n: bayesian.posted(n, 10)),
    "sequential-second-price": (10, "10 items, design cached", lambda n: bayesian.second_price(n, 10)),
    "sequential-lottery": (10, "10 items and types, design cached", lambda n: bayesian.lottery(n, 10, 10)),
    "covering-lottery": (5, "10 items and segments, design cached", lambda n: bayesian.covering(n, 10, 10, 8)),
}


def figures() -> Iterator[Figure]:
    for name, (bidders, size, market) in MARKETS.items():
        calls = [partial(answer, "auctions", name, orjson.dumps(market(count))) for count in (bidders, 10 * bidders)]
        assert all(call().status == 200 for call in calls)
        usual, large = (seconds(call, 0.5) for call in calls)
        basis = f"{size}; {10 * bidders:,} bidders take {duration(large)}"
        yield Figure(f"`{name}`, bytes to bytes, {bidders} bidders", 1e3 * usual, "ms", basis)
