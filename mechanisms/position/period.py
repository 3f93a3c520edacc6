"""A stream's market as the arrays that its kernels take.

An *account* is a campaign, or a bidder in none. A *wallet* is one account's budget on one day, so without days the two
are the same.
"""

from typing import NamedTuple

import numpy as np

from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats, FloatTable, Ints, IntTable, inlined_subkernel, kernel
from mechanisms.core.numeric.ranking import grouped
from mechanisms.core.serving.budgets import floors_of
from mechanisms.position.contest import Rules
from mechanisms.position.stream_market import StreamMarket

_NO_TABLE, _NO_INTS, _NO_FLOATS = np.empty((0, 0)), np.empty(0, np.int64), np.empty(0)


class Offers(NamedTuple):
    """The bidders' values: a `table` of bidders by items, or else item j's are at `start[j]:start[j + 1]`."""

    table: FloatTable
    start: Ints
    bidder: Ints
    value: Floats
    quality: Floats
    """Empty if each is its bidder's usual one; likewise `floor`."""
    floor: Floats
    shade: Floats
    """The share of the way from her floor to her paced worth that she bids. Empty if nobody shades."""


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
    first_wallet: Ints
    """By item, where its day's wallets start. Empty if there are no days."""
    # By bidder.
    account: Ints
    roi: Floats
    quality: Floats
    pace: Floats
    floor: Floats
    labels: IntTable
    # By wallet.
    budget: Floats
    queries: Floats
    """How many it has a value for."""
    multiplier: Floats
    """Under `WOBBLED` pacing, what it scales its bids by."""


@inlined_subkernel
def wallet_of(period: Period, item: int, bidder: int) -> int:
    return period.account[bidder] + (period.first_wallet[item] if len(period.first_wallet) else 0)


def period_of(market: StreamMarket, draws: Draws, offers: Offers | None = None) -> Period:
    floats, accounts = market.bidders.floats, market.accounts
    period = Period(
        arrivals=market.arrivals(draws),
        items=len(market.item_ids),
        offers=offers or _offers_of(market),
        ctr=market.page[1],
        rules=market.rules,
        pacing=market.pacing_code,
        tie_key=draws.key("ties of arrivals") if market.ties == "random" else -1,
        seed=draws.seed,
        first_wallet=market.days.code * len(accounts.names) if market.days.names else _NO_INTS,
        account=accounts.of_bidder,
        roi=floats("roi"),
        quality=floats("quality"),
        pace=floats("pace"),
        floor=floors_of(np.full(len(market.bidders), market.reserve), floats("reserve"), market.rules.unit),
        labels=market.labels,
        budget=np.tile(market.budgets, market.day_count),
        queries=market.arrivals_valued,
        multiplier=_NO_FLOATS,
    )
    if market.has_campaigns or market.days.names:
        return period._replace(queries=_queries_valued(period, market.supply))
    return period


def _offers_of(market: StreamMarket) -> Offers:
    if market.value_table is not None:
        return Offers(market.value_table, _NO_INTS, _NO_INTS, _NO_FLOATS, _NO_FLOATS, _NO_FLOATS, _NO_FLOATS)
    bids = market.bids
    if "by item" not in market.groupings:
        market.groupings["by item"] = grouped(np.arange(len(bids.item)), bids.item, len(market.item_ids))
    order, start = market.groupings["by item"]
    quality = market.bid_qualities[order] if market.has_qualities else _NO_FLOATS
    floor = market.bid_floors[order] if market.has_floors_by_item else _NO_FLOATS
    return Offers(_NO_TABLE, start, bids.bidder[order], bids.value[order], quality, floor, _NO_FLOATS)


def offers_by_account(market: StreamMarket) -> tuple[Offers, Ints]:
    """Each item's offers that can be clicked, with a campaign's side by side from its best score down.

    Also returns each one's place among the market's `bids`.
    """
    bids, quality = market.bids, market.bid_qualities
    if "by account" not in market.groupings:
        order: Ints = np.flatnonzero(quality)
        if market.has_campaigns:
            order = order[np.argsort(-(bids.value / market.bidders.floats("roi")[bids.bidder] * quality)[order])]
            order = grouped(order, market.accounts.of_bidder[bids.bidder], len(market.budgets))[0]
        market.groupings["by account"] = grouped(order, bids.item, len(market.item_ids))
    order, start = market.groupings["by account"]
    floor = market.bid_floors[order]
    return Offers(_NO_TABLE, start, bids.bidder[order], bids.value[order], quality[order], floor, _NO_FLOATS), order


@kernel
def _queries_valued(period: Period, supply: Ints) -> Floats:
    """For each wallet, the arrivals for which any of its entries has a value."""
    offers, queries, last_item = period.offers, np.zeros(len(period.budget)), np.full(len(period.budget), -1)
    for item in range(len(supply)):
        for k in range(offers.start[item], offers.start[item + 1]):
            wallet = wallet_of(period, item, offers.bidder[k])
            queries[wallet] += supply[item] * (last_item[wallet] != item)
            last_item[wallet] = item
    return queries
