"""The request of `position-stream`: a period's queries under one page's rules."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, Self, get_args

import numpy as np
from pydantic import Field

from mechanisms.core.errors import quoted, refusal, too_large
from mechanisms.core.numeric.decimals import denoised_all
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats, FloatTable, Ints
from mechanisms.core.numeric.masks import first
from mechanisms.core.request.columns import Columns, ValueLists
from mechanisms.core.request.fields import LARGEST, SMALLEST, Amount, Id, Overrides, Positive
from mechanisms.core.request.market import MAX_BIDDERS, MAX_ITEMS, Model, Slots, distinct_ids
from mechanisms.core.request.rows import Rows
from mechanisms.core.serving.arrivals import ABOUT_ITEMS, ArrivingItem, TrafficMarket, ValuingBidder
from mechanisms.core.serving.budgets import Floor, Pace, Reserve, floors_of
from mechanisms.position.campaigns import Accounts
from mechanisms.position.market import ABOUT_PACING, Pacing, PageRules, Ranked

NO_PACING, EVEN, BALANCE, WOBBLED = range(4)
"""A kernel's numbers for `Pacing`, and for that of bidders who respond to the rules."""

MAX_DAILY_BUDGETS = 10_000_000
OTHER_SEGMENTS = "*"


class StreamBidder(Ranked, ValuingBidder):
    budget: Amount | None = Field(
        None, description="For the whole period, or for each `day` if there are days. With none she has no limit."
    )
    qualities: Overrides | None = Field(
        None, description="Her `quality` by item, written as `values` is, where it is not her usual one."
    )
    roi: Positive = Field(1.0, description="The value that she wants for each unit paid: she bids value / roi.")
    pace: Pace = 1.0
    reserve: Floor = 0.0
    reserves: Overrides | None = Field(
        None, description="Her `reserve` by item, written as `values` is, where it is not her usual one."
    )


class StreamItem(ArrivingItem):
    reserve: Amount = Field(0.0, description="Its floor per click. The highest floor that applies counts.")
    segment: Id | None = Field(None, description="Its kind of traffic, such as a placement, a keyword or a country.")
    day: Id | None = Field(
        None, description="A label. Each day has the whole of every budget. Every item has one, or none has."
    )


class SegmentFloor(Model):
    id: Id = Field(description="A `segment` of the items, or `*` for those whose segment is not listed or not given.")
    reserve: Amount = Field(description="Its floor per click. The highest floor that applies counts.")


class ItemLabels(NamedTuple):
    """The items' segments, or their days."""

    names: list[str]
    """In the order in which they first appear."""
    code: Ints
    """By item, its place among the `names`, or -1 for none."""


