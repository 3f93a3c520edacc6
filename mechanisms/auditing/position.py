"""The rules of the position auction, for one page view and for a period's queries."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from mechanisms.auditing.report import Check
from mechanisms.auditing.rules import (
    FACTORS,
    Entry,
    LiveRules,
    Rules,
    TrafficRules,
    Uniform,
    exceeds,
    near,
    over_limit,
    overheld,
    short,
    verdict,
)
from mechanisms.core.errors import quoted
from mechanisms.core.reply.outcome import Outcome


def _allies(bidders: list[Entry], i: int) -> list[int]:
    """The entries whose gains count as hers: she, and those of her `advertiser` or `campaign`."""
    labels = [(field, bidders[i][field]) for field in ("advertiser", "campaign") if bidders[i][field] is not None]
    if not labels:
        return [i]
    return [k for k, other in enumerate(bidders) if any(other[field] == label for field, label in labels)]


def _campaign_check(rules: Rules, owed: Iterable[tuple[str, float]], passed: str) -> list[Check]:
    """That what each campaign's entries owe is, in all, within its budget. `owed` is by bidder's id."""
    budgets = {bidder["campaign"]: rules.budget(bidder) for bidder in rules.bidders if bidder["campaign"] is not None}
    totals: dict[str, float] = defaultdict(float)
    for name, amount in owed:
        totals[rules.by_id[name]["campaign"]] += amount
    faults = (
        f"The campaign {quoted(campaign)} can owe {totals[campaign]:g}, and has {budget:g}."
        for campaign, budget in budgets.items()
        if budget is not None and exceeds(totals[campaign], budget)
    )
    return [verdict("campaigns", passed, faults)] if budgets else []


class PositionRules(LiveRules):
    def infeasible(self, rows: Sequence[Any]) -> Iterator[str]:
        yield from super().infeasible(rows)
        yield from overheld(rows, "slots")
        yield from self.shown_together(rows, "advertiser")
        yield from self.shown_together(rows, "category")
        yield from self.shown_together(rows, "campaign", self.market["max_per_campaign"] or math.inf)

    def own_checks(self, outcome: Outcome[Any]) -> Iterable[Check]:
        owed = ((row.bidder, (row.price_per_click or 0) / self.market["per"]) for row in outcome.details.bidders)
        passed = "Every campaign can pay for one click on each of its ads."
        return [*super().own_checks(outcome), *_campaign_check(self, owed, passed)]

    def worth(self, bidder: Entry, rows: Sequence[Any]) -> float:
        clicks = bidder["quality"] * sum(self.goods[row.item]["ctr"] * row.quantity for row in rows)
        return bidder["bid"] * clicks / self.market["per"]

    def averages(self, i: int, lie: Entry, outcome: Outcome[Any]) -> tuple[float, float]:
        own = super().averages
        values, amounts = zip(*(own(k, lie if k == i else {}, outcome) for k in _allies(self.bidders, i)), strict=True)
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

    def own_checks(self, outcome: Outcome[Any]) -> Iterable[Check]:
        owed = ((row.bidder, row.amount) for row in outcome.payments)
        return _campaign_check(self, owed, "No campaign pays more than its budget.")

    def roi(self, bidder: Entry) -> float:
        return bidder["roi"]

    def worth(self, bidder: Entry, rows: Sequence[Any]) -> float | None:
        """Allocations name no slots, so they give her value only where all slots are alike."""
        rates = {slot["ctr"] for slot in self.market["slots"]} - {0} or {0}
        if len(rates) > 1:
            return None
        values, qualities = self.values(bidder), self.values({"values": bidder["qualities"] or {}})
        usual: float = bidder["quality"]
        quality = {item: own for item, own in qualities.items() if own is not None}
        per_slot = (values.get(row.item, 0) * quality.get(row.item, usual) * row.quantity for row in rows)
        return rates.pop() / self.market["per"] * math.fsum(per_slot)

    def averages(self, i: int, lie: Entry, outcome: Outcome[Any]) -> tuple[float, float]:
        budget = self.bidders[i]["budget"]
        if budget is not None and outcome.payments[i].amount > budget * (1 + 1e-12):
            return 0.0, math.inf
        bills = [(outcome.payments[k], self.bidders[k]["roi"]) for k in _allies(self.bidders, i)]
        return math.fsum(paid.value / roi for paid, roi in bills), math.fsum(paid.amount for paid, _ in bills)

    def aimed_lies(self, bidder: Entry, rivals: list[Entry]) -> list[Entry]:
        scaled = [{key: short(bidder[key] * factor)} for key in self._scalable(bidder) for factor in FACTORS]
        return scaled + self.hiding(bidder)

    def random_lie(self, bidder: Entry, uniform: Uniform) -> Entry:
        return {key: near(bidder[key], uniform) for key in self._scalable(bidder)[::-1] if uniform() < 0.7}

    @staticmethod
    def _scalable(bidder: Entry) -> tuple[str, ...]:
        """A campaign's budget is not one entry's to misstate."""
        return ("roi",) if bidder["budget"] is None or bidder["campaign"] is not None else ("roi", "budget")
