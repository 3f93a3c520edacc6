"""The rules of the knapsack auctions, whose bidders want value and care for money only as a constraint."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from mechanisms.auditing.report import Check
from mechanisms.auditing.rules import (
    FACTORS,
    TOLERANCE,
    Entry,
    Uniform,
    ValueRules,
    around,
    exceeds,
    near,
    short,
    verdict,
)
from mechanisms.core.entry import Mechanism
from mechanisms.core.errors import quoted
from mechanisms.core.reply.outcome import Outcome


class KnapsackRules(ValueRules):
    """The model lets a bidder hide values and understate her budget, but never overstate."""

    def __init__(self, mechanism: Mechanism, market: Entry) -> None:
        # The check of quantities allows fractions only in a market that is `divisible`.
        super().__init__(mechanism, market | {"divisible": market.get("variant") == "fractional"})

    def own_checks(self, outcome: Outcome[Any]) -> Iterable[Check]:
        passed = "Everyone pays her price factor times the list prices, and no unit costs more than it is worth to her."
        return [verdict("prices", passed, self._mispriced(outcome))]

    def _mispriced(self, outcome: Outcome[Any]) -> Iterator[str]:
        values = {name: self.values(bidder) for name, bidder in self.by_id.items()}
        due = dict.fromkeys(self.by_id, 0.0)
        for row in outcome.allocations:
            price = self.by_id[row.bidder]["price_factor"] * self.goods[row.item]["price"]
            due[row.bidder] += price * row.quantity
            if exceeds(price, value := values[row.bidder].get(row.item, 0.0)):
                yield f"{quoted(row.item)} costs {quoted(row.bidder)} {price:g}, and is worth {value:g} to her."
        for bill in outcome.payments:
            if not math.isclose(bill.amount, due[bill.bidder], rel_tol=TOLERANCE):
                yield f"{quoted(bill.bidder)} pays {bill.amount:g} for units that cost her {due[bill.bidder]:g}."

    def utility(self, bidder: Entry, value: float, amount: float) -> float:
        return value

    def aimed_lies(self, bidder: Entry, rivals: list[Entry]) -> list[Entry]:
        dearest = bidder["price_factor"] * max((item["price"] for item in self.goods.values()), default=0.0)
        budgets = around([2 * dearest, dearest, *(rival["budget"] for rival in rivals)])
        budgets += [short(bidder["budget"] * factor) for factor in FACTORS]
        return self.hiding(bidder) + [{"budget": budget} for budget in budgets if budget < bidder["budget"]]

    def random_lie(self, bidder: Entry, uniform: Uniform) -> Entry:
        budget = min(near(2 * bidder["budget"], uniform), bidder["budget"])
        return self.scaled(bidder, lambda _: uniform() < 0.7) | {"budget": budget}
