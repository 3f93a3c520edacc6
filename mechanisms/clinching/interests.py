"""`clinching-combinatorial`: each bidder wants one slot on each keyword of her own list.

Prices are exact fractions: which of two events comes first decides who wins, and they tie often.
"""

import heapq
import math
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import chain

import numpy as np

from mechanisms.clinching.course import MAX_POINTS, Clock, StoppedBy, chart, largest_winners
from mechanisms.clinching.market import InterestMarket
from mechanisms.clinching.matching import Matching
from mechanisms.core.decimals import tidy
from mechanisms.core.draws import Draws
from mechanisms.core.errors import too_large
from mechanisms.core.jit import Floats, Ints
from mechanisms.core.outcome import Notice, Sale, allocation_rows, judged

MAX_STEPS = 3_000_000_000

_BID, _BUDGET = range(2)  # At one price, bids come first.

_Sale = tuple[float, int, int]
"""Price, bidder and slots."""


@dataclass
class SlotStanding:
    """`average_price` is per slot."""

    bidder: str
    slots: int
    average_price: float | None
    stopped_by: StoppedBy


@dataclass
class InterestDetails:
    bidders: list[SlotStanding]
    clock: Clock


def clear(market: InterestMarket, draws: Draws) -> Sale[InterestDetails]:
    ids = [bidder.id for bidder in market.bidders]
    bid = np.array([bidder.bid for bidder in market.bidders], np.float64)
    budget = np.array([bidder.budget for bidder in market.bidders], np.float64)
    slots = np.array([keyword.slots for keyword in market.keywords], np.int64)
    wanted = [hers if bidder.bid else [] for bidder, hers in zip(market.bidders, market.interests, strict=True)]
    bidder = np.repeat(np.arange(len(ids)), np.array([len(hers) for hers in wanted], np.int64))
    keyword = np.fromiter(chain.from_iterable(wanted), np.int64, len(bidder))

    matching = Matching(bidder, keyword, slots, np.minimum(bid, budget))
    clock = _Clock(market, [len(hers) for hers in wanted], np.argsort(market.priority(draws)).tolist())
    sales = clock.run(matching)

    won = np.bincount(bidder[matching.matched], minlength=len(ids))
    paid = np.array([float(amount) for amount in clock.paid], np.float64)
    standings = [
        SlotStanding(name, count, tidy(amount / count) if count else None, stopped)
        for name, count, amount, stopped in zip(ids, won.tolist(), paid.tolist(), clock.stopped_by, strict=True)
    ]
    warnings = []
    if ids and (unsold := sum(slots.tolist()) - int(won.sum())):
        warnings.append(Notice("unsold_supply", f"{unsold:,} of the slots stay unsold: too few bidders want them."))
    value = bid * won
    quantity = matching.matched.astype(np.float64)
    return Sale(
        allocations=allocation_rows(ids, [k.id for k in market.keywords], bidder, keyword, quantity),
        amount=paid,
        value=value,
        budget=budget,
        details=InterestDetails(standings, _course(ids, won, sales)),
        benchmark=judged("welfare", math.fsum(value), _best_welfare(bid, bidder, keyword, slots))
        if market.benchmark
        else None,
        warnings=warnings,
    )


def work(market: InterestMarket) -> float:
    interests = sum(map(len, market.interests))
    return 10_000 * (interests + len(market.bidders)) + interests**3 / 10


class _Clock:
    """Takes one event at a time, from a heap that holds the next one of each bidder."""

    def __init__(self, market: InterestMarket, demand: list[int], rank: list[int]) -> None:
        self.demand, self.rank = demand, rank
        self.bid = [Fraction(Decimal(repr(bidder.bid))) for bidder in market.bidders]
        self.budget = [Fraction(Decimal(repr(bidder.budget))) for bidder in market.bidders]
        self.left = list(self.budget)
        self.stopped_by: list[StoppedBy] = ["supply" if bidder.bid else "bid" for bidder in market.bidders]
        self.events: list[tuple[float, Fraction, int, int, int, int]] = []

    @property
    def paid(self) -> list[Fraction | int]:
        return [0 if left is budget else budget - left for budget, left in zip(self.budget, self.left, strict=True)]

    def run(self, matching: Matching) -> list[_Sale]:
        for i in range(len(self.demand)):
            self._schedule(i)
        sales: list[_Sale] = []
        unsold, price, clinched = int(matching.matched.sum()), Fraction(0), matching.sweep()
        while True:
            for i, count in clinched:
                self.demand[i] -= count
                self.left[i] -= count * price
                self._schedule(i)
                sales.append((float(price), i, count))
                unsold -= count
            if not unsold:
                return sales
            if matching.steps > MAX_STEPS:
                raise too_large(["keywords"], "Matching this many keywords is past the limit. Send fewer at a time.")
            _, price, kind, _, i, demand = heapq.heappop(self.events)
            clinched = []
            if demand == self.demand[i]:  # Otherwise she has clinched since, and has a newer event.
                drop = demand if kind == _BID else 1
                self.demand[i] -= drop
                self.stopped_by[i] = "bid" if kind == _BID else "budget"
                self._schedule(i)
                clinched = matching.lower_demand(i, drop)

    def _schedule(self, i: int) -> None:
        if demand := self.demand[i]:
            affordable = self.left[i] / demand
            price, kind = (self.bid[i], _BID) if self.bid[i] <= affordable else (affordable, _BUDGET)
            # The float comes first so that the heap compares fractions only when they are all but equal.
            heapq.heappush(self.events, (float(price), price, kind, -self.rank[i], i, demand))


def _course(ids: list[str], won: Ints, sales: list[_Sale]) -> Clock:
    price, bidder, count = np.array(sales, np.float64).reshape(-1, 3).T
    prices = np.unique(price)
    if len(prices) > MAX_POINTS:
        prices = prices[np.linspace(0, len(prices) - 1, MAX_POINTS).round().astype(np.int64)]
    point, shown = np.searchsorted(prices, price), largest_winners(won)
    series = [np.bincount(point, count * (bidder == i), len(prices)).cumsum() for i in shown]
    return chart(ids, shown, prices, np.array(series).reshape(len(shown), len(prices)))


def _best_welfare(bid: Floats, bidder: Ints, keyword: Ints, slots: Ints) -> float:
    """With no budgets, each keyword goes to its highest bids."""
    return math.fsum(bid[bidder[Matching(bidder, keyword, slots, bid).matched]])
