"""`position`: the auction for one page view."""

import math
from dataclasses import dataclass

import numpy as np

from mechanisms.core.numeric.decimals import tidy
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats, FloatTable, Ints, IntTable, kernel
from mechanisms.core.reply.allocations import Allocation
from mechanisms.core.reply.notices import all_above_budgets, bids_above_budgets, free_priority
from mechanisms.core.reply.outcome import Benchmark, Sale, benchmark_of
from mechanisms.core.serving.budgets import NO_VALUE, OUTRANKED, STATUSES, WON, Status
from mechanisms.core.serving.ledger import (
    AMOUNT,
    BID,
    BUDGET,
    CLICKS,
    FLOOR,
    LEFT,
    LIMIT,
    MOST_CLICKS,
    PRICE,
    SPENT,
    STATED,
    STATUS,
    VALUE,
    blank_bill,
    charge,
    enter,
    entry_rules,
    listed,
    stated_entries,
)
from mechanisms.position.admission import admit, new_purses
from mechanisms.position.contest import Rules, balance, new_contest, sell
from mechanisms.position.market import PositionMarket, clickable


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
    entries, quality, ctr = stated_entries(market), market.bidders.floats("quality"), market.slots.floats("ctr")
    bill, places = blank_bill(entries), np.zeros((3, len(quality)), np.int64)
    rules, tie_order = market.rules, market.priority(draws)
    options = market.report == "all", market.pacing == "balance", *entry_rules(market)
    unaffordable = _auction(bill, places, entries, quality, market.labels, tie_order, ctr, rules, *options)

    winners, columns = listed(market, bill, places)
    slot_ids, allocations, standings = market.slots.ids, [], []
    for name, clicks, price, bid, status, rank, slot in zip(*columns, strict=True):
        if status == WON:
            allocations.append(Allocation(name, slot_ids[slot], 1))
        standings.append(
            PositionStanding(name, STATUSES[status], rank or None, clicks, price if status == WON else None, bid)
        )
    warnings = [bids_above_budgets()] if unaffordable else []
    if "priority" in market.bidders.names:
        warnings += free_priority(market.bidders, np.flatnonzero((bill[CLICKS] > 0) & (bill[PRICE] == 0)))
    return Sale(
        allocations=allocations,
        amount=bill[AMOUNT],
        value=bill[VALUE],
        budget=bill[LIMIT],
        listed=winners,
        details=PositionDetails(standings),
        benchmark=_benchmark(market, entries[STATED] * quality, bill[VALUE]) if market.benchmark else None,
        warnings=warnings,
    )


def _benchmark(market: PositionMarket, score: Floats, value: Floats) -> Benchmark:
    """Against the best welfare with no budgets and none of the seller's rules."""
    ctr = market.page[1][: len(score)]
    return benchmark_of("welfare", math.fsum(value), math.fsum(np.sort(score / market.per)[::-1][: len(ctr)] * ctr))


@kernel
def _auction(
    bill: FloatTable,
    places: IntTable,
    entries: FloatTable,
    quality: Floats,
    labels: IntTable,
    tie_order: Ints,
    slot_ctr: Floats,
    rules: Rules,
    rank_all: bool,
    balanced: bool,
    reserve: float,
    unit: float,
    elapsed: float,
    even: bool,
) -> bool:
    """Fills in `bill`, and the rows of `places`: each bidder's status, rank (0 for none) and slot.

    Returns whether the bids are all above their budgets.
    """
    n, status, rank, slot = len(quality), places[0], places[1], places[2]
    page, ctr = clickable(slot_ctr)
    for i in range(n):
        entries[MOST_CLICKS, i] = quality[i] * ctr[0] if len(ctr) else 0.0
    enter(entries, rules.per, reserve, unit, elapsed, even)

    c = new_contest(labels, ctr, entries[BID], entries[FLOOR], np.empty(n, np.int64), status)
    entrants, count, largest = np.empty(n, np.int64), 0, 1
    for i in range(n):
        c.luck[tie_order[i]], c.weight[i] = i, quality[i]
        status[i] = entries[STATUS, i] if quality[i] else NO_VALUE
        if status[i] == OUTRANKED:
            entrants[count], count = i, count + 1
            if balanced:
                c.weight[i] *= balance(entries[LEFT, i] / entries[BUDGET, i] if entries[BUDGET, i] < np.inf else 1.0)
    if rules.has_campaigns:
        purses = new_purses(entries[BUDGET], entries[SPENT], entries[LEFT], entries[MOST_CLICKS])
        count, largest = admit(c, purses, rules, entrants, count)
    for k in range(sell(c, rules, entrants, count, len(ctr) + (n if rank_all else largest))):
        i = c.ranking[k]
        rank[i] = k + 1
        if k < len(ctr):
            status[i], slot[i], bill[CLICKS, i], bill[PRICE, i] = WON, page[k], ctr[k] * quality[i], c.price[k]

    charge(bill, entries, rules.per, unit)
    for i in range(n):
        bill[CLICKS, i] = tidy(bill[CLICKS, i])
    return all_above_budgets(entries[STATED], entries[BUDGET], rules.per)
