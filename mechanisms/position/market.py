"""The requests of the position auction: for one page view, and for a period's queries."""

from functools import cached_property
from typing import Literal, get_args

import numpy as np
from pydantic import Field

from mechanisms.core.errors import quoted, refusal, too_large
from mechanisms.core.numeric.jit import Floats, FloatTable, Ints, IntTable, kernel
from mechanisms.core.numeric.ranking import falling_in_kernel
from mechanisms.core.request.fields import Amount, Id, Overrides, Positive, PositiveCount, Rank
from mechanisms.core.request.market import MAX_BIDDERS, MAX_ITEMS, Market, Model, Slots, distinct_ids
from mechanisms.core.request.rows import Rows
from mechanisms.core.serving.arrivals import TrafficMarket, ValuingBidder
from mechanisms.core.serving.budgets import Floor, LiveBidder, LiveMarket, Pace, PriceUnit, Reserve
from mechanisms.position.campaigns import Accounts, with_shared_fields
from mechanisms.position.contest import Rules

Pricing = Literal["gsp", "vcg", "first-price"]
Pacing = Literal["none", "even", "balance"]
NO_PACING, EVEN, BALANCE, WOBBLED = range(4)
"""A kernel's numbers for `Pacing`, and for that of bidders who respond to the rules."""

MAX_CAMPAIGN_STEPS = 2_000_000_000

_PRICINGS = get_args(Pricing)
_LABELS = {"priority", "advertiser", "category", "campaign"}
_UNLABELLED = np.array([[0], [-1], [-1], [-1]])
_PACING = (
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
        return Rules(pricing, self.increment, self.price_unit or 0.0, self.per, self.has_campaigns, most)


class PositionBidder(Ranked, LiveBidder):
    pass


class PositionMarket(PageRules, LiveMarket):
    bidders: Rows[PositionBidder] = Field(max_length=MAX_BIDDERS, description="The candidates for this page view.")
    pacing: Pacing = Field("none", description=_PACING)  # type: ignore[assignment]


class StreamBidder(Ranked, ValuingBidder):
    budget: Amount | None = Field(None, description="For the whole period. With none she has no limit.")
    qualities: Overrides | None = Field(
        None, description="Her `quality` by item, written as `values` is, where it is not her usual one."
    )
    roi: Positive = Field(1.0, description="The value that she wants for each unit paid: she bids value / roi.")
    pace: Pace = 1.0
    reserve: Floor = 0.0


class StreamMarket(PageRules, TrafficMarket):
    MOST_VALUES = 50_000_000
    FROM_THE_LISTS = (*TrafficMarket.FROM_THE_LISTS, "campaign_codes", "accounts", "budgets", "bid_qualities")

    bidders: Rows[StreamBidder] = Field(max_length=MAX_BIDDERS, description="Her `values` are per click.")
    slots: Slots = Field(1, validate_default=True, max_length=MAX_ITEMS)
    pacing: Pacing = Field("even", description=_PACING)
    reserve: Reserve = 0.0

    @property
    def pacing_code(self) -> int:
        return get_args(Pacing).index(self.pacing)

    def check(self) -> None:
        super().check()
        if self.has_qualities:
            _ = self.bid_qualities

    @cached_property
    def accounts(self) -> Accounts:
        return Accounts.of(self.bidders, self.campaign_codes)

    @cached_property
    def budgets(self) -> Floats:
        """By account, and infinite for none."""
        return self.bidders.floats("budget", np.inf)[self.accounts.first_bidder]

    @cached_property
    def bid_qualities(self) -> Floats:
        """The quality that goes with each of the `bids`."""
        usual = self.bidders.floats("quality")
        return self.overrides_of_bids("qualities", usual) if self.has_qualities else usual[self.bids.bidder]

    @property
    def has_qualities(self) -> bool:
        return "qualities" in self.bidders.names and len(self.bidders.column("qualities").given) > 0

    @cached_property
    def value_table(self) -> FloatTable | None:
        """Campaigns and qualities go with each value, so they need the values as a list."""
        return None if self.has_campaigns or self.has_qualities else super().value_table


@kernel
def clickable(slot_ctr: Floats) -> tuple[Ints, Floats]:
    """The slots that can be clicked, from the best down, and their click rates."""
    page, ctr, count = falling_in_kernel(slot_ctr), np.empty(len(slot_ctr)), 0
    for slot in page:
        ctr[count] = slot_ctr[slot]
        count += slot_ctr[slot] > 0
    return page[:count], ctr[:count]
