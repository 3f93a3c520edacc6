"""The requests of the position auction: for one page view, and for a period's queries."""

from functools import cached_property
from typing import Literal, get_args

import numpy as np
from pydantic import Field

from mechanisms.core.errors import quoted, refusal
from mechanisms.core.numeric.jit import Floats, Ints, IntTable, kernel
from mechanisms.core.numeric.ranking import falling_in_kernel
from mechanisms.core.request.fields import Amount, Id, Positive, Rank
from mechanisms.core.request.market import MAX_BIDDERS, MAX_ITEMS, Market, Model, Slots, distinct_ids
from mechanisms.core.request.rows import Rows
from mechanisms.core.serving.arrivals import TrafficMarket, ValuingBidder
from mechanisms.core.serving.budgets import Floor, LiveBidder, LiveMarket, Pace, PriceUnit, Reserve

Pricing = Literal["gsp", "vcg", "first-price"]
Pacing = Literal["none", "even", "balance"]
GSP, VCG, FIRST_PRICE = range(3)
NO_PACING, EVEN, BALANCE = range(3)

_PRICINGS = get_args(Pricing)
_LABELS = {"priority", "advertiser", "category"}
_UNLABELLED = np.array([[0], [-1], [-1]])
_PACING = (
    "`none` stops her when the budget is gone. `even` lowers her bid while she spends too fast. "
    "`balance` favours those with most left."
)


class Ranked(Model):
    quality: Amount = Field(1.0, description="Multiplies the click rate of any slot that she gets.")
    priority: Rank = Field(0, description="A higher one ranks first whatever the bids. Only her own sets her price.")
    advertiser: Id | None = Field(None, description="Of the entries that share it, only the best takes part.")
    category: Id | None = Field(None, description="At most one of a category is shown.")


class PageRules(Market):
    """The seller's rules for a page, which hold alike for one query and for many."""

    bidders: Rows[Ranked]  # type: ignore[assignment]
    slots: Slots = Field(max_length=MAX_ITEMS)
    pricing: Pricing = Field(
        "gsp",
        description="Per click she pays the least bid that keeps her rank (`gsp`), for each step of clicks the least "
        "bid that earns it (`vcg`), or her bid.",
    )
    increment: Amount = Field(0.0, description="Under `gsp`, added to a price that a rival sets.")
    per: Positive = Field(1.0, description="Bids, floors and prices are for this many clicks: 1000 makes them CPM.")

    def check(self) -> None:
        super().check()
        distinct_ids(self.slots.ids, ["slots"])
        if self.increment and self.pricing != "gsp":
            msg = f'"increment" applies only to "gsp", and the pricing is {quoted(self.pricing)}. Leave one out.'
            raise refusal("conflict", ["increment"], msg)

    @cached_property
    def page(self) -> tuple[Ints, Floats]:
        return clickable(self.slots.floats("ctr"))

    @property
    def most_clicks(self) -> Floats:
        return self.bidders.floats("quality") * (self.page[1][0] if len(self.page[1]) else 0.0)

    @property
    def labels(self) -> IntTable:
        """Rows of the bidders' priorities, advertisers and categories."""
        bidders = self.bidders
        if _LABELS.isdisjoint(bidders.names):
            return _UNLABELLED.repeat(len(bidders.ids), 1)
        return np.array([bidders.ints("priority"), bidders.codes("advertiser"), bidders.codes("category")])

    @property
    def pricing_code(self) -> int:
        return _PRICINGS.index(self.pricing)


class PositionBidder(Ranked, LiveBidder):
    pass


class PositionMarket(PageRules, LiveMarket):
    bidders: Rows[PositionBidder] = Field(max_length=MAX_BIDDERS, description="The candidates for this page view.")
    pacing: Pacing = Field("none", description=_PACING)  # type: ignore[assignment]


class StreamBidder(Ranked, ValuingBidder):
    budget: Amount = Field(description="For the whole period.")
    roi: Positive = Field(1.0, description="The value that she wants for each unit paid: she bids value / roi.")
    pace: Pace = 1.0
    reserve: Floor = 0.0


class StreamMarket(PageRules, TrafficMarket):
    MOST_VALUES = 50_000_000

    bidders: Rows[StreamBidder] = Field(max_length=MAX_BIDDERS, description="Her `values` are per click.")
    slots: Slots = Field(1, validate_default=True, max_length=MAX_ITEMS)
    pacing: Pacing = Field("even", description=_PACING)
    reserve: Reserve = 0.0
    price_unit: PriceUnit = None

    @property
    def pacing_code(self) -> int:
        return get_args(Pacing).index(self.pacing)


@kernel
def clickable(slot_ctr: Floats) -> tuple[Ints, Floats]:
    """The slots that can be clicked, from the best down, and their click rates."""
    page, ctr, count = falling_in_kernel(slot_ctr), np.empty(len(slot_ctr)), 0
    for slot in page:
        ctr[count] = slot_ctr[slot]
        count += slot_ctr[slot] > 0
    return page[:count], ctr[:count]
