"""The rules of the position auction, for one page view and for a period's queries."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from functools import cached_property
from itertools import chain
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
from mechanisms.core.numeric.decimals import LAST_DIGIT
from mechanisms.core.reply.outcome import Outcome


def _allies(bidders: list[Entry], i: int) -> list[int]:
    """The entries whose gains count as hers: she, and those of her `advertiser` or `campaign`."""
    labels = [(field, bidders[i][field]) for field in ("advertiser", "campaign") if bidders[i][field] is not None]
    if not labels:
        return [i]
    return [k for k, other in enumerate(bidders) if any(other[field] == label for field, label in labels)]


def _account(bidder: Entry) -> tuple[str, str]:
    return ("bidder", bidder["id"]) if bidder["campaign"] is None else ("campaign", bidder["campaign"])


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

    @cached_property
    def days(self) -> set[str]:
        return {item["day"] for item in self.market["items"] or ()} - {None}

    def budget(self, bidder: Entry) -> float | None:
        """Over all days."""
        if bidder["budget"] is None or not self.days:
            return bidder["budget"]
        return float(Decimal(repr(bidder["budget"])) * len(self.days)) * (1 + LAST_DIGIT)

    def own_checks(self, outcome: Outcome[Any]) -> Iterable[Check]:
        owed = ((row.bidder, row.amount) for row in outcome.payments)
        checks = _campaign_check(self, owed, "No campaign pays more than its budget.")
        if self.days:
            checks.append(verdict("days", "Each day's bills fit that day's budgets.", self._past_a_day(outcome)))
        return checks

    def _past_a_day(self, outcome: Outcome[Any]) -> Iterator[str]:
        """The reply has no bill by day. But nobody pays on a day without sales, and no day earns more than its buyers
        have.
        """
        budgets: dict[tuple[str, str], float] = {}
        paid: dict[tuple[str, str], float] = defaultdict(float)
        buyers: dict[str, set[tuple[str, str]]] = defaultdict(set)
        for bidder, payment in zip(self.bidders, outcome.payments, strict=True):
            budgets[_account(bidder)] = math.inf if bidder["budget"] is None else bidder["budget"]
            paid[_account(bidder)] += payment.amount
        for row in outcome.allocations:
            buyers[self.goods[row.item]["day"]].add(_account(self.by_id[row.bidder]))
        for account, days in Counter(chain.from_iterable(buyers.values())).items():
            if exceeds(paid[account], days * budgets[account]):
                yield f"{quoted(account[1])} pays {paid[account]:g} on {days} days, with {budgets[account]:g} for each."
        for day in outcome.details.days:
            if exceeds(day.revenue, limit := sum(budgets[account] for account in buyers[day.day])):
                yield f"The day {quoted(day.day)} earns {day.revenue:g}, and its buyers have {limit:g}."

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
        # With an overstated budget, all that she pays may fall on one day.
        if budget is not None and lie.get("budget", budget) <= budget:
            budget = self.budget(self.bidders[i])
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
