"""A stream's market as the arrays that its kernels take."""

from typing import NamedTuple

import numpy as np

from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats, FloatTable, Ints, IntTable, kernel
from mechanisms.core.numeric.ranking import grouped
from mechanisms.core.serving.budgets import rounded_up
from mechanisms.position.contest import Rules
from mechanisms.position.market import StreamMarket

_NO_TABLE, _NO_INTS, _NO_FLOATS = np.empty((0, 0)), np.empty(0, np.int64), np.empty(0)


class Offers(NamedTuple):
    """The bidders' values: a `table` of bidders by items, or else item j's are at `start[j]:start[j + 1]`."""

    table: FloatTable
    start: Ints
    bidder: Ints
    value: Floats
    quality: Floats
    """Empty if no quality depends on the item."""


class Period(NamedTuple):
    arrivals: Ints
    items: int
    offers: Offers
    ctr: Floats
    rules: Rules
    pacing: int
    tie_key: int
    """For `luck`, or -1 if ties go by order."""
    seed: int
    # By bidder.
    account: Ints
    roi: Floats
    quality: Floats
    pace: Floats
    floor: Floats
    labels: IntTable
    # By account, which is a campaign or a bidder in none.
    budget: Floats
    queries: Floats
    """How many it has a value for."""
    multiplier: Floats
    """Under `WOBBLED` pacing, what it scales its bids by."""


def period_of(market: StreamMarket, draws: Draws, offers: Offers | None = None) -> Period:
    floats, accounts = market.bidders.floats, market.accounts
    offers, queries = offers or _offers_of(market), market.arrivals_valued
    if market.has_campaigns:
        queries = _queries_valued(offers.start, offers.bidder, accounts.of_bidder, len(accounts.names), market.supply)
    return Period(
        arrivals=market.arrivals(draws),
        items=len(market.item_ids),
        offers=offers,
        ctr=market.page[1],
        rules=market.rules,
        pacing=market.pacing_code,
        tie_key=draws.key("ties of arrivals") if market.ties == "random" else -1,
        seed=draws.seed,
        account=accounts.of_bidder,
        roi=floats("roi"),
        quality=floats("quality"),
        pace=floats("pace"),
        floor=_rounded_up(np.maximum(floats("reserve"), market.reserve), market.rules.unit),
        labels=market.labels,
        budget=market.budgets,
        queries=queries,
        multiplier=_NO_FLOATS,
    )


def _offers_of(market: StreamMarket) -> Offers:
    if market.value_table is not None:
        return Offers(market.value_table, _NO_INTS, _NO_INTS, _NO_FLOATS, _NO_FLOATS)
    bids = market.bids
    order, start = grouped(np.arange(len(bids.item)), bids.item, len(market.item_ids))
    quality = market.bid_qualities[order] if market.has_qualities else _NO_FLOATS
    return Offers(_NO_TABLE, start, bids.bidder[order], bids.value[order], quality)


@kernel
def _queries_valued(start: Ints, bidder: Ints, account: Ints, accounts: int, supply: Ints) -> Floats:
    """For each account, the arrivals for which any of its entries has a value."""
    queries, last_item = np.zeros(accounts), np.full(accounts, -1)
    for item in range(len(supply)):
        for k in range(start[item], start[item + 1]):
            own = account[bidder[k]]
            queries[own] += supply[item] * (last_item[own] != item)
            last_item[own] = item
    return queries


@kernel
def _rounded_up(floors: Floats, unit: float) -> Floats:
    for i in range(len(floors)):
        floors[i] = rounded_up(floors[i], unit)
    return floors
