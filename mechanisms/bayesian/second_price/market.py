"""The requests of `sequential-second-price`."""

from pydantic import Field

from mechanisms.bayesian.market import MAX_PLANNED_ITEMS, PlainBidder, ValuesMarket
from mechanisms.bayesian.priors.forms import Prior
from mechanisms.core.fields import Values
from mechanisms.core.market import (
    MAX_BIDDERS,
    Named,
)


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
