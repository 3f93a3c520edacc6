"""The request of the position auction."""

from typing import Literal

from pydantic import Field

from mechanisms.core.fields import Amount
from mechanisms.core.market import MAX_BIDDERS, MAX_ITEMS, Market, Named, Slot, index_ids


class PositionBidder(Named):
    bid: Amount = Field(description="Value per click.")
    quality: Amount = Field(1.0, description="Multiplies the click rate of any slot that she gets.")


class PositionMarket(Market):
    bidders: list[PositionBidder] = Field(fail_fast=True, max_length=MAX_BIDDERS)
    slots: list[Slot] = Field(fail_fast=True, max_length=MAX_ITEMS)
    pricing: Literal["gsp", "vcg", "first-price"] = "gsp"
    reserve: Amount = Field(0.0, description="The least bid, and the least price, per click.")

    def check(self) -> None:
        super().check()
        index_ids([slot.id for slot in self.slots], ["slots"])
