"""The rules of the clinching auctions."""

import collections
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any

from mechanisms.auditing.pareto import keyword_trades, slot_trades
from mechanisms.auditing.report import Check
from mechanisms.auditing.rules import Entry, Rules, over_limit, overheld, verdict
from mechanisms.core.errors import quoted
from mechanisms.core.numeric.decimals import tidy
from mechanisms.core.reply.outcome import Outcome

_NO_TRADE = "No trade would leave a bidder or the seller better off and nobody worse off"


class ClinchingRules(Rules):
    @cached_property
    def searches(self) -> dict[str, float]:
        return {keyword["id"]: keyword["searches"] for keyword in self.market["keywords"]}

    def infeasible(self, rows: Sequence[Any]) -> Iterator[str]:
        pages = collections.defaultdict(list)
        for row in rows:
            pages[row.item].append(row)
        for page in pages.values():
            yield from over_limit(page, lambda row: row.slot, lambda _: 1, "The shares of {} on one page are")
            yield from overheld(page, "slots", lambda name: self.by_id[name]["max_slots"])

    def worth(self, bidder: Entry, rows: Sequence[Any]) -> float:
        return bidder["bid"] * math.fsum(self.searches[r.item] * self.goods[r.slot]["ctr"] * r.quantity for r in rows)

    @cached_property
    def clicks(self) -> float:
        return sum(self.searches.values()) * sum(slot["ctr"] for slot in self.goods.values())

    def magnitude(self, bidder: Entry) -> float:
        return bidder["bid"] * self.clicks

    def step_at(self, price: float) -> float:
        digits = self.market["price_digits"]
        return 10.0 ** (Decimal(repr(tidy(price))).adjusted() + 1 - digits) if digits else self.market["price_step"]

    def on_clock(self, price: float, rounded: Callable[[float], int] = math.floor) -> float:
        return tidy(rounded(tidy(price / self.step_at(price))) * self.step_at(price))

    def own_checks(self, outcome: Outcome[Any]) -> Iterable[Check]:
        reserve = self.on_clock(self.market["reserve"], math.ceil)
        trades = slot_trades(self.market, outcome, lambda bidder: self.on_clock(bidder["bid"]), reserve)
        yield verdict("pareto", f"{_NO_TRADE}, with bids rounded down to the clock.", trades)

    def allowance(self, bidder: Entry, value: float) -> float:
        """No lie would pay if her value were on the clock, so one gains at most the rest of it on each click."""
        bid = tidy(bidder["bid"])
        return value * (1 - self.on_clock(bid) / bid) if bid else 0.0

    def thresholds(self, bidder: Entry, rivals: list[Entry]) -> Iterable[float]:
        prices = [self.on_clock(price) for price in super().thresholds(bidder, rivals) if price]
        return [price + steps * self.step_at(price) for price in prices for steps in (0, 1)]


class InterestRules(Rules):
    def infeasible(self, rows: Sequence[Any]) -> Iterator[str]:
        slots = {keyword["id"]: keyword["slots"] for keyword in self.market["keywords"]}
        yield from over_limit(rows, lambda row: row.item, slots.__getitem__, "The slots sold of {} are")
        for row in rows:
            if row.quantity > (row.item in self.by_id[row.bidder]["keywords"]):
                yield f"{quoted(row.bidder)} has more slots of {quoted(row.item)} than she wants."

    def worth(self, bidder: Entry, rows: Sequence[Any]) -> float:
        return bidder["bid"] * sum(row.quantity for row in rows)

    def own_checks(self, outcome: Outcome[Any]) -> Iterable[Check]:
        yield verdict("pareto", f"{_NO_TRADE}.", keyword_trades(self.market, outcome))

    def thresholds(self, bidder: Entry, rivals: list[Entry]) -> Iterable[float]:
        spread = [rival["budget"] / count for rival in rivals for count in range(1, len(rival["keywords"][:8]) + 1)]
        return [*super().thresholds(bidder, rivals), *spread]
