"""The request of the position auction for one page view, and the rules that a period's queries share with it."""

from functools import cached_property
from typing import Literal, get_args

import numpy as np
from pydantic import Field

from mechanisms.core.errors import quoted, refusal, too_large
from mechanisms.core.numeric.jit import Floats, Ints, IntTable, kernel
from mechanisms.core.numeric.ranking import falling_in_kernel
from mechanisms.core.request.fields import Amount, Id, Positive, PositiveCount, Rank
from mechanisms.core.request.market import MAX_BIDDERS, MAX_ITEMS, Market, Model, Slots, distinct_ids
from mechanisms.core.request.rows import Rows
from mechanisms.core.serving.budgets import LiveBidder, LiveMarket, PriceUnit
from mechanisms.position.campaigns import with_shared_fields
from mechanisms.position.contest import Rules

Pricing = Literal["gsp", "vcg", "first-price"]
Pacing = Literal["none", "even", "balance"]

MAX_CAMPAIGN_STEPS = 2_000_000_000

_PRICINGS = get_args(Pricing)
_LABELS = {"priority", "advertiser", "category", "campaign"}
_UNLABELLED = np.array([[0], [-1], [-1], [-1]])
ABOUT_PACING = (
    "`none` stops her when the budget is gone. `even` lowers her bid while she spends too fast. "
    "`balance` favours those with most left."
)


class Ranked(Model):
    quality: Amount = Field(1.0, description="Multiplies the click rate of any slot that she gets.")
    priority: Rank = Field(0, description="A higher one ranks first whatever the bids. Only her own sets her price.")
    advertiser: Id | None = Field(None, description="Of the entries that share it, only the best takes part.")
    category: Id | None = Field(None, description="At most one of a category is shown.")
    campaign: Id | None = Field(
        None, description="Entries that share it share one budget, and never set each other's price."
    )


class PageRules(Market):
    """The seller's rules for a page, which hold alike for one query and for many."""

    bidders: Rows[Ranked]  # type: ignore[assignment]
    slots: Slots = Field(max_length=MAX_ITEMS)
    price_unit: PriceUnit = None
    pricing: Pricing = Field(
        "gsp",
        description="Per click she pays the least bid that keeps her rank (`gsp`), for each step of clicks the least "
        "bid that earns it (`vcg`), or her bid.",
    )
    increment: Amount = Field(0.0, description="Under `gsp`, added to a price that a rival sets.")
    per: Positive = Field(1.0, description="Bids, floors and prices are for this many clicks: 1000 makes them CPM.")
    max_per_campaign: PositiveCount | None = Field(None, description="The most entries of one campaign on a page.")

    def check(self) -> None:
        if has_campaigns := self.has_campaigns:
            self.bidders = with_shared_fields(self.bidders, self.campaign_codes)
        super().check()
        distinct_ids(self.slots.ids, ["slots"])
        if self.increment and self.pricing != "gsp":
            msg = f'"increment" applies only to "gsp", and the pricing is {quoted(self.pricing)}. Leave one out.'
            raise refusal("conflict", ["increment"], msg)
        if has_campaigns and self.campaign_steps > MAX_CAMPAIGN_STEPS:
            msg = f'With campaigns and "vcg", filled slots times bidders may be up to {MAX_CAMPAIGN_STEPS:,}.'
            raise too_large(["slots"], f"{msg} Sell fewer slots at once.")

    @cached_property
    def campaign_codes(self) -> Ints:
        """Each bidder's campaign, numbered from 0, or -1."""
        return self.bidders.codes("campaign")

    @property
    def has_campaigns(self) -> bool:
        return "campaign" in self.bidders.names and bool((self.campaign_codes >= 0).any())

    @property
    def campaign_steps(self) -> int:
        """Under `vcg` each winner in a campaign is priced by a walk of her own down the ranking."""
        if self.pricing != "vcg" or not self.has_campaigns:
            return 0
        return min(len(self.slots), len(self.bidders)) * len(self.bidders)

    @cached_property
    def page(self) -> tuple[Ints, Floats]:
        return clickable(self.slots.floats("ctr"))

    @property
    def labels(self) -> IntTable:
        """Rows of the bidders' priorities, advertisers, categories and campaigns."""
        bidders = self.bidders
        if _LABELS.isdisjoint(bidders.names):
            return _UNLABELLED.repeat(len(bidders.ids), 1)
        return np.array(
            [bidders.ints("priority"), bidders.codes("advertiser"), bidders.codes("category"), self.campaign_codes]
        )

    @property
    def rules(self) -> Rules:
        pricing, most = _PRICINGS.index(self.pricing), self.max_per_campaign or MAX_BIDDERS
        has_labels = not _LABELS.isdisjoint(self.bidders.names)
        return Rules(pricing, self.increment, self.price_unit or 0.0, self.per, has_labels, self.has_campaigns, most)


class PositionBidder(Ranked, LiveBidder):
    pass


class PositionMarket(PageRules, LiveMarket):
    bidders: Rows[PositionBidder] = Field(max_length=MAX_BIDDERS, description="The candidates for this page view.")
    pacing: Pacing = Field("none", description=ABOUT_PACING)  # type: ignore[assignment]


@kernel
def clickable(slot_ctr: Floats) -> tuple[Ints, Floats]:
    """The slots that can be clicked, from the best down, and their click rates."""
    page, ctr, count = falling_in_kernel(slot_ctr), np.empty(len(slot_ctr)), 0
    for slot in page:
        ctr[count] = slot_ctr[slot]
        count += slot_ctr[slot] > 0
    return page[:count], ctr[:count]
