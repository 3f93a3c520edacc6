"""The loop of `position-stream`: one auction for each query, with budgets running down."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mechanisms.core.numeric.decimals import add, at_most, denoised, is_noisy
from mechanisms.core.numeric.draws import Draws, luck
from mechanisms.core.numeric.jit import Floats, FloatTable, Ints, inlined_subkernel, kernel, subkernel
from mechanisms.core.serving.budgets import (
    OUT_OF_BUDGET,
    affordable,
    even_pace,
    left_of,
    meets,
    rounded_down,
    why_out,
)
from mechanisms.position.admission import Purses, admit, new_purses
from mechanisms.position.contest import Contest, balance, new_contest, sell
from mechanisms.position.period import Period, period_of, wallet_of
from mechanisms.position.stream_market import BALANCE, EVEN, WOBBLED, StreamMarket
from mechanisms.position.wobble import WOBBLE, draw_of, row_of, shaded, wobbled

SPEND, VALUE, CLICKS = range(3)
"""The rows of `Books.total`."""


class Books(NamedTuple):
    """What a period has come to so far. Sums are compensated: the true one is the total plus what it has `lost`."""

    # By bidder.
    total: FloatTable
    lost: FloatTable
    ran_out: Ints
    """The query at which her budget first held her back, or -1."""
    # By bidder, for the query at hand.
    value: Floats
    quality: Floats
    paced_bid: Floats
    # By wallet.
    spent: Floats
    spent_lost: Floats
    left: Floats
    share_left: Floats
    favour: Floats
    """What `balance` pacing multiplies its qualities by."""
    queries_gone: Floats
    """Of those that it has a value for."""
    last_query: Ints
    # By item.
    arrived: Ints
    filled: Ints
    """How many of its arrivals sold a slot."""


@dataclass(slots=True)
class Day:
    """What happened. The first four arrays have a figure for each bidder."""

    spent: Floats
    value: Floats
    clicks: Floats
    ran_out: Ints
    filled: Ints
    """By item, how many of its arrivals sold a slot."""
    sale: Ints
    """For each slot sold, in order: its bidder times the number of items, plus its item."""
    amount: Floats
    sold_by: Ints
    """How many slots were sold by the end of each of the `marks`."""


def play(market: StreamMarket, draws: Draws, marks: Ints) -> Day:
    """`marks` are rising counts of queries, the last of them all the queries."""
    period = period_of(market, draws)
    most_sales = int(min(len(period.arrivals) * len(period.ctr), market.arrivals_valued.sum()))
    totals, ran_out, filled, sale, amount, sold_by = _play(period, marks, most_sales)
    return Day(totals[SPEND], totals[VALUE], totals[CLICKS], ran_out, filled, sale, amount, sold_by)


@kernel
def _play(period: Period, marks: Ints, most_sales: int) -> tuple[FloatTable, Ints, Ints, Ints, Floats, Ints]:
    c, purses, books, entrants = open_day(period)
    sale, amount, sold_by = np.empty(most_sales, np.int64), np.empty(most_sales), np.empty(len(marks), np.int64)
    _sell_each_query(period, c, purses, books, entrants, marks, sale, amount, sold_by)
    sold = sold_by[-1] if len(marks) else 0
    return books.total + books.lost, books.ran_out, books.filled, sale[:sold], amount[:sold], sold_by


@inlined_subkernel
def _sell_each_query(
    period: Period,
    c: Contest,
    purses: Purses,
    books: Books,
    entrants: Ints,
    marks: Ints,
    sale: Ints,
    amount: Floats,
    sold_by: Ints,
) -> None:
    sold = mark = 0
    for t in range(len(period.arrivals)):
        for k in range(min(auction(period, c, purses, books, entrants, t), len(period.ctr))):
            sale[sold] = c.ranking[k] * len(books.arrived) + period.arrivals[t]
            amount[sold] = book(period, c, books, period.arrivals[t], k)
            sold += 1
        if t + 1 == marks[mark]:
            sold_by[mark], mark = sold, mark + 1


@subkernel
def open_day(period: Period) -> tuple[Contest, Purses, Books, Ints]:
    """The arrays of a period, and room for one query's entrants."""
    n, wallets, floor = len(period.account), len(period.budget), period.floor.copy()
    c = new_contest(period.labels, period.ctr, np.empty(n), floor, np.arange(n), np.empty(n, np.int64))
    books = Books(
        total=np.zeros((3, n)),
        lost=np.zeros((3, n)),
        ran_out=np.full(n, -1),
        value=np.empty(n),
        quality=period.quality.copy(),
        paced_bid=np.empty(n),
        spent=np.zeros(wallets),
        spent_lost=np.zeros(wallets),
        left=np.empty(wallets),
        share_left=np.empty(wallets),
        favour=np.ones(wallets),
        queries_gone=np.full(wallets, -1.0),
        last_query=np.full(wallets, -1),
        arrived=np.zeros(period.items, np.int64),
        filled=np.zeros(period.items, np.int64),
    )
    for wallet in range(wallets):
        _look_at_budget(period, books, wallet)
    return c, new_purses(np.empty(n), np.zeros(n), np.empty(n), np.empty(n)), books, np.empty(n, np.int64)


