"""The requests of `sequential-second-price`."""

from typing import Literal

from pydantic import Field

from mechanisms.bayesian.market import MAX_PLANNED_ITEMS, PlainBidder, ValuesMarket
from mechanisms.bayesian.priors.forms import Prior
from mechanisms.core.request.fields import Values
from mechanisms.core.request.market import MAX_BIDDERS, Named
from mechanisms.core.request.rows import Rows

_BIDDERS = Field(max_length=MAX_BIDDERS, description="Each wants one item at most, and has no budget.")


class ReservedItem(Named):
    prior: Prior = Field(description="The odds of each value that a bidder has for it, the same for all bidders.")


class ReservesDesignRequest(ValuesMarket):
    bidders: Rows[PlainBidder] = _BIDDERS
    items: list[ReservedItem] = Field(max_length=MAX_PLANNED_ITEMS, description="In the order of sale.")
    variant: Literal["improved", "tuned", "full"] = Field(
        "improved",
        description="`improved` sets reserves for the worst case. `tuned` also tries those that would suit a lone "
        "buyer, and keeps whichever earn more from bidders who bid their values. `full` is the same as `tuned`.",
    )

    def check(self) -> None:
        super().check()
        for j, item in enumerate(self.items):
            item.prior.check(["items", j, "prior"])


class UnitBuyer(PlainBidder):
    values: Values


class ReservesMarket(ReservesDesignRequest):
    bidders: Rows[UnitBuyer] = _BIDDERS
