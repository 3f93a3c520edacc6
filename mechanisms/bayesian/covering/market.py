"""The requests of `covering-lottery`."""

from pydantic import Field

from mechanisms.bayesian.market import MAX_PLANNED_ITEMS, WELFARE_WEIGHT, ItemMarket
from mechanisms.bayesian.priors.forms import Prior
from mechanisms.core.fields import Amount, Id, Share, Variant
from mechanisms.core.market import (
    MAX_BIDDERS,
    Named,
    index_ids,
    look_up,
)


class Segment(Named):
    size: Amount = Field(1.0, description="People.")


class ReachingItem(Named):
    reach: dict[Id, Share] = Field(fail_fast=True, description="By audience id, the odds of reaching a person there.")


class CoveringBidder(Named):
    budget: Amount
    prior: Prior
    items: list[Id] | None = Field(None, fail_fast=True, description="The items that she wants; all by default.")
    bid: Amount | None = None


class CoveringDesignRequest(ItemMarket):
    bidders: list[CoveringBidder] = Field(fail_fast=True, max_length=MAX_BIDDERS)
    audience: list[Segment] = Field(fail_fast=True, max_length=MAX_PLANNED_ITEMS)
    items: list[ReachingItem] = Field(fail_fast=True, max_length=MAX_PLANNED_ITEMS)
    welfare_weight: Share = WELFARE_WEIGHT
    variant: Variant = "improved"

    def check(self) -> None:
        super().check()
        segments = index_ids([segment.id for segment in self.audience], ["audience"])
        for j, item in enumerate(self.items):
            look_up(item.reach, segments, ["items", j, "reach"], "audience")
        for i, bidder in enumerate(self.bidders):
            bidder.prior.check(["bidders", i, "prior"])
            look_up(bidder.items or [], self.item_index, ["bidders", i, "items"], "items")


class CoveringBuyer(CoveringBidder):
    bid: Amount = Field(description="Value per person reached.")


class CoveringMarket(CoveringDesignRequest):
    bidders: list[CoveringBuyer] = Field(fail_fast=True, max_length=MAX_BIDDERS)  # type: ignore[assignment]
