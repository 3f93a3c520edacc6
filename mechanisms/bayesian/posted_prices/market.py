"""The requests of `posted-prices`."""

from typing import Literal

import numpy as np
from pydantic import Field

from mechanisms.bayesian.market import MAX_PLANNED_ITEMS, DesignVariant, PlainBidder, ValuesMarket
from mechanisms.bayesian.priors.forms import Prior
from mechanisms.core.errors import quoted, refusal
from mechanisms.core.numeric.jit import Floats
from mechanisms.core.request.fields import Amount, Flag, Id, PositiveCount, Values
from mechanisms.core.request.market import MAX_BIDDERS, Named, look_up
from mechanisms.core.request.rows import Rows

_BIDDERS = Field(max_length=MAX_BIDDERS, description="In the order in which they are served.")


class PostedItem(Named):
    prior: Prior | None = Field(None, description="For the bidders who have none of their own for it.")


class PostedBidder(PlainBidder):
    budget: Amount = Field(description="The most that she pays in all. The seller must know it.")
    max_items: PositiveCount | None = Field(None, description="The most that her quantities of all items sum to.")
    priors: dict[Id, Prior] = Field({}, description="By item id, in place of the item's own.")


class PostedPricesDesignRequest(ValuesMarket):
    bidders: Rows[PostedBidder] = _BIDDERS
    items: list[PostedItem] = Field(max_length=MAX_PLANNED_ITEMS, description="One unit of each is for sale.")
    order: Literal["by-bidder", "by-item"] = Field(
        "by-bidder",
        description="`by-bidder` shows a bidder all her offers at once, and `by-item` one at a time. Only `by-bidder` "
        "is truthful.",
    )
    variant: DesignVariant = "improved"
    divisible: Flag = Field(True, description="False draws whole items, with the shares as odds.")

    @property
    def budget(self) -> Floats:
        return self.bidders.floats("budget")

    @property
    def max_items(self) -> Floats:
        """Infinite for a bidder with no limit."""
        return self.bidders.floats("max_items", np.inf)

    def check(self) -> None:
        super().check()
        self._check_priors()
        if not self.divisible and self.bidders.has("max_items"):
            msg = (
                "`max_items` cannot be kept with `divisible: false`, which draws each item by itself. Remove one of "
                "the two, or use `sequential-lottery`, which deals whole items within `max_items`."
            )
            raise refusal("conflict", ["bidders", int(self.bidders.given("max_items").argmax()), "max_items"], msg)

    def _check_priors(self) -> None:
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
    bidders: Rows[PostedBuyer] = _BIDDERS
