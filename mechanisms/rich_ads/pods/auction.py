"""`video-pod`: the best break that keeps the seller's rules, at first or second prices."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from mechanisms.core.errors import some_of
from mechanisms.core.numeric.decimals import tidy, tidy_all
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import FloatTable, Ints
from mechanisms.core.reply.outcome import Allocation, Benchmark, Notice, Sale, benchmark_of
from mechanisms.core.serving.budgets import OUTRANKED, STATUSES
from mechanisms.core.serving.ledger import (
    AMOUNT,
    BID,
    CLICKS,
    FLOOR,
    LIMIT,
    PRICE,
    STATED,
    STATUS,
    VALUE,
    blank_bill,
    charge,
    listed,
)
from mechanisms.rich_ads.pods.market import AN_END, FIRST, LAST, PodMarket
from mechanisms.rich_ads.pods.optimum import winners_of

PodStatus = Literal[
    "won",
    "outranked",
    "same-label",
    "place-taken",
    "below-reserve",
    "out-of-budget",
    "paced-out",
    "no-ad-fits",
    "no-value",
]


@dataclass
class PodStanding:
    """How one bidder fared."""

    bidder: str
    """The bidder's id."""
    status: PodStatus
    """Why she lost, unless she `won`. `same-label`: a winner has one of her labels. `place-taken`: the winners leave
    no place that she takes. `outranked`: other ads took the time, or `max_ads`. `below-reserve`: her bid is under her
    floor. `out-of-budget`: what she has left cannot pay her floor. `paced-out`: pacing lowered her bid below her floor,
    or to 0. `no-ad-fits`: her ad is longer than the break. `no-value`: her bid is 0."""
    price: float | None
    """What to bill her for a showing, or for `per` showings. Null if she lost."""
    entered_bid: float
    """Her bid after pacing, capped at what she has left and rounded down to `price_unit`."""


@dataclass
class PodDetails:
    """How the break was filled."""

    duration_used: float
    """How long the ads shown take together."""
    bidders: list[PodStanding]
    """A row for each bidder in request order, or with `report: winners` for each winner."""


def clear(market: PodMarket, draws: Draws) -> Sale[PodDetails]:
    entries, (size, room), in_turn = market.entries, market.sizes, market.priority(draws)
    bid, second_price = tidy_all(entries[BID]), market.pricing == "second-price"
    entrants = in_turn[((entries[STATUS] == OUTRANKED) & (size <= room))[in_turn]]
    winners, threshold = winners_of(market, entrants, bid, market.bidders.floats("priority"), second_price)

    bill = blank_bill(entries)
    bill[CLICKS, winners] = 1
    bill[PRICE, winners] = np.maximum(threshold, entries[FLOOR, winners]) if second_price else bid[winners]
    charge(bill, entries, market.per, market.price_unit or 0.0)

    place = np.zeros(len(bid), np.int64)
    place[_running_order(market, winners[np.argsort(-bid[winners], kind="stable")])] = np.arange(1, len(winners) + 1)
    reported, columns = listed(market, bill, np.array([place, entries[STATUS], size <= room, np.arange(len(bid))], int))
    codes, allocations, standings = market.label_codes[0], [], []
    held = Counter(label for i in winners.tolist() for label in codes[i])
    used_up = {label for label, ads in held.items() if label != AN_END or ads == 2}
    for name, _, price, entered_bid, number, status, fits, i in zip(*columns, strict=True):
        if number:
            allocations.append(Allocation(name, str(number), 1))
            standings.append(PodStanding(name, "won", price, entered_bid))
        else:
            standings.append(PodStanding(name, _why_lost(status, fits, codes[i], used_up), None, entered_bid))
    used = tidy(math.fsum(market.bidders.floats("duration")[winners].tolist()))
    return Sale(
        allocations=allocations,
        amount=bill[AMOUNT],
        value=bill[VALUE],
        budget=bill[LIMIT],
        listed=reported,
        details=PodDetails(min(used, market.duration), standings),
        benchmark=_benchmark(market, entries, math.fsum(bill[VALUE])) if market.benchmark else None,
        warnings=_notices(market),
    )


def work(market: PodMarket) -> float:
    """But for the search, which says what it will cost when it begins."""
    return 3_000 * len(market.bidders)


def _running_order(market: PodMarket, by_bid: Ints) -> list[int]:
    """The winners as they are played. Those who take either end get the free ones, the first before the last."""
    codes, winners = market.label_codes[0], by_bid.tolist()
    first, last = ([i for i in winners if end in codes[i]] for end in (FIRST, LAST))
    for i in winners:
        if AN_END in codes[i] and i not in first + last:
            (last if first else first).append(i)
    return first + [i for i in winners if AN_END not in codes[i]] + last


def _why_lost(status: int, fits: bool, labels: list[int], used_up: set[int]) -> Any:
    if status != OUTRANKED:
        return STATUSES[status]
    if not fits:
        return "no-ad-fits"
    if used_up.isdisjoint(labels):
        return "outranked"
    return "same-label" if max(used_up.intersection(labels)) > AN_END else "place-taken"


def _benchmark(market: PodMarket, entries: FloatTable, welfare: float) -> Benchmark:
    """Against the best break at the stated bids, with no floors, budgets or priorities."""
    stated, (size, room) = entries[STATED], market.sizes
    entrants = np.flatnonzero((stated > 0) & (size <= room))
    best, _ = winners_of(market, entrants, tidy_all(stated), np.zeros(len(stated)), priced=False)
    return benchmark_of("welfare", welfare, math.fsum(stated[best]) / market.per)


def _notices(market: PodMarket) -> list[Notice]:
    notices, ids, (size, room) = [], market.bidder_ids, market.sizes
    if too_long := [ids[i] for i in np.flatnonzero(size > room).tolist()]:
        notices.append(Notice("ad_too_large", f"Dropped for being longer than the break: {some_of(too_long)}."))
    return notices