class StreamMarket(PageRules, TrafficMarket):
    MOST_VALUES = 50_000_000
    FROM_THE_LISTS = (
        *TrafficMarket.FROM_THE_LISTS,
        *("campaign_codes", "accounts", "budgets", "bid_qualities", "bid_reserves", "item_segments", "days"),
        "groupings",
    )

    bidders: Rows[StreamBidder] = Field(max_length=MAX_BIDDERS, description="Her `values` are per click.")
    items: Rows[StreamItem] | None = Field(None, max_length=MAX_ITEMS, description=ABOUT_ITEMS)
    segments: Rows[SegmentFloor] | None = Field(None, max_length=MAX_ITEMS + 1, description="Floors by segment.")
    slots: Slots = Field(1, validate_default=True, max_length=MAX_ITEMS)
    pacing: Pacing = Field("even", description=ABOUT_PACING)
    reserve: Reserve = 0.0

    @property
    def pacing_code(self) -> int:
        return get_args(Pacing).index(self.pacing)

    def check(self) -> None:
        super().check()
        _ = self.groupings  # Made now, so that every copy shares it.
        if self.has_qualities:  # Reading them refuses an unknown item.
            _ = self.bid_qualities
        if self._overrides("reserves"):
            _ = self.bid_reserves
        if self.segments is not None:
            distinct_ids(self.segments.ids, ["segments"])
        if self.days.names:
            self._check_days()

    def _check_days(self) -> None:
        ids, (names, code) = self.item_ids, self.days
        if (j := first(code < 0)) is not None:
            msg = f'{quoted(ids[j])} has no "day", and other items have. Give every item one, or none.'
            raise refusal("missing", ["items", j, "day"], msg)
        if (size := len(names) * len(self.budgets)) > MAX_DAILY_BUDGETS:
            msg = f"Days times bidders or campaigns are {size:,}, and the limit is {MAX_DAILY_BUDGETS:,}."
            raise too_large(["items"], f'{msg} There are {len(names):,} days: does "day" hold a time of day?')

    @cached_property
    def groupings(self) -> dict[str, tuple[Ints, Ints]]:
        """Orders of the `bids`, filled in when first needed. Copies of the market under other rules share it."""
        return {}

    @cached_property
    def accounts(self) -> Accounts:
        return Accounts.of(self.bidders, self.campaign_codes)

    @cached_property
    def budgets(self) -> Floats:
        """By account, and infinite for none."""
        return self.bidders.floats("budget", np.inf)[self.accounts.first_bidder]

    @cached_property
    def days(self) -> ItemLabels:
        return self._item_labels("day")

    @property
    def day_count(self) -> int:
        """How many times each budget may be spent."""
        return len(self.days.names) or 1

    @cached_property
    def item_segments(self) -> ItemLabels:
        return self._item_labels("segment")

    def _item_labels(self, field: str) -> ItemLabels:
        if self.items is None or field not in self.items.names:
            return ItemLabels([], np.full(len(self.item_ids), -1))
        names = [name for name in dict.fromkeys(self.items.column(field)) if name is not None]
        return ItemLabels(names, self.items.codes(field))

    def _overrides(self, field: str) -> bool:
        return field in self.bidders.names and len(self.bidders.column(field).given) > 0

    def _by_bid(self, usual_field: str, field_by_item: str) -> Floats:
        usual = self.bidders.floats(usual_field)
        return (
            self.overrides_of_bids(field_by_item, usual) if self._overrides(field_by_item) else usual[self.bids.bidder]
        )

    @property
    def has_qualities(self) -> bool:
        return self._overrides("qualities")

    @cached_property
    def bid_qualities(self) -> Floats:
        """The quality that goes with each of the `bids`."""
        return self._by_bid("quality", "qualities")

    @cached_property
    def bid_reserves(self) -> Floats:
        """The bidder's own floor for each of the `bids`."""
        return self._by_bid("reserve", "reserves")

    @property
    def has_floors_by_item(self) -> bool:
        on_items = self.items is not None and "reserve" in self.items.names and self.items.floats("reserve").any()
        return bool(on_items or self.segments) or self._overrides("reserves")

    @property
    def bid_floors(self) -> Floats:
        """For each of the `bids`, the highest of the market's floor, its segment's, its item's and the bidder's own."""
        floor = np.full(len(self.item_ids), self.reserve)
        if self.items is not None:
            floor = np.maximum(floor, self.items.floats("reserve"))
        if self.segments:
            listed = dict(zip(self.segments.ids, self.segments.floats("reserve").tolist(), strict=True))
            rest = listed.get(OTHER_SEGMENTS, 0.0)
            by_segment = np.array([*(listed.get(name, rest) for name in self.item_segments.names), rest])
            floor = np.maximum(floor, by_segment[self.item_segments.code])
        return floors_of(floor[self.bids.item], self.bid_reserves, self.price_unit or 0.0)

    @cached_property
    def value_table(self) -> FloatTable | None:
        """Campaigns, days, qualities and floors by item go with each value, so they need the values as a list."""
        needs_list = self.has_campaigns or self.days.names or self.has_qualities or self.has_floors_by_item
        return None if needs_list else super().value_table

    def with_values(self, values: Floats) -> Self:
        """The same market with another value for each of its `bids`."""
        bids = replace(self.bids, value=denoised_all(np.clip(values, SMALLEST, LARGEST)))
        lists = ValueLists(bids.start, bids.value, np.ones(len(self.bidders), np.bool_), self.item_ids, bids.item)
        columns: dict[str, Any] = {"values": lists}
        return self._variant(bidders=self.bidders.with_numbers(columns), bids=bids, groupings={})

    def with_segment_floors(self, names: Sequence[str], floors: Floats) -> Self:
        """The same market with these in place of its `segments`."""
        columns = Columns({"id": list(names), "reserve": np.asarray(floors, np.float64)})
        return self._variant(segments=Rows.of(SegmentFloor, columns))

    def halves(self, draws: Draws) -> tuple[Self, Self]:
        """Two markets with half of every budget. Each arrival is in one of them, by the seed."""
        arrivals = self.arrivals(draws)
        in_first = draws.uniforms("halves", len(arrivals)) < 0.5
        return self._half(arrivals[in_first]), self._half(arrivals[~in_first])

    def _half(self, arrivals: Ints) -> Self:
        supply, bidders, items = np.bincount(arrivals, minlength=len(self.item_ids)), self.bidders, self.items
        if bidders.has("budget"):
            halved = bidders.floats("budget") / 2
            bidders = bidders.with_numbers({"budget": np.where(halved < SMALLEST, 0, halved)})
        if items is not None and "supply" in items.names:
            items = items.with_numbers({"supply": supply.astype(np.float64)})
        queries = list(map(self.item_ids.__getitem__, arrivals.tolist()))
        half = self._variant(bidders=bidders, items=items, queries=queries, queried=arrivals, supply=supply)
        for outdated in ("budgets", "arrivals_valued"):
            vars(half).pop(outdated, None)
        return half

    def _variant(self, **changes: Any) -> Self:
        """A copy with other fields or cached properties. It is not checked again."""
        _ = self.bids, self.bid_qualities, self.bid_reserves, self.item_segments  # Worked out once for all copies.
        copy = self.model_copy(update={name: changes[name] for name in changes.keys() & type(self).model_fields})
        vars(copy).update(changes)
        vars(copy).pop("value_table", None)
        return copy
