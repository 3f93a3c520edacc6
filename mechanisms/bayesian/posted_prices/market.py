"""The requests of `posted-prices`."""

from typing import Literal

from pydantic import Field

from mechanisms.bayesian.market import MAX_PLANNED_ITEMS, DesignVariant, PlainBidder, ValuesMarket
from mechanisms.bayesian.priors.forms import Prior
from mechanisms.core.errors import quoted, refusal
from mechanisms.core.fields import Amount, Flag, Id, Values
from mechanisms.core.market import (
    MAX_BIDDERS,
    Named,
    look_up,
)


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
    variant: DesignVariant = "improved"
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
