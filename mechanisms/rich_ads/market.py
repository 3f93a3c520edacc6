"""The requests of the rich-ad auctions."""

from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np
from pydantic import Field

from mechanisms.core.errors import refusal, too_large
from mechanisms.core.numeric.decimals import each_at_most
from mechanisms.core.numeric.jit import FloatTable
from mechanisms.core.request.fields import Amount, Count, Id, Positive, Share
from mechanisms.core.request.market import MAX_BIDDERS, MAX_BIDS, Named, distinct_ids
from mechanisms.core.request.rows import Rows
from mechanisms.core.serving.budgets import NO_FLOORS, LiveBidder, LiveMarket
from mechanisms.core.serving.ledger import BID, FLOOR, LEFT, STATED, enter, entry_rules, stated_entries
from mechanisms.rich_ads.inventory import Inventory, in_units

MAX_ADS_EACH = 1_000

_NO_FLOORS = np.empty(0)


class Ad(Named):
    space: Positive = Field(description="The room that it takes, in the unit of the page's `space`.")
    ctr: Share = Field(description="The chance of a click when this ad is shown.")
    reserve: Amount = Field(0.0, description="The floor per click for this ad. Only `rich-ads-vcg` takes it.")


class RichAdsBidder(LiveBidder):
    ads: Rows[Ad] = Field(max_length=MAX_ADS_EACH, description="Her ads, of which at most one is shown.")
    category: Id | None = Field(
        None, description="At most one bidder of a category is shown. Only `rich-ads-vcg` takes it."
    )


class RichAdsMarket(LiveMarket):
    bidders: Rows[RichAdsBidder] = Field(max_length=MAX_BIDDERS, description="Each has one bid for all her ads.")
    space: Amount = Field(description="The size of the page, in any unit.")
    max_ads: Count | None = Field(None, description="The most ads that the page may show.")
    per: Positive = Field(1.0, description="Bids, floors and prices are for this many clicks: 1000 makes them CPM.")

    def check(self) -> None:
        super().check()
        nested = self.bidders.column("ads")
        ids, start = nested.inner.ids, nested.start
        if len(ids) > MAX_BIDS:
            raise too_large(["bidders"], f"There are {len(ids):,} ads and the limit is {MAX_BIDS:,}.")
        checked: list[str] = []  # Where ids name formats, one bidder's are most often the last one's.
        for i, (first, end) in enumerate(pairwise(start.tolist())):
            if (own := ids[first:end]) != checked and len(set(checked := own)) < end - first:
                distinct_ids(own, ["bidders", i, "ads"])

    @property
    def ads(self) -> Rows[Ad]:
        """Every bidder's, in request order."""
        return self.bidders.column("ads").inner

    @cached_property
    def inventory(self) -> Inventory:
        bidders, nested = self.bidders, self.bidders.column("ads")
        ads, count = nested.inner, len(bidders.ids)
        space = ads.floats("space")
        return Inventory(
            nested.start,
            ads.floats("ctr"),
            space,
            *in_units(space, self.space),
            count if self.max_ads is None else min(self.max_ads, count),
            ads.floats("reserve") if ads.has("reserve") else _NO_FLOORS,
            bidders.codes("category") if bidders.has("category") else None,
        )

    @property
    def entries(self) -> FloatTable:
        """As `core.serving.ledger` has them. A bidder enters if she meets the floor of any ad that she could show."""
        entries, stock = stated_entries(self), self.inventory
        if len(stock.floor):
            entries[FLOOR] = np.maximum(entries[FLOOR], stock.lowest_floors())
        enter(entries, self.per, *entry_rules(self))
        return entries

    @property
    def has_floors(self) -> bool:
        return not NO_FLOORS.holds(self) or bool(self.inventory.floor.any())

    @property
    def enters_as_stated(self) -> bool:
        """Whether no budget, pace or price unit lowers a bid."""
        entries = self.entries
        return bool(each_at_most(entries[STATED], entries[BID]).all())

    @property
    def caps_a_choice(self) -> bool:
        """Whether a bidder who has several ads and some money left bids more than that."""
        entries = self.entries
        capped = (entries[LEFT] > 0) & ~each_at_most(entries[STATED], entries[LEFT] * self.per)
        return bool((capped & (np.diff(self.inventory.start) > 1)).any())


class GreedyMarket(RichAdsMarket):
    rule: Literal["randomized", "bang-per-buck", "by-value", "paper"] = Field(
        "randomized",
        description="`bang-per-buck` takes ads by bid x ctr / space, and `by-value` by bid x ctr. `randomized` draws "
        "one of those, two to one. `paper` is the lottery that the ratio was proven for.",
    )
    pricing: Literal["myerson", "gsp"] = Field(
        "myerson",
        description="`myerson` charges each step of her clicks at the least bid that earns it, which is truthful. "
        "`gsp` charges them all at the least bid that keeps them.",
    )

    def check(self) -> None:
        super().check()
        if self.bidders.has("category"):
            msg = 'The greedy rules cannot honour a "category". Use rich-ads-vcg, or leave it out.'
            raise refusal("unsupported", ["bidders", int(self.bidders.given("category").argmax()), "category"], msg)
        if self.ads.has("reserve") and (floors := np.flatnonzero(self.inventory.floor)).size:
            start = self.inventory.start
            i = int(np.searchsorted(start, floors[0], side="right")) - 1
            msg = 'The greedy rules cannot honour a "reserve" on an ad. Use rich-ads-vcg, or put it on the bidder.'
            raise refusal("unsupported", ["bidders", i, "ads", int(floors[0] - start[i]), "reserve"], msg)
