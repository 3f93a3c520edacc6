"""The rules of the markets in which a bidder has one bid: position, rich ads and clinching."""

import collections
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import combinations, islice
from typing import Any

from mechanisms.auditing.rules import Entry, Rules, Uniform, exceeds, over_limit, overheld
from mechanisms.core.errors import quoted


class PositionRules(Rules):
    def infeasible(self, rows: Sequence[Any]) -> Iterator[str]:
        yield from super().infeasible(rows)
        yield from overheld(rows, "slots")

    def worth(self, bidder: Entry, rows: Sequence[Any]) -> float:
        return bidder["bid"] * bidder["quality"] * sum(self.goods[row.item]["ctr"] * row.quantity for row in rows)

    def thresholds(self, bidder: Entry, rivals: list[Entry]) -> Iterable[float]:
        return [
            self.market["reserve"],
            *(rival["bid"] * rival["quality"] / (bidder["quality"] or 1) for rival in rivals),
        ]


class RichAdRules(Rules):
    def _ad(self, row: Any) -> Entry:
        return next(ad for ad in self.by_id[row.bidder]["ads"] if ad["id"] == row.item)

    def infeasible(self, rows: Sequence[Any]) -> Iterator[str]:
        yield from overheld(rows, "ads")
        if exceeds(used := math.fsum(self._ad(row)["space"] for row in rows), self.market["space"]):
            yield f"The ads take a space of {used:g}, and the page has {self.market['space']:g}."
        if self.market["max_ads"] is not None and len(rows) > self.market["max_ads"]:
            yield f"There are {len(rows)} ads, and `max_ads` is {self.market['max_ads']}."

    def worth(self, bidder: Entry, rows: Sequence[Any]) -> float:
        return bidder["bid"] * sum(self._ad(row)["ctr"] * row.quantity for row in rows)

    def thresholds(self, bidder: Entry, rivals: list[Entry]) -> Iterable[float]:
        yield self.market["reserve"]
        pairs = ((r, theirs, hers) for r in rivals for theirs in r["ads"] for hers in bidder["ads"] if hers["ctr"])
        for rival, theirs, hers in islice(pairs, 2000):
            by_value = rival["bid"] * theirs["ctr"] / hers["ctr"]
            yield from (by_value, by_value * hers["space"] / theirs["space"])

    def aimed_lies(self, bidder: Entry, rivals: list[Entry]) -> list[Entry]:
        ads = bidder["ads"]
        subsets = (shown for size in range(len(ads) - 1, 0, -1) for shown in combinations(ads, size))
        return [{"ads": list(shown)} for shown in islice(subsets, 62)] + super().aimed_lies(bidder, rivals)

    def random_lie(self, bidder: Entry, uniform: Uniform) -> Entry:
        return super().random_lie(bidder, uniform) | {"ads": [ad for ad in bidder["ads"] if uniform() < 0.7]}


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
