"""The requests of the clinching auctions."""

from functools import cached_property
from itertools import chain
from typing import Annotated

import numpy as np
from pydantic import Field

from mechanisms.core.errors import refusal, too_large
from mechanisms.core.numeric.jit import Ints
from mechanisms.core.request.fields import Amount, Count, Flag, Id, Positive, PositiveCount, Unordered, Whole
from mechanisms.core.request.market import (
    MAX_BIDDERS,
    MAX_ITEMS,
    Market,
    Named,
    Slots,
    distinct_ids,
    index_ids,
    look_up,
)
from mechanisms.core.request.rows import Rows

MAX_SLOTS = 1_000
MAX_DIGITS = 6
MAX_INTERESTS = 2_000_000
_DEFAULT_STEP = 0.01  # Generated clients send it, so it is no conflict beside `price_digits`.

Budget = Annotated[Amount, Field(description="The most that she can pay, over all keywords together.")]


class SearchKeyword(Named):
    searches: Amount = Field(1.0, description="How often its page is shown in the period that the budgets are for.")


class SlotBidder(Named):
    bid: Amount = Field(description="What a click is worth to her.")
    budget: Budget
    max_slots: PositiveCount = Field(1, description="The most slots that she may hold on one page.")


class SlotMarket(Market):
    bidders: Rows[SlotBidder] = Field(max_length=MAX_BIDDERS, description="Each wants clicks on all keywords alike.")
    slots: Slots = Field(max_length=MAX_SLOTS)
    keywords: Rows[SearchKeyword] = Field(
        default_factory=lambda: Rows.of(SearchKeyword, [{"id": "keyword"}]),
        max_length=MAX_ITEMS,
        description="Each has a page of these slots. By default there is one, named `keyword`, with one search.",
    )
    price_step: Positive = Field(
        _DEFAULT_STEP, description="The clock's step per click. Never derive it from the bids."
    )
    price_digits: Annotated[int, Whole(1, MAX_DIGITS)] | None = Field(
        None,
        description="In place of `price_step`: a clock of all prices with that many significant digits, which suits "
        "any currency.",
    )
    reserve: Amount = Field(0.0, description="No click sells for less. It is rounded up to a price on the clock.")
    divisible: Flag = Field(True, description="False draws one whole page for each keyword.")

    def check(self) -> None:
        super().check()
        distinct_ids(self.slots.ids, ["slots"])
        distinct_ids(self.keywords.ids, ["keywords"])
        if self.price_digits and self.price_step != _DEFAULT_STEP:
            msg = "`price_digits` and `price_step` each set the clock's prices. Give only one of them."
            raise refusal("conflict", ["price_digits"], msg)


class SlottedKeyword(Named):
    slots: Count = Field(1, description="Identical slots, of which a bidder gets at most one.")


class InterestBidder(Named):
    bid: Amount = Field(description="What a slot on any of her keywords is worth to her.")
    budget: Budget
    keywords: Unordered[Id] = Field(description="The ids of the keywords that she wants.")


class InterestMarket(Market):
    bidders: Rows[InterestBidder] = Field(max_length=MAX_BIDDERS, description="Each wants only her own keywords.")
    keywords: Rows[SlottedKeyword] = Field(max_length=MAX_ITEMS, description="What is for sale.")
    reserve: Amount = Field(0.0, description="No slot sells for less.")

    def check(self) -> None:
        super().check()
        if (total := len(self.interests[0])) > MAX_INTERESTS:
            raise too_large(["bidders"], f"The bidders list {total:,} keywords and the limit is {MAX_INTERESTS:,}.")

    @cached_property
    def interests(self) -> tuple[Ints, Ints]:
        """The bidder and the keyword of each entry of the bidders' lists."""
        index = index_ids(self.keywords.ids, ["keywords"])
        lists = [
            look_up(names, index, ["bidders", i, "keywords"], "keywords")
            for i, names in enumerate(self.bidders.column("keywords"))
        ]
        bidder = np.repeat(np.arange(len(lists)), np.fromiter(map(len, lists), np.int64, len(lists)))
        return bidder, np.fromiter(chain.from_iterable(lists), np.int64, len(bidder))
