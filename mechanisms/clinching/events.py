"""The clock for interest sets, which jumps from one event to the next: a bid is reached, or a budget buys one less.

Budgets are kept to 60 digits. Which of two events comes first decides who wins, they tie often, and in floats the
error of one bidder's price would grow in the next one's budget.
"""

import heapq
from decimal import Context, Decimal, localcontext

import numpy as np

from mechanisms.clinching.course import StoppedBy
from mechanisms.clinching.matching import Matching
from mechanisms.core.errors import too_large
from mechanisms.core.numeric.decimals import at_most
from mechanisms.core.numeric.jit import Floats, Ints, kernel

MAX_STEPS = 3_000_000_000

_PRECISE = Context(prec=60)
_BID, _BUDGET = range(2)  # At one price, bids come first.

Clinch = tuple[float, int, int]
"""Price, bidder and slots."""

_Event = tuple[int, int, int, int]
"""Its kind, the bidder's rank from the last, the bidder, and her demand until then."""


class EventClock:
    """Holds the next event of each bidder: in `due` if the clock has reached its price, and else in `later`."""

    def __init__(self, bid: Floats, budget: Floats, demand: Ints, priority: Ints, reserve: float) -> None:
        self.bid: list[float] = bid.tolist()
        self.demand: list[int] = demand.tolist()
        self.rank: list[int] = np.argsort(priority).tolist()
        self.left: list[float] = budget.tolist()
        self.budget = list(map(_precise, self.left))
        self.paid = [Decimal(0)] * len(bid)
        self.ran_out: dict[int, StoppedBy] = {}
        self.now = reserve
        self.due: list[_Event] = []
        self.later: list[tuple[float, _Event]] = []

    def run(self, matching: Matching) -> list[Clinch]:
        with localcontext(_PRECISE):
            return self._run(matching)

    def _run(self, matching: Matching) -> list[Clinch]:
        for i in range(len(self.demand)):
            self._schedule(i)
        sales = self._sell(matching.sweep(), _precise(self.now))
        unsold = int(matching.matched.sum()) - sum(count for _, _, count in sales)
        while unsold:
            if matching.steps > MAX_STEPS:
                raise too_large(["keywords"], "Matching this many keywords is past the limit. Send fewer at a time.")
            kind, _, i, demand = self._next_event()
            if demand != self.demand[i]:  # She has clinched since, and has a newer event.
                continue
            drop = demand if kind == _BID else 1
            self.demand[i] -= drop
            self.ran_out[i] = "bid" if kind == _BID else "budget"
            self._schedule(i)
            if clinched := matching.lower_demand(i, drop):
                sales += self._sell(clinched, _precise(self.bid[i]) if kind == _BID else self._left(i) / demand)
                unsold -= sum(count for _, count in clinched)
        return sales

    def _sell(self, clinched: list[list[int]], price: Decimal) -> list[Clinch]:
        for i, count in clinched:
            self.demand[i] -= count
            self.paid[i] += count * price
            self.left[i] = float(self._left(i))
            self._schedule(i)
        shown = float(price)
        return [(shown, i, count) for i, count in clinched]

    def _left(self, i: int) -> Decimal:
        return self.budget[i] - self.paid[i]

    def _schedule(self, i: int) -> None:
        if demand := self.demand[i]:
            affordable = self.left[i] / demand
            price, kind = (self.bid[i], _BID) if _at_most(self.bid[i], affordable) else (affordable, _BUDGET)
            event = (kind, -self.rank[i], i, demand)
            if _at_most(price, self.now):
                heapq.heappush(self.due, event)
            else:
                heapq.heappush(self.later, (price, event))

    def _next_event(self) -> _Event:
        if not self.due:
            self.now = self.later[0][0]
            while self.later and _at_most(self.later[0][0], self.now):
                heapq.heappush(self.due, heapq.heappop(self.later)[1])
        return heapq.heappop(self.due)


def _precise(typed: float) -> Decimal:
    return Decimal(repr(typed))


@kernel
def _at_most(a: float, b: float) -> bool:
    return at_most(a, b)
