"""The requests of `sequential-lottery`."""

from functools import cached_property

import numpy as np
from pydantic import Field

from mechanisms.bayesian.market import MAX_PLANNED_ITEMS, WELFARE_WEIGHT, ItemMarket
from mechanisms.bayesian.priors.discrete import rescaled
from mechanisms.core.errors import quoted, refusal
from mechanisms.core.fields import Amount, Count, Id, Share, Values, Variant
from mechanisms.core.jit import Floats
from mechanisms.core.market import (
    MAX_BIDDERS,
    Bids,
    Named,
    index_ids,
    read_values,
    unknown_id,
)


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
    welfare_weight: Share = WELFARE_WEIGHT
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
