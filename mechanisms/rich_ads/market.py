"""The requests of the rich-ad auctions, and their ads as arrays."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from operator import attrgetter, itemgetter
from typing import Annotated, Literal

import numpy as np
from pydantic import ConfigDict, Field, with_config
from typing_extensions import TypedDict

from mechanisms.core.decimals import whole_units
from mechanisms.core.errors import too_large
from mechanisms.core.fields import Amount, Count, Id, Positive, Share
from mechanisms.core.jit import Floats, Ints, kernel
from mechanisms.core.market import MAX_BIDDERS, MAX_BIDS, Market, Named, index_ids

MAX_ADS_EACH = 1_000

_bid, _ads = attrgetter("bid"), attrgetter("ads")
_id, _space, _ctr = itemgetter("id"), itemgetter("space"), itemgetter("ctr")


# A dict, not a model: ads are most of a request, and dicts validate three times as fast.
@with_config(ConfigDict(extra="forbid"))
class Ad(TypedDict):
    id: Id
    space: Annotated[Positive, Field(description="In the unit of the page's `space`.")]
    ctr: Annotated[Share, Field(description="The chance of a click when this ad is shown.")]


class RichAdsBidder(Named):
    bid: Amount = Field(description="Value per click.")
    ads: list[Ad] = Field(max_length=MAX_ADS_EACH, description="At most one of them is shown.")


@dataclass(slots=True)
class Inventory:
    """Every ad, in request order. `size` and `room` are the ads' and the page's space in whole units."""

    bid: Floats
    count: Ints
    ads: list[Ad]
    ctr: Floats
    space: Floats
    size: Ints
    room: int
    most_ads: int

    def entrants(self, priority: Ints, reserve: float) -> tuple[Ints, Ints]:
        """The ads that take part, by their bidders' priority and then from small to large, and their owners."""
        return _entrants(priority, self.bid, self.count, self.ctr, self.size, self.room, reserve)


class RichAdsMarket(Market):
    bidders: list[RichAdsBidder] = Field(fail_fast=True, max_length=MAX_BIDDERS)
    space: Amount = Field(description="The size of the page, in any unit.")
    max_ads: Count | None = Field(None, description="The most ads that the page may show.")
    reserve: Amount = Field(0.0, description="The least bid, and the least price, per click.")

    def check(self) -> None:
        super().check()
        for position, bidder in enumerate(self.bidders):
            if len(set(map(_id, ads := bidder.ads))) < len(ads):
                index_ids(list(map(_id, ads)), ["bidders", position, "ads"])

    @cached_property
    def inventory(self) -> Inventory:
        bidders = self.bidders
        lists = list(map(_ads, bidders))
        ads = list(chain.from_iterable(lists))
        if len(ads) > MAX_BIDS:
            raise too_large(["bidders"], f"There are {len(ads):,} ads and the limit is {MAX_BIDS:,}.")
        space = np.fromiter(map(_space, ads), np.float64, len(ads))
        return Inventory(
            np.fromiter(map(_bid, bidders), np.float64, len(bidders)),
            np.fromiter(map(len, lists), np.int64, len(bidders)),
            ads,
            np.fromiter(map(_ctr, ads), np.float64, len(ads)),
            space,
            *whole_units(space, self.space),
            len(bidders) if self.max_ads is None else min(self.max_ads, len(bidders)),
        )


class GreedyMarket(RichAdsMarket):
    rule: Literal["randomized", "bang-per-buck", "by-value", "paper"] = "randomized"
    pricing: Literal["myerson", "gsp"] = "myerson"


@kernel
def _entrants(
    priority: Ints, bid: Floats, count: Ints, ctr: Floats, size: Ints, room: int, reserve: float
) -> tuple[Ints, Ints]:
    first = np.zeros(len(bid) + 1, np.int64)
    for i in range(len(bid)):
        first[i + 1] = first[i] + count[i]
    ad, owner = np.empty(len(ctr), np.int64), np.empty(len(ctr), np.int64)
    end = 0
    for i in priority:
        if bid[i] == 0 or bid[i] < reserve:
            continue
        start = end
        for a in range(first[i], first[i + 1]):
            if ctr[a] > 0 and size[a] <= room:
                at = end
                while at > start and size[ad[at - 1]] > size[a]:
                    ad[at] = ad[at - 1]
                    at -= 1
                ad[at], owner[end] = a, i
                end += 1
    return ad[:end], owner[:end]
