"""What `benchmark: true` adds to an auto-bidding call on a long log of items that all differ."""

from collections.abc import Iterator
from functools import partial

import mechanisms
from benchmarks.autobidding import NAME, Request, symmetric
from benchmarks.measure import Figure, duration, in_turn


def long_log(items: int) -> Request:
    """The paper's symmetric market with 20 bidders. Budgets grow with the items, so that only some of them bind."""
    market = symmetric(items, 0, bidders=20)
    return market | {"bidders": [bidder | {"budget": bidder["budget"] * items / 480} for bidder in market["bidders"]]}


def figures() -> Iterator[Figure]:
    for items in (30_000, 100_000):
        market = long_log(items)
        calls = (partial(mechanisms.run, NAME, market | {"benchmark": wanted}) for wanted in (True, False))
        bounded, plain = in_turn(next(calls), next(calls), 3)
        label = f"`{NAME}`, 20 bidders, {items:,} distinct items: `benchmark: true` against the call without it"
        yield Figure(label, bounded / plain, "x the time", f"{duration(bounded)} against {duration(plain)}", at_most=40)
