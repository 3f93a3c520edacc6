"""The real period, in order and with budgets running down, with a record of each query's leading bids."""

from typing import NamedTuple

import numpy as np

from mechanisms.core.numeric.decimals import at_most
from mechanisms.core.numeric.jit import Floats, FloatTable, Ints, inlined_subkernel, kernel
from mechanisms.position.admission import Purses
from mechanisms.position.contest import Contest
from mechanisms.position.day import Books, auction, book, open_day
from mechanisms.position.period import Period


class Leaders(NamedTuple):
    """Query t's are at `start[t]:start[t + 1]`, from the best down. They hold a rival for every slot, whoever asks."""

    start: Ints
    bidder: Ints
    score: Floats


class Replay(NamedTuple):
    totals: FloatTable
    """The rows of `Books.total`, by bidder."""
    paid: Floats
    """By wallet."""
    paid_by_bids_at_floor: float
    filled: int
    leaders: Leaders


def replay_of(period: Period) -> Replay:
    most_leaders = np.minimum(np.diff(period.offers.start), 2 * len(period.ctr))[period.arrivals].sum()
    return _replay(period, int(most_leaders))


@kernel
def _replay(period: Period, most_leaders: int) -> Replay:
    c, purses, books, entrants = open_day(period)
    leaders = Leaders(
        np.zeros(len(period.arrivals) + 1, np.int64), np.empty(most_leaders, np.int64), np.empty(most_leaders)
    )
    at_floor = _each_query(period, c, purses, books, entrants, leaders, np.zeros(len(period.budget), np.int64))
    return Replay(books.total + books.lost, books.spent + books.spent_lost, at_floor, books.filled.sum(), leaders)


@inlined_subkernel
def _each_query(
    period: Period, c: Contest, purses: Purses, books: Books, entrants: Ints, leaders: Leaders, listed: Ints
) -> float:
    """`listed` is room to count each account's leaders in."""
    slots, end, paid_at_floor = len(period.ctr), 0, 0.0
    for t in range(len(period.arrivals)):
        ranked = auction(period, c, purses, books, entrants, t)
        for k in range(ranked):
            i = c.ranking[k]
            if listed[period.account[i]] < slots and end - leaders.start[t] < 2 * slots:
                listed[period.account[i]] += 1
                leaders.bidder[end], leaders.score[end], end = i, c.score[i], end + 1
        leaders.start[t + 1] = end
        for k in range(leaders.start[t], end):
            listed[period.account[leaders.bidder[k]]] = 0
        for slot in range(min(ranked, slots)):
            i, amount = c.ranking[slot], book(period, c, books, period.arrivals[t], slot)
            paid_at_floor += amount * at_most(c.bid[i], c.floor[i])
    return paid_at_floor
