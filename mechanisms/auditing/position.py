"""The rules of the position auction, for one page view and for a period's queries."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from mechanisms.auditing.rules import (
    FACTORS,
    Entry,
    LiveRules,
    TrafficRules,
    Uniform,
    near,
    over_limit,
    overheld,
    short,
)
from mechanisms.core.errors import quoted
from mechanisms.core.reply.outcome import Outcome


def _with_her(bidders: list[Entry], i: int) -> list[int]:
    """The entries whose gains are hers too."""
    advertiser = bidders[i]["advertiser"]
    return [i] if advertiser is None else [k for k, other in enumerate(bidders) if other["advertiser"] == advertiser]


class PositionRules(LiveRules):
    def infeasible(self, rows: Sequence[Any]) -> Iterator[str]:
        yield from super().infeasible(rows)
        yield from overheld(rows, "slots")
        yield from self.shown_together(rows, "advertiser")
        yield from self.shown_together(rows, "category")

    def worth(self, bidder: Entry, rows: Sequence[Any]) -> float:
        clicks = bidder["quality"] * sum(self.goods[row.item]["ctr"] * row.quantity for row in rows)
        return bidder["bid"] * clicks / self.market["per"]

    def averages(self, i: int, lie: Entry, outcome: Outcome[Any]) -> tuple[float, float]:
        own = super().averages
        values, amounts = zip(
            *(own(k, lie if k == i else {}, outcome) for k in _with_her(self.bidders, i)), strict=True
        )
        return math.fsum(values), math.fsum(amounts)

    def thresholds(self, bidder: Entry, rivals: list[Entry]) -> Iterable[float]:
        matching = (rival["bid"] * rival["quality"] / (bidder["quality"] or 1) for rival in rivals)
        return [self.market["reserve"], bidder["reserve"], *matching]


class StreamRules(TrafficRules):
    """She wants value / roi less her payment, and may not pass her true budget. Another `roi` scales all her bids."""

    def infeasible(self, rows: Sequence[Any]) -> Iterator[str]:
        slots = sum(slot["ctr"] > 0 for slot in self.market["slots"])
        yield from over_limit(rows, lambda row: row.item, lambda name: slots * self.supply[name], "The ads on {} are")
        for row in rows:
            if row.quantity > self.supply[row.item]:
                yield f"{quoted(row.bidder)} is shown on {quoted(row.item)} more often than it arrives."

    def roi(self, bidder: Entry) -> float:
        return bidder["roi"]

    def worth(self, bidder: Entry, rows: Sequence[Any]) -> float | None:
        """Allocations name no slots, so they give her value only where all slots are alike."""
        rates = {slot["ctr"] for slot in self.market["slots"]} - {0} or {0}
        if len(rates) > 1:
            return None
        return rates.pop() * bidder["quality"] / self.market["per"] * self.total_value(bidder, rows)

    def averages(self, i: int, lie: Entry, outcome: Outcome[Any]) -> tuple[float, float]:
        if outcome.payments[i].amount > self.bidders[i]["budget"] * (1 + 1e-12):
            return 0.0, math.inf
        bills = [(outcome.payments[k], self.bidders[k]["roi"]) for k in _with_her(self.bidders, i)]
        return math.fsum(paid.value / roi for paid, roi in bills), math.fsum(paid.amount for paid, _ in bills)

    def aimed_lies(self, bidder: Entry, rivals: list[Entry]) -> list[Entry]:
        scaled = [{key: short(bidder[key] * factor)} for key in ("roi", "budget") for factor in FACTORS]
        return scaled + self.hiding(bidder)

    def random_lie(self, bidder: Entry, uniform: Uniform) -> Entry:
        return {key: near(bidder[key], uniform) for key in ("budget", "roi") if uniform() < 0.7}
