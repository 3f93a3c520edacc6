"""The requests of the clinching auctions."""

from functools import cached_property

from pydantic import Field

from mechanisms.core.errors import too_large
from mechanisms.core.fields import Amount, Count, Flag, Id, Positive, PositiveCount
from mechanisms.core.market import MAX_BIDDERS, MAX_ITEMS, Market, Named, Slot, index_ids, look_up

MAX_SLOTS = 1_000
MAX_INTERESTS = 2_000_000


class SearchKeyword(Named):
    searches: Amount = 1.0


class SlotBidder(Named):
    bid: Amount = Field(description="Value per click.")
    budget: Amount
    max_slots: PositiveCount = Field(1, description="The most slots that she may hold on one page.")


class SlotMarket(Market):
    bidders: list[SlotBidder] = Field(fail_fast=True, max_length=MAX_BIDDERS)
    slots: list[Slot] = Field(fail_fast=True, max_length=MAX_SLOTS)
    keywords: list[SearchKeyword] = Field(
        fail_fast=True,
        default_factory=lambda: [SearchKeyword(id="keyword")],
        max_length=MAX_ITEMS,
        description="Each has a page of these slots. By default there is one, named `keyword`, with one search.",
    )
    price_step: Positive = Field(0.01, description="The clock's step per click. Never derive it from the bids.")
    divisible: Flag = Field(True, description="False draws one whole page for each keyword.")

    def check(self) -> None:
        super().check()
        index_ids([slot.id for slot in self.slots], ["slots"])
        index_ids([keyword.id for keyword in self.keywords], ["keywords"])


class SlottedKeyword(Named):
    slots: Count = Field(1, description="Identical slots, of which a bidder gets at most one.")


class InterestBidder(Named):
    bid: Amount = Field(description="Value per slot.")
    budget: Amount
    keywords: list[Id] = Field(fail_fast=True, description="The ids of the keywords that she wants.")


class InterestMarket(Market):
    bidders: list[InterestBidder] = Field(fail_fast=True, max_length=MAX_BIDDERS)
    keywords: list[SlottedKeyword] = Field(fail_fast=True, max_length=MAX_ITEMS)

    def check(self) -> None:
        super().check()
        if (total := sum(map(len, self.interests))) > MAX_INTERESTS:
            raise too_large(["bidders"], f"The bidders list {total:,} keywords and the limit is {MAX_INTERESTS:,}.")

    @cached_property
    def interests(self) -> list[list[int]]:
        index = index_ids([keyword.id for keyword in self.keywords], ["keywords"])
        return [look_up(b.keywords, index, ["bidders", i, "keywords"], "keywords") for i, b in enumerate(self.bidders)]
