"""The rules of the rich-ad auctions, and of video pods."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, islice
from typing import Any

from mechanisms.auditing.rules import Entry, LiveRules, Uniform, exceeds, overheld
from mechanisms.core.effort import Allowance, allowance
from mechanisms.core.errors import quoted
from mechanisms.core.request.market import Market

_AMPLE_NANOSECONDS = 1e15


def _too_many(rows: Sequence[Any], max_ads: int | None) -> Iterator[str]:
    if max_ads is not None and len(rows) > max_ads:
        yield f"There are {len(rows)} ads, and `max_ads` is {max_ads}."


class RichAdRules(LiveRules):
    def _ad(self, row: Any) -> Entry:
        return next(ad for ad in self.by_id[row.bidder]["ads"] if ad["id"] == row.item)

    def infeasible(self, rows: Sequence[Any]) -> Iterator[str]:
        yield from overheld(rows, "ads")
        yield from self.shown_together(rows, "category")
        for row in rows:
            if exceeds(floor := self._ad(row)["reserve"], self.by_id[row.bidder]["bid"]):
                yield f"The ad {quoted(row.item)} of {quoted(row.bidder)} is shown below its floor of {floor:g}."
        if exceeds(used := math.fsum(self._ad(row)["space"] for row in rows), self.market["space"]):
            yield f"The ads take a space of {used:g}, and the page has {self.market['space']:g}."
        yield from _too_many(rows, self.market["max_ads"])

    def worth(self, bidder: Entry, rows: Sequence[Any]) -> float:
        return bidder["bid"] * sum(self._ad(row)["ctr"] * row.quantity for row in rows) / self.market["per"]

    def thresholds(self, bidder: Entry, rivals: list[Entry]) -> Iterable[float]:
        yield from (self.market["reserve"], bidder["reserve"], *(ad["reserve"] for ad in bidder["ads"]))
        pairs = (
            (r, theirs, own_ad) for r in rivals for theirs in r["ads"] for own_ad in bidder["ads"] if own_ad["ctr"]
        )
        for rival, theirs, own_ad in islice(pairs, 2000):
            by_value = rival["bid"] * theirs["ctr"] / own_ad["ctr"]
            yield from (by_value, by_value * own_ad["space"] / theirs["space"])

    def aimed_lies(self, bidder: Entry, rivals: list[Entry]) -> list[Entry]:
        ads = bidder["ads"]
        subsets = (shown for size in range(len(ads) - 1, 0, -1) for shown in combinations(ads, size))
        return [{"ads": list(shown)} for shown in islice(subsets, 62)] + super().aimed_lies(bidder, rivals)

    def random_lie(self, bidder: Entry, uniform: Uniform) -> Entry:
        return super().random_lie(bidder, uniform) | {"ads": [ad for ad in bidder["ads"] if uniform() < 0.7]}


class PodRules(LiveRules):
    billed_for, price_field = "showing", "price"

    def work(self, market: Market) -> float:
        """A market's size says little of its search's length, so this counts what one solve says that it spends."""
        before = allowance.set(meter := Allowance(_AMPLE_NANOSECONDS))
        try:
            self.mechanism.clear(market)
        finally:
            allowance.reset(before)
        return super().work(market) + _AMPLE_NANOSECONDS - meter.nanoseconds

    def floor(self, bidder: Entry) -> float:
        return max(super().floor(bidder), self.market["reserve_per_second"] * bidder["duration"])

    def infeasible(self, rows: Sequence[Any]) -> Iterator[str]:
        shown, places = [self.by_id[row.bidder] for row in rows], [str(k + 1) for k in range(len(rows))]
        yield from overheld(rows, "ads")
        yield from _too_many(rows, self.market["max_ads"])
        if exceeds(used := math.fsum(bidder["duration"] for bidder in shown), self.market["duration"]):
            yield f"The ads last {used:g}, and the break {self.market['duration']:g}."
        for label, ads in Counter(label for bidder in shown for label in dict.fromkeys(bidder["labels"] or ())).items():
            if ads > 1:
                yield f"The label {quoted(label)} is on {ads} of the ads."
        if {row.item for row in rows} != set(places):
            yield f"The ads do not stand in the places 1 to {len(rows)}, one in each."
        ends = {"first": places[:1], "last": places[-1:], "first-or-last": places[:1] + places[-1:]}
        for row, bidder in zip(rows, shown, strict=True):
            if bidder["place"] in ends and row.item not in ends[bidder["place"]]:
                yield f"{quoted(row.bidder)} must be {bidder['place']}, and is in place {row.item} of {len(rows)}."

    def worth(self, bidder: Entry, rows: Sequence[Any]) -> float:
        return bidder["bid"] * sum(row.quantity for row in rows) / self.market["per"]

    def thresholds(self, bidder: Entry, rivals: list[Entry]) -> Iterable[float]:
        """Her ad can take the time of one rival or of two, or join one to take another's."""
        bids = [rival["bid"] for rival in rivals]
        pairs = islice(combinations(sorted(bids, reverse=True), 2), 200)
        return [self.floor(bidder), *bids, *(bid for high, low in pairs for bid in (high + low, high - low))]
