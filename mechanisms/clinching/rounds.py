"""Sets the clock for a market of ranked slots, runs it, and refuses one that would take too long."""

import math
from dataclasses import dataclass

import numpy as np

from mechanisms.clinching.clock import run_clock
from mechanisms.clinching.course import MAX_POINTS, Clock, chart, largest_winners
from mechanisms.clinching.ladder import Ladder
from mechanisms.clinching.market import MAX_DIGITS, SlotMarket
from mechanisms.clinching.shares import SNAP
from mechanisms.core.errors import RequestError, too_large
from mechanisms.core.numeric.jit import Floats, Ints
from mechanisms.core.numeric.ranking import falling

MAX_CLOCK_WORK = 3e9
"""The rounds that the bidders stay, in all, x (slots + 4)."""

_COURSE_CELLS = 8_000_000


@dataclass(slots=True)
class Clinched:
    """What the clock sold. The arrays have an entry for each bidder, in request order."""

    won: Floats
    paid: Floats
    leaves: Ints
    """The round in which her bid is reached."""
    last_round: int
    last_price: float
    kept: float
    """The clicks that nobody would pay the reserve for."""
    clock: Clock


class Rounds:
    """A reserve makes the seller a last bidder, who has no budget limit, may hold every slot and leaves in round 1."""

    def __init__(self, market: SlotMarket) -> None:
        self.market = market
        self.bid, self.budget = market.bidders.floats("bid"), market.bidders.floats("budget")
        self.max_slots = np.minimum(market.bidders.ints("max_slots"), len(market.slots))
        ctr = market.slots.floats("ctr")
        clicks = ctr * math.fsum(market.keywords.floats("searches"))
        self.offered = int(np.count_nonzero(clicks))
        self.slots = falling(ctr)[: min(self.offered, self.max_slots[self.bid > 0].sum())]
        """Of the slots `offered`, those that the bidders may hold between them, from the best down."""
        self.clicks = clicks[self.slots]
        self.digits = market.price_digits or 0

    def run(self, priority: Ints) -> Clinched:
        if self.work(self.market.price_step, self.digits) > MAX_CLOCK_WORK:
            raise self._too_long()
        bidders = len(self.bid)
        ladder, leaves = self._timetable(self.market.price_step, self.digits)
        entrants = priority[self.bid[priority] > 0]
        if self.market.reserve:
            entrants = np.append(entrants, bidders)
        budget, max_slots = np.append(self.budget, np.inf), np.append(self.max_slots, float(len(self.slots)))
        points = min(MAX_POINTS, _COURSE_CELLS // (len(entrants) + 1)) // 2 * 2
        won, paid = np.zeros(bidders + 1), np.zeros(bidders + 1)
        won[entrants], paid[entrants], last_round, prices, course = run_clock(
            self.clicks, leaves[entrants].astype(np.int64), budget[entrants], max_slots[entrants], points, *ladder
        )
        won[won <= 2 * SNAP * self.clicks.sum()] = 0.0

        shown, column = largest_winners(won[:-1]), np.empty(bidders + 1, np.int64)
        column[entrants] = np.arange(len(entrants))
        clock = chart(self.market.bidders.ids, shown, prices, course[:, column[shown]].T)
        last_price = ladder.price(max(last_round, 0))
        return Clinched(won[:-1], paid[:-1], leaves[:-1].astype(np.int64), last_round, last_price, won[-1], clock)

    def work(self, step: float, digits: int) -> float:
        _, leaves = self._timetable(step, digits)
        return (float(leaves.sum()) + len(self.bid)) * (len(self.slots) + 4)

    def _timetable(self, step: float, digits: int) -> tuple[Ladder, Floats]:
        """The clock's prices, and the round in which each bidder leaves, with the seller last."""
        ladder = Ladder.of(step, digits, self.market.reserve, self._least_binding() if digits else 0.0)
        return ladder, ladder.last_rounds(np.append(self.bid, ladder.price(1) if self.market.reserve else 0.0))

    def _least_binding(self) -> float:
        """A price that every bid above 0 reaches, and at which every budget above 0 buys all that she may hold."""
        if not len(self.clicks):
            return 1.0
        affordable = self.budget / (self.clicks[0] * self.max_slots)
        limits = np.concatenate([self.bid, affordable[self.bid > 0]])
        return float(limits[limits > 0].min())

    def _too_long(self) -> RequestError:
        step = self.market.price_step
        fewer = range(self.digits - 1 if self.digits else MAX_DIGITS, 0, -1)
        coarser = (10.0**power for power in range(math.floor(math.log10(step)) + 1, 19) if not self.digits)
        digits = next((digits for digits in fewer if self.work(step, digits) <= MAX_CLOCK_WORK), None)
        enough = next((other for other in coarser if self.work(other, 0) <= MAX_CLOCK_WORK), None)
        mends = [f"A `price_step` of {enough:g} would do."] if enough else []
        if digits:
            mends.append(f"Try `price_digits` of {digits}{'' if self.digits else ' in place of `price_step`'}.")
        else:
            mends.append("No `price_digits` would do: send fewer bidders or slots.")
        clock = f"With {self.digits} digits" if self.digits else f"In steps of {step:g}"
        field = "price_digits" if self.digits else "price_step"
        return too_large([field], f"{clock} the clock is too long to finish. {' '.join(mends)}")
