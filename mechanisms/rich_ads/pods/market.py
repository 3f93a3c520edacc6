"""The request of `video-pod`."""

from functools import cached_property
from typing import Any, Literal

import numpy as np
from pydantic import Field

from mechanisms.core.numeric.decimals import tidy_all
from mechanisms.core.numeric.jit import FloatTable, Ints
from mechanisms.core.request.fields import Amount, Count, Id, Positive, Rank, Unordered
from mechanisms.core.request.market import MAX_BIDDERS
from mechanisms.core.request.rows import Rows
from mechanisms.core.serving.budgets import NO_FLOORS, LiveBidder, LiveMarket
from mechanisms.core.serving.ledger import FLOOR, enter, entry_rules, stated_entries
from mechanisms.rich_ads.inventory import in_units
from mechanisms.rich_ads.pods.labels import Labels, Place, numbered


class PodBidder(LiveBidder):
    bid: Amount = Field(description="What one showing of her ad is worth to her.")
    duration: Positive = Field(description="The length of her ad, in the unit of the break's `duration`.")
    labels: Unordered[Id] | None = Field(
        None, description="Ids such as her categories, her domain and her creative. No two winners share one."
    )
    place: Place = Field("any", description="Where in the break her ad must stand, if it is shown.")
    priority: Rank = Field(0, description="The break is filled for a higher one first, whatever the bids.")
    reserve: Amount = Field(0.0, description="Her own floor for a showing. The highest floor that applies counts.")


class PodMarket(LiveMarket):
    bidders: Rows[PodBidder] = Field(max_length=MAX_BIDDERS, description="Each has one ad, and one bid for it.")
    duration: Amount = Field(description="The length of the break, in seconds or any other unit.")
    max_ads: Count | None = Field(None, description="The most ads in the break.")
    pricing: Literal["first-price", "second-price"] = Field(
        "first-price", description="She pays her bid, or the bid above which she stays in the break."
    )
    reserve: Amount = Field(0.0, description="The least bid, and the least price, for a showing.")
    reserve_per_second: Amount = Field(0.0, description="Times her `duration`, another floor.")
    price_unit: Positive | None = Field(
        None, description="What can be billed, such as 0.01. Every price is a multiple of it."
    )
    per: Positive = Field(1.0, description="Bids, floors and prices are for this many showings: 1000 makes them CPM.")

    @cached_property
    def sizes(self) -> tuple[Ints, int]:
        """The ads' lengths and the break's, in whole units."""
        return in_units(self.bidders.floats("duration"), self.duration)

    @cached_property
    def labels(self) -> Labels:
        unset: list[Any] = [None] * len(self.bidders)
        return numbered(self.bidders.column("labels") or unset, self.bidders.column("place") or unset)

    @property
    def entries(self) -> FloatTable:
        """As `core.serving.ledger` has them, with a showing for a click."""
        entries = stated_entries(self)
        if self.reserve_per_second:
            by_length = tidy_all(self.reserve_per_second * self.bidders.floats("duration"))
            entries[FLOOR] = np.maximum(entries[FLOOR], by_length)
        enter(entries, self.per, *entry_rules(self))
        return entries

    @property
    def has_floors(self) -> bool:
        return bool(self.reserve_per_second) or not NO_FLOORS.holds(self)

    @property
    def has_priorities(self) -> bool:
        return len(set(self.bidders.floats("priority").tolist())) > 1