@inlined_subkernel
def auction(period: Period, c: Contest, purses: Purses, books: Books, entrants: Ints, t: int) -> int:
    """Ranks and prices query `t`. Returns how many were ranked: the winners, and those who could set a price."""
    rules, offers, largest = period.rules, period.offers, 1
    # Inlined twice, so that a market with no campaigns, days or numbers by item gets a loop that never asks about them.
    if rules.has_campaigns or len(period.first_wallet) or len(offers.quality) or len(offers.floor):
        count = _enter_bids(period, c, purses, books, entrants, t, False)
    else:
        count = _enter_bids(period, c, purses, books, entrants, t, True)
    if rules.has_campaigns:
        count, largest = admit(c, purses, rules, entrants, count)
        _note_second_caps(period, purses, books, t)
    return sell(c, rules, entrants, count, len(period.ctr) + largest)


@inlined_subkernel
def book(period: Period, c: Contest, books: Books, item: int, slot: int) -> float:
    """Charges the winner of a slot, and returns the amount."""
    i, per = c.ranking[slot], period.rules.per
    clicks = period.ctr[slot] * books.quality[i]
    amount, wallet = c.price[slot] * clicks / per, wallet_of(period, item, i)
    books.filled[item] += slot == 0
    for row, term in ((SPEND, amount), (VALUE, books.value[i] * clicks / per), (CLICKS, clicks)):
        books.total[row, i], books.lost[row, i] = add(books.total[row, i], books.lost[row, i], term)
    books.spent[wallet], books.spent_lost[wallet] = add(books.spent[wallet], books.spent_lost[wallet], amount)
    _look_at_budget(period, books, wallet)
    return amount


@inlined_subkernel
def _look_at_budget(period: Period, books: Books, wallet: int) -> None:
    budget = period.budget[wallet]
    books.left[wallet] = left = left_of(budget, books.spent[wallet] + books.spent_lost[wallet])
    books.share_left[wallet] = 1.0 if left == np.inf else left / budget if left else 0.0
    if period.pacing == BALANCE:
        books.favour[wallet] = balance(books.share_left[wallet])


@inlined_subkernel
def _enter_bids(period: Period, c: Contest, purses: Purses, books: Books, entrants: Ints, t: int, plain: bool) -> int:
    """Paces and caps each bid on query `t`. Returns how many meet their floors, and lists them in `entrants`."""
    rules, offers, item, n = period.rules, period.offers, period.arrivals[t], len(period.account)
    dense, top_ctr, count = len(offers.start) == 0, period.ctr[0] if len(period.ctr) else 0.0, 0
    row = row_of(item, books.arrived[item])
    books.arrived[item] += 1
    stretch = 1.0
    for k in range(0 if dense else offers.start[item], n if dense else offers.start[item + 1]):
        # An unsigned index lets Numba skip its check for negative ones.
        at: Any = np.uint64(k)
        i: Any = np.uint32(k if dense else offers.bidder[at])
        value = offers.table[i, item] if dense else offers.value[at]
        if value == 0:
            continue
        books.value[i] = value = denoised(value) if dense and is_noisy(value) else value
        if not plain and len(offers.quality):
            books.quality[i] = offers.quality[at]
        if not plain and len(offers.floor):
            c.floor[i] = offers.floor[at]
        wallet: Any = i if plain else np.uint32(wallet_of(period, item, i))
        left, pace, quality = books.left[wallet], period.pace[i], books.quality[i]
        if period.pacing == EVEN and left < np.inf:
            if plain or books.last_query[wallet] != t:
                books.queries_gone[wallet] += 1
            if not plain:
                books.last_query[wallet] = t
            pace = even_pace(pace, books.share_left[wallet], books.queries_gone[wallet] / period.queries[wallet])
        elif period.pacing == WOBBLED:
            stretch = 1 + WOBBLE * draw_of(period.seed, row, wallet, len(period.budget))
            pace = wobbled(period.multiplier[wallet], stretch)
        stated, cap = value / period.roi[i], affordable(left, quality * top_ctr, rules.per)
        paced = stated * pace
        if not plain:
            if len(offers.shade):
                paced = shaded(paced, c.floor[i], wobbled(offers.shade[at], stretch), rules.unit)
            books.paced_bid[i] = paced if quality else 0.0
            purses.budget[i], purses.left[i], purses.most_clicks[i] = period.budget[wallet], left, quality * top_ctr
        if quality == 0:
            continue
        c.bid[i] = bid = rounded_down(min(paced, cap), rules.unit)
        enters = meets(bid, c.floor[i])
        if books.ran_out[i] < 0 and (
            not at_most(paced, cap) or (not enters and why_out(stated, cap, c.floor[i], rules.unit) == OUT_OF_BUDGET)
        ):
            books.ran_out[i] = t
        if enters:
            entrants[np.uint32(count)], c.weight[i], count = i, quality * books.favour[wallet], count + 1
            if period.tie_key >= 0:
                c.luck[i] = luck(period.tie_key, t * n + i)
    return count


@inlined_subkernel
def _note_second_caps(period: Period, purses: Purses, books: Books, t: int) -> None:
    offers, item = period.offers, period.arrivals[t]
    for k in range(offers.start[item], offers.start[item + 1]):
        i = offers.bidder[k]
        cap = affordable(purses.left[i], purses.most_clicks[i], period.rules.per)
        if books.ran_out[i] < 0 and not at_most(books.paced_bid[i], cap):
            books.ran_out[i] = t
