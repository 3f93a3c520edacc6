"""Bidders who want profit adapt to GSP on one page, by calls of the auction alone.

This is the balanced bidding of Cary and others, *Greedy Bidding Strategies for Keyword Auctions*.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mechanisms.core.entry import Mechanism
from mechanisms.core.numeric.decimals import tidy
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats
from mechanisms.core.request.fields import LARGEST, SMALLEST
from mechanisms.core.response import NEGLIGIBLE, SETTLED, Adapted, without_noise

_ROUNDS = 50
_HAIR = 1e-11
_TILT = 1e-7


class Step(NamedTuple):
    """What one bid gets her, on average over the auction's branches. Money is for `per` clicks."""

    bid: float
    clicks: float
    cost: float
    threshold: float
    """The least bid that gets the same."""


def _tilted(steps: list[Step]) -> list[Step]:
    """Of slots with one click rate, each counts as a hair worse than the last, so that their winners keep an order."""
    tilted, tilt = [], 1.0
    for k, step in enumerate(steps):
        tilt = tilt * (1 - _TILT) if k and step.clicks == steps[k - 1].clicks else 1.0
        tilted.append(step._replace(clicks=step.clicks * tilt, cost=step.cost * tilt))
    return tilted


class Page:
    """The auction, and the bids as they stand."""

    def __init__(self, mechanism: Mechanism, market: Any) -> None:
        unpaced = market.bidders.with_numbers({"pace": np.ones(len(market.bidders))})
        self.market = market.model_copy(update={"bidders": unpaced, "report": "winners", "benchmark": False})
        self.mechanism, self.draws = mechanism, Draws(market.seed_or_fresh())
        self.branches = mechanism.branches(market, self.draws)
        self.values = market.bidders.floats("bid")
        self.bids = self.values.copy()
        self.increment = getattr(market, "increment", 0.0)
        self.place = {name: i for i, name in enumerate(market.bidder_ids)}

    def winners(self, bids: Floats) -> dict[int, Step]:
        market, found = self.market.with_bids(bids), dict[int, Step]()
        for odds, draws in self.branches:
            for row in self.mechanism.solve(market, draws).details.bidders:
                i, clicks = self.place[row.bidder], odds * row.clicks
                before = found.get(i, Step(bids[i], 0, 0, 0))
                threshold = max(before.threshold, row.price_per_click - self.increment)
                found[i] = Step(bids[i], before.clicks + clicks, before.cost + clicks * row.price_per_click, threshold)
        return found

    def step_at(self, bidder: int, bid: float) -> Step:
        bids = self.bids.copy()
        bids[bidder] = bid = min(bid, LARGEST) if bid >= SMALLEST else 0.0
        return self.winners(bids).get(bidder, Step(bid, 0, 0, 0))

    def steps(self, bidder: int) -> list[Step]:
        """From the most clicks down. A GSP price is the threshold of its step, so a bid just below finds the next."""
        found = [self.step_at(bidder, 1e6 * self.values.max())]
        while found[-1].clicks and found[-1].threshold > 0:
            found.append(self.step_at(bidder, min(found[-1].threshold, found[-1].bid) * (1 - _HAIR)))
        return [step for step in found if step.clicks]

    def profit(self, bidder: int, step: Step) -> float:
        return self.values[bidder] * step.clicks - step.cost

    def just_above(self, bidder: int, step: Step) -> list[float]:
        """Bids that should take a step, though a tie at its threshold may go against her, and 0 wins nothing."""
        return [
            step.threshold * (1 + _HAIR) or self.values[bidder] * _HAIR,
            step.threshold + (self.market.price_unit or 0.0),
        ]

    def balanced_bid(self, bidder: int, may_move: bool = True) -> float:
        """For her best step, or else the one that her value takes: the bid at which the step above, at that price,
        would give her the same profit.
        """
        value, steps = self.values[bidder], _tilted(self.steps(bidder))
        profits = [self.profit(bidder, step) for step in steps]
        k = int(np.argmax(profits if may_move else [step.threshold < value for step in steps])) if steps else 0
        if k == 0 or (best := profits[k]) <= 0:
            return value
        balanced = value - best / steps[k - 1].clicks
        for bid in (min(max(balanced, least), value) for least in self.just_above(bidder, steps[k])):
            if self.profit(bidder, self.step_at(bidder, bid)) >= best * (1 - _TILT):
                return bid
        return min(steps[k].bid, value)

    def best_profit(self, bidder: int) -> float:
        steps = self.steps(bidder)
        if self.increment:  # She never pays more than her bid, so a close one saves her the increment.
            steps += [self.step_at(bidder, bid) for step in steps for bid in self.just_above(bidder, step)]
        return max((self.profit(bidder, step) for step in steps), default=0.0)

    def is_in_play(self, bidder: int, winners: dict[int, Step]) -> bool:
        """One who bids her value and gets no click can only lose by another bid."""
        return bidder in winners or self.bids[bidder] != self.values[bidder]

    def open_bidding(self) -> None:
        """Each winner, from the last up, balances her bid for the place that she has. Often nobody then moves."""
        winners = self.winners(self.bids)
        for bidder in sorted(winners, key=lambda bidder: winners[bidder].cost):
            self.bids[bidder] = self.balanced_bid(bidder, may_move=False)

    def play_round(self, number: int) -> bool:
        """Each bidder moves once. Returns whether any moved more than a hair."""
        before, winners = self.bids.copy(), self.winners(self.bids)
        for bidder in self.draws.shuffled(f"response {number}", len(self.bids)).tolist():
            if self.is_in_play(bidder, winners):
                self.bids[bidder] = self.balanced_bid(bidder)
                winners = self.winners(self.bids)
        return bool((np.abs(self.bids - before) > NEGLIGIBLE * self.values).any())

    def appraised(self) -> Adapted:
        per, winners = getattr(self.market, "per", 1.0), self.winners(self.bids)
        worth, now, best = np.zeros((3, len(self.bids)))
        for bidder, step in winners.items():
            worth[bidder], now[bidder] = self.values[bidder] * step.clicks, self.profit(bidder, step)
        for bidder in (bidder for bidder in range(len(best)) if self.is_in_play(bidder, winners)):
            best[bidder] = max(self.best_profit(bidder), now[bidder], 0.0)
        return Adapted(
            names=self.market.bidder_ids,
            multiplier=np.divide(self.bids, self.values, out=np.ones(len(best)), where=self.values > 0),
            regret=without_noise(best - now, worth) / per,
            best=best / per,
            revenue=tidy(math.fsum(step.cost for step in winners.values()) / per),
            welfare=tidy(math.fsum(worth) / per),
            winners=len(self.mechanism.solve(self.market.with_bids(self.bids), self.draws).allocations),
        )


def adapt(mechanism: Mechanism, market: Any) -> Adapted:
    """The bids once nobody moves; or, if they go round, the steadiest of the later rounds."""
    page, later = Page(mechanism, market), []
    page.open_bidding()
    for number in range(_ROUNDS):
        is_still = not page.play_round(number)
        if is_still or 2 * number >= _ROUNDS:
            later.append(page.appraised())
            if is_still and later[-1].regret_share <= SETTLED:
                return later[-1]
    return min(later, key=lambda adapted: adapted.regret_share)


def seconds(mechanism: Mechanism, market: Any) -> float:
    """In a round each winner calls the auction once for each step. Slots take a few rounds, and rich ads often all."""
    bidders = len(market.bidders)
    if hasattr(market, "slots"):
        winners: float = min(len(market.slots), bidders)
        calls, entries = 5 * winners * (winners + 3), float(bidders)
    else:
        winners = min(market.space / market.ads.floats("space").min(initial=np.inf), bidders)
        calls, entries = 8 * _ROUNDS * winners, len(market.ads) * (1 + winners / 10)
    return calls * (5e-5 + 2e-6 * winners + 1e-7 * entries)
