"""The rules of the rich-ad auctions."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, islice
from typing import Any

from mechanisms.auditing.rules import Entry, LiveRules, Uniform, exceeds, overheld
from mechanisms.core.errors import quoted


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
        if self.market["max_ads"] is not None and len(rows) > self.market["max_ads"]:
            yield f"There are {len(rows)} ads, and `max_ads` is {self.market['max_ads']}."

    def worth(self, bidder: Entry, rows: Sequence[Any]) -> float:
        return bidder["bid"] * sum(self._ad(row)["ctr"] * row.quantity for row in rows)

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
