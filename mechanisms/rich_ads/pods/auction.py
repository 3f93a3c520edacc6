"""`video-pod`: the best break that keeps the seller's rules, at first or second prices."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from mechanisms.core.errors import some_of
from mechanisms.core.numeric.decimals import tidy, tidy_all
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats, FloatTable, Ints, IntTable, kernel
from mechanisms.core.reply.notices import all_above_budgets, bids_above_budgets, free_priority
from mechanisms.core.reply.outcome import Allocation, Benchmark, Notice, Sale, benchmark_of
from mechanisms.core.serving.budgets import OUTRANKED, STATUSES, WON
from mechanisms.core.serving.ledger import (
    AMOUNT,
    BID,
    BUDGET,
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
from mechanisms.rich_ads.pods.labels import AN_END, ANYWHERE, FIRST, LAST, run_together
from mechanisms.rich_ads.pods.market import PodMarket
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
_STATUSES: tuple[Any, ...] = (*STATUSES, "no-ad-fits", "same-label", "place-taken")
_NO_AD_FITS, _SAME_LABEL, _PLACE_TAKEN = range(len(STATUSES), len(_STATUSES))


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

    by_bid, labels = winners[np.argsort(-bid[winners], kind="stable")], market.labels
    places = _standings(entries, by_bid, size, room, labels.place, labels.start, labels.code, labels.most)
    reported, columns = listed(market, bill, places)
    allocations, standings = [], []
    for name, _, price, entered_bid, place, status in zip(*columns, strict=True):
        if place:
            allocations.append(Allocation(name, str(place), 1))
        standings.append(PodStanding(name, _STATUSES[status], price if place else None, entered_bid))
    used = tidy(math.fsum(market.bidders.floats("duration")[winners].tolist()))
    return Sale(
        allocations=allocations,
        amount=bill[AMOUNT],
        value=bill[VALUE],
        budget=bill[LIMIT],
        listed=reported,
        details=PodDetails(min(used, market.duration), standings),
        benchmark=_benchmark(market, entries, math.fsum(bill[VALUE])) if market.benchmark else None,
        warnings=_notices(market, entries, winners, bill[PRICE]),
    )


def work(market: PodMarket) -> float:
    """But for the search, which says what it will cost when it begins."""
    return 1_500 * len(market.bidders)


def _benchmark(market: PodMarket, entries: FloatTable, welfare: float) -> Benchmark:
    """Against the best break at the stated bids, with no floors, budgets or priorities."""
    stated, (size, room) = entries[STATED], market.sizes
    entrants = np.flatnonzero((stated > 0) & (size <= room))
    best, _ = winners_of(market, entrants, tidy_all(stated), np.zeros(len(stated)), priced=False)
    return benchmark_of("welfare", welfare, math.fsum(stated[best]) / market.per)


def _notices(market: PodMarket, entries: FloatTable, winners: Ints, price: Floats) -> list[Notice]:
    notices, (size, room) = [], market.sizes
    if too_long := [market.bidder_ids[i] for i in (size > room).nonzero()[0].tolist()]:
        notices.append(Notice("ad_too_large", f"Dropped for being longer than the break: {some_of(too_long)}."))
    if lists := run_together(market.labels.names):
        msg = (
            f"Each of these is one label, and its parts keep no ads apart: {some_of(lists)}. Send a list of labels, or "
            "in a table a row for each `label`."
        )
        notices.append(Notice("labels_run_together", msg))
    if all_above_budgets(entries[STATED], entries[BUDGET], market.per):
        notices.append(bids_above_budgets())
    if "priority" in market.bidders.names:
        notices += free_priority(market.bidders, winners[price[winners] == 0])
    return notices


@kernel
def _standings(
    entries: FloatTable, by_bid: Ints, size: Ints, room: int, wants: Ints, start: Ints, label: Ints, most: Ints
) -> IntTable:
    """Rows of each bidder's place in the break, or 0, and of her status. `by_bid` has the winners, highest first."""
    standings, free = np.zeros((2, len(size)), np.int64), most.copy()
    place, status = standings[0], standings[1]
    for i in by_bid:
        for k in range(start[i], start[i + 1]):
            free[label[k]] -= 1
    is_first_free = free[FIRST] > 0
    asks_for_first = (2 - free[AN_END]) > (1 - free[LAST])  # More winners want an end than want the last.
    between = 2 if asks_for_first else 1
    for i in by_bid:
        if wants[i] == ANYWHERE:
            place[i], between = between, between + 1
        elif wants[i] == FIRST or (wants[i] == AN_END and is_first_free):
            place[i], is_first_free = 1, False
        else:
            place[i] = len(by_bid)
    for i in range(len(size)):
        status[i] = WON if place[i] else entries[STATUS, i]
        if status[i] == OUTRANKED and size[i] > room:
            status[i] = _NO_AD_FITS
        for k in range(start[i], start[i + 1]):  # Her own labels come before those of her place.
            if status[i] == OUTRANKED and free[label[k]] == 0:
                status[i] = _SAME_LABEL if label[k] > AN_END else _PLACE_TAKEN
    return standings
