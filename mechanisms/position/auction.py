"""`position`: the auction for one page view."""

import math
from dataclasses import dataclass

import numpy as np

from mechanisms.core.allocations import Allocation
from mechanisms.core.budgets import NO_VALUE, OUTRANKED, STATUSES, WON, Status
from mechanisms.core.decimals import tidy_all
from mechanisms.core.draws import Draws
from mechanisms.core.jit import Floats, Ints, IntTable, kernel
from mechanisms.core.outcome import Benchmark, Sale, judged
from mechanisms.position.contest import balance, new_contest, sell
from mechanisms.position.market import PositionMarket


@dataclass
class PositionStanding:
    """How one bidder fared."""

    bidder: str
    """The bidder's id."""
    status: Status
    """`won`, or why she lost. `no-value` means a bid or quality of 0."""
    rank: int | None
    """Her place, from 1, among those who took part."""
    clicks: float
    """The clicks that she can expect: her slot's `ctr` times her `quality`."""
    price_per_click: float | None
    """What to bill her for a click, or for `per` clicks. Null if she lost."""
    entered_bid: float
    """Her bid once it is paced, capped at what she has left, and rounded down to the `price_unit`."""


@dataclass
class PositionDetails:
    """Prices, and the reasons for losing."""

    bidders: list[PositionStanding]
    """A row for each row of `payments`."""


def clear(market: PositionMarket, draws: Draws) -> Sale[PositionDetails]:
    ids, quality, (slots, ctr) = market.bidder_ids, market.bidders.floats("quality"), market.page
    entries = market.entries(market.most_clicks, market.per)
    budget = market.bidders.floats("budget", np.inf) if market.pacing == "balance" else quality[:0]
    rank, clicks, price = _auction(
        entries.bid,
        entries.floor,
        entries.status,
        quality,
        entries.left,
        budget,
        market.labels,
        market.priority(draws),
        ctr,
        len(ctr) + 1 + (len(ids) if market.report == "all" else 0),
        market.pricing_code,
        market.increment,
        market.price_unit or 0.0,
    )
    charges = market.charge(entries, price, clicks, market.per)
    value = entries.stated * clicks / market.per

    listed = market.listed(clicks)
    columns = entries.status, rank, tidy_all(clicks), charges.price, charges.entered_bid
    if listed is not None:
        ids, columns = [ids[i] for i in listed.tolist()], tuple(column[listed] for column in columns)  # type: ignore[assignment]
    standings = [
        PositionStanding(name, STATUSES[status], place or None, hers, each if status == WON else None, bid)
        for name, status, place, hers, each, bid in zip(ids, *(column.tolist() for column in columns), strict=True)
    ]
    slot_ids = market.slots.ids
    return Sale(
        allocations=[Allocation(s.bidder, slot_ids[slots[s.rank - 1]], 1) for s in standings if s.rank and s.clicks],
        amount=charges.amount,
        value=value,
        budget=charges.limit,
        listed=listed,
        details=PositionDetails(standings),
        benchmark=_benchmark(entries.stated * quality / market.per, ctr, value) if market.benchmark else None,
    )


def _benchmark(score: Floats, ctr: Floats, value: Floats) -> Benchmark:
    """Against the best welfare with no budgets and none of the seller's rules."""
    best = min(len(score), len(ctr))
    return judged("welfare", math.fsum(value), math.fsum(np.sort(score)[::-1][:best] * ctr[:best]))


@kernel
def _auction(
    bid: Floats,
    floor: Floats,
    status: Ints,
    quality: Floats,
    left: Floats,
    budget: Floats,
    labels: IntTable,
    tie_order: Ints,
    ctr: Floats,
    depth: int,
    pricing: int,
    increment: float,
    unit: float,
) -> tuple[Ints, Floats, Floats]:
    """Each bidder's rank (0 for none), clicks and price. It completes `status`. `budget` is empty unless balanced."""
    n = len(bid)
    c = new_contest(labels, ctr, floor, np.empty(n, np.int64), status)
    entrants, count = np.empty(n, np.int64), 0
    for i in range(n):
        c.luck[tie_order[i]], c.bid[i], c.weight[i] = i, bid[i], quality[i]
        if quality[i] == 0:
            status[i] = NO_VALUE
        if status[i] == OUTRANKED:
            entrants[count], count = i, count + 1
            if len(budget):
                c.weight[i] *= balance(left[i] / budget[i] if budget[i] < np.inf else 1.0)
    rank, clicks, price = np.zeros(n, np.int64), np.zeros(n), np.zeros(n)
    for k in range(sell(c, entrants, count, depth, pricing, increment, unit)):
        i = c.ranking[k]
        rank[i] = k + 1
        if k < len(ctr):
            status[i], clicks[i], price[i] = WON, ctr[k] * quality[i], c.price[k]
    return rank, clicks, price
