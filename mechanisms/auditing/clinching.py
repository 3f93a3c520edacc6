"""The rules of the clinching auctions."""

import collections
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

from mechanisms.auditing.rules import Entry, Rules, over_limit, overheld
from mechanisms.core.errors import quoted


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

    def allowance(self, bidder: Entry, value: float) -> float:
        return self.market["price_step"] * value / bidder["bid"] if bidder["bid"] else 0.0

    def thresholds(self, bidder: Entry, rivals: list[Entry]) -> Iterable[float]:
        step = self.market["price_step"]
        return [rival["bid"] + steps * step for rival in rivals for steps in (0, 1)]


class InterestRules(Rules):
    def infeasible(self, rows: Sequence[Any]) -> Iterator[str]:
        slots = {keyword["id"]: keyword["slots"] for keyword in self.market["keywords"]}
        yield from over_limit(rows, lambda row: row.item, slots.__getitem__, "The slots sold of {} are")
        for row in rows:
            if row.quantity > (row.item in self.by_id[row.bidder]["keywords"]):
                yield f"{quoted(row.bidder)} has more slots of {quoted(row.item)} than she wants."

    def worth(self, bidder: Entry, rows: Sequence[Any]) -> float:
        return bidder["bid"] * sum(row.quantity for row in rows)

    def thresholds(self, bidder: Entry, rivals: list[Entry]) -> Iterable[float]:
        spread = [rival["budget"] / count for rival in rivals for count in range(1, len(rival["keywords"][:8]) + 1)]
        return [*super().thresholds(bidder, rivals), *spread]
