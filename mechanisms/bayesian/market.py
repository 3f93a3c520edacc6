"""The requests of the Bayesian mechanisms. A design's request is the auction's, with the reports optional."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field

from mechanisms.bayesian.priors import Prior, rescaled
from mechanisms.core.errors import quoted, refusal
from mechanisms.core.fields import Amount, Count, Flag, Id, Share, Values, Variant
from mechanisms.core.jit import Floats
from mechanisms.core.market import (
    MAX_BIDDERS,
    Bids,
    Market,
    Named,
    index_ids,
    look_up,
    read_values,
    unknown_id,
)

MAX_PLANNED_ITEMS = 10_000

REPORTS = frozenset({"values", "type", "bid"})
"""The fields of a bidder that no design depends on."""

_WELFARE_WEIGHT = Field(0.0, description="The objective is (1 - this) x revenue + this x welfare.")


class ItemMarket(Market):
    items: Sequence[Named]

    def check(self) -> None:
        super().check()
        _ = self.item_index

    @cached_property
    def item_index(self) -> dict[str, int]:
        return index_ids([item.id for item in self.items], ["items"])


class PlainBidder(Named):
    values: Values | None = None


class ValuesMarket(ItemMarket):
    bidders: Sequence[PlainBidder]

    def check(self) -> None:
        super().check()
        _ = self.bids

    @cached_property
    def bids(self) -> Bids:
        return read_values([{} if bidder.values is None else bidder.values for bidder in self.bidders], self.item_index)


class PostedItem(Named):
    prior: Prior | None = Field(None, description="For the bidders who have none of their own for it.")


class PostedBidder(PlainBidder):
    budget: Amount
    priors: dict[Id, Prior] = Field(
        fail_fast=True, default_factory=dict, description="By item id, in place of the item's own."
    )


class PostedPricesDesignRequest(ValuesMarket):
    bidders: list[PostedBidder] = Field(fail_fast=True, max_length=MAX_BIDDERS)
    items: list[PostedItem] = Field(fail_fast=True, max_length=MAX_PLANNED_ITEMS)
    order: Literal["by-bidder", "by-item"] = Field("by-bidder", description="Only `by-bidder` is truthful.")
    variant: Variant = "improved"
    divisible: Flag = Field(True, description="False draws whole items, with the shares as odds.")

    def check(self) -> None:
        super().check()
        for i, bidder in enumerate(self.bidders):
            look_up(bidder.priors, self.item_index, ["bidders", i, "priors"], "items")
            for name, prior in bidder.priors.items():
                prior.check(["bidders", i, "priors", name])
        covered = {name for bidder in self.bidders for name in bidder.priors}
        for j, item in enumerate(self.items):
            if item.prior:
                item.prior.check(["items", j, "prior"])
            elif self.bidders and item.id not in covered:
                msg = f"Nobody has a prior for {quoted(item.id)}. Give it a `prior`, or add it to bidders' `priors`."
                raise refusal("missing", ["items", j, "prior"], msg)


class PostedBuyer(PostedBidder):
    values: Values


class PostedPricesMarket(PostedPricesDesignRequest):
    bidders: list[PostedBuyer] = Field(fail_fast=True, max_length=MAX_BIDDERS)  # type: ignore[assignment]


class ReservedItem(Named):
    prior: Prior


class ReservesDesignRequest(ValuesMarket):
    bidders: list[PlainBidder] = Field(fail_fast=True, max_length=MAX_BIDDERS)
    items: list[ReservedItem] = Field(fail_fast=True, max_length=MAX_PLANNED_ITEMS, description="In the order of sale.")

    def check(self) -> None:
        super().check()
        for j, item in enumerate(self.items):
            item.prior.check(["items", j, "prior"])


class UnitBuyer(PlainBidder):
    values: Values


class ReservesMarket(ReservesDesignRequest):
    bidders: list[UnitBuyer] = Field(fail_fast=True, max_length=MAX_BIDDERS)  # type: ignore[assignment]


class BidderType(Named):
    probability: Share
    values: Values
    budget: Amount | None = Field(None, description="A private budget, in place of the bidder's.")


class TypedBidder(Named):
    budget: Amount | None = Field(None, description="Needed unless every type has one.")
    max_items: Count = 1
    types: list[BidderType] = Field(fail_fast=True, min_length=1)
    type: Id | None = None

    @property
    def private_budget(self) -> bool:
        return any(kind.budget is not None for kind in self.types)

    @cached_property
    def budgets(self) -> Floats:
        return np.array([self.budget if kind.budget is None else kind.budget for kind in self.types], np.float64)


class LotteryDesignRequest(ItemMarket):
    bidders: list[TypedBidder] = Field(fail_fast=True, max_length=MAX_BIDDERS)
    items: list[Named] = Field(fail_fast=True, max_length=MAX_PLANNED_ITEMS)
    welfare_weight: Share = _WELFARE_WEIGHT
    variant: Variant = "improved"

    def check(self) -> None:
        super().check()
        for i, bidder in enumerate(self.bidders):
            index = index_ids([kind.id for kind in bidder.types], ["bidders", i, "types"])
            if bidder.type is not None and bidder.type not in index:
                raise unknown_id(bidder.type, index, ["bidders", i, "type"], "types")
            if bidder.budget is None and any(kind.budget is None for kind in bidder.types):
                msg = f'"budget" of {quoted(bidder.id)} is missing. Give her one, or one to each of her types.'
                raise refusal("missing", ["bidders", i, "budget"], msg)
            rescaled([kind.probability for kind in bidder.types], ["bidders", i, "types"])

    def type_values(self, i: int) -> Bids:
        """Bidder i's values, with her types in the place of bidders."""
        return read_values([kind.values for kind in self.bidders[i].types], self.item_index, ["bidders", i, "types"])


class TypedBuyer(TypedBidder):
    type: Id = Field(description="The id of the type that she reports.")


class LotteryMarket(LotteryDesignRequest):
    bidders: list[TypedBuyer] = Field(fail_fast=True, max_length=MAX_BIDDERS)  # type: ignore[assignment]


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
    welfare_weight: Share = _WELFARE_WEIGHT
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
