"""A period's traffic: the items, how often each arrives, and in which order."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from mechanisms.core.errors import quoted, refusal, too_large
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats, FloatTable, Ints, kernel
from mechanisms.core.numeric.masks import first
from mechanisms.core.request.columns import ValueLists
from mechanisms.core.request.fields import MAX_ID_LENGTH, Count, Id, Values
from mechanisms.core.request.lookup import positions
from mechanisms.core.request.market import (
    MAX_BIDS,
    MAX_ITEMS,
    Bids,
    Market,
    Named,
    check_value_counts,
    index_ids,
    read_values,
    sorted_by_item,
    unknown_id,
)
from mechanisms.core.request.rows import Rows

ABOUT_ITEMS = "What is bid on, such as keywords. By default the ids in `queries` and in `values`."


class ArrivingItem(Named):
    supply: Count = Field(1, description="How many times it arrives. With `queries`, they say so.")


class ValuingBidder(Named):
    values: Values


class _Numbered(Sequence[str]):
    """The ids "0", "1", ..., each made only when it is asked for."""

    def __init__(self, count: int) -> None:
        self._numbers = range(count)

    def __len__(self) -> int:
        return len(self._numbers)

    def __iter__(self) -> Iterator[str]:
        return map(str, self._numbers)

    def __getitem__(self, at: Any) -> Any:
        return list(map(str, self._numbers[at])) if isinstance(at, slice) else str(self._numbers[at])


class TrafficMarket(Market):
    """Each arrival of an item is sold by itself, and allocations are summed by item."""

    MOST_VALUES: ClassVar[int] = MAX_BIDS
    """In the request, and over all arrivals."""
    FROM_THE_LISTS: ClassVar[tuple[str, ...]] = (
        "item_ids",
        "item_index",
        "bids",
        "queried",
        "supply",
        "arrivals_valued",
    )
    """What is cached that no rule changes, so that the runs of a comparison can share it."""

    bidders: Rows[ValuingBidder]
    items: Rows[ArrivingItem] | None = Field(None, max_length=MAX_ITEMS, description=ABOUT_ITEMS)
    queries: list[Id] | None = Field(
        None, description="Item ids in their order of arrival. Without it, each item arrives `supply` times."
    )

    def check(self) -> None:
        super().check()
        check_value_counts(self.values, len(self.item_ids), ["bidders"], self.MOST_VALUES)
        if self.items is not None:
            _ = self.item_index
        supply, where = self.supply.astype(np.float64), ["items" if self.queries is None else "queries"]
        if (total := supply.sum()) > self.MOST_VALUES:
            raise too_large(where, f"There are {total:,.0f} arrivals and the limit is {self.MOST_VALUES:,}.")
        if (total := self.arrivals_valued.sum()) > self.MOST_VALUES:
            msg = f"Over all arrivals there are {total:,.0f} values and the limit is {self.MOST_VALUES:,}."
            raise too_large(where, f"{msg} Send a shorter period, with budgets to match.")

    @property
    def values(self) -> ValueLists:
        return self.bidders.column("values")

    @cached_property
    def item_ids(self) -> Sequence[str]:
        if self.items is not None:
            return self.items.ids
        values = self.values
        if len(values) and not values.keyed.any():
            self._check_item_count(count := int(values.start[1]))
            return _Numbered(count)
        if (i := first(~values.keyed)) is not None:
            msg = "These values are an array, and others are keyed by item id. Key them all, or list the `items`."
            raise refusal("missing", ["bidders", i, "values"], msg)
        ids = list(dict.fromkeys(chain(self.queries or (), values.names)))
        self._check_item_count(len(ids))
        for name in (name for name in ids if not 0 < len(name) <= MAX_ID_LENGTH):
            i = next(i for i in range(len(values)) if name in values[i])
            msg = f"An item's id has 1 to {MAX_ID_LENGTH:,} characters, unlike {quoted(name)}."
            raise refusal("id", ["bidders", i, "values"], msg)
        return ids

    @staticmethod
    def _check_item_count(count: int) -> None:
        if count > MAX_ITEMS:
            raise too_large(["bidders"], f"There are {count:,} items and the limit is {MAX_ITEMS:,}.")

    @cached_property
    def item_index(self) -> dict[str, int]:
        return index_ids(self.item_ids, ["items"])

    @cached_property
    def bids(self) -> Bids:
        values = self.values
        if values.keyed.any():
            return read_values(values, self.item_index, most=self.MOST_VALUES)
        # Arrays need no index of the items' ids, which is slow to make.
        bidder, item = np.indices((len(values), len(self.item_ids))).reshape(2, -1)
        return Bids(values.start, bidder, item, values.value).only(values.value > 0)

    def overrides_of_bids(self, field: str, usual: Floats) -> Floats:
        """For each of the `bids`, the number that its bidder's `field` gives for its item, or else her `usual` one."""
        given, items = self.bidders.column(field), len(self.item_ids)
        if self.items is None and self.values.keyed.any() and (i := first(~given.keyed)) is not None:
            msg = f"These {field} are an array, and the values are keyed by item id. Key both, or list the `items`."
            raise refusal("missing", ["bidders", i, field], msg)
        check_value_counts(given, items, ["bidders"], self.MOST_VALUES, field)
        listed = sorted_by_item(given, self.item_index, ["bidders"], field)
        return _merged(self.bids.start, self.bids.item, listed.start, listed.item, listed.value, usual)

    @cached_property
    def value_table(self) -> FloatTable | None:
        """Bidders by items, if every `values` is an array. They keep their noise, so that nothing is copied."""
        values = self.values
        return None if values.keyed.any() else values.given.reshape(len(values), len(self.item_ids))

    @cached_property
    def arrivals_valued(self) -> Floats:
        """For each bidder, how many of the arrivals she has a value for."""
        if self.value_table is None:
            return _supply_by_bidder(self.bids.start, self.bids.item, self.supply)
        return _weighted_nonzero(self.value_table, self.supply)

    @cached_property
    def queried(self) -> Ints | None:
        """The item of each of the `queries`."""
        if self.queries is None:
            return None
        index = self.item_index
        found = positions(self.queries, index)
        if (t := first(found < 0)) is not None:
            if self.items is None:
                msg = (
                    f"No item is called {quoted(self.queries[t])}: values in arrays are for the items "
                    '"0", "1" and so on. Key them by item id, or list the `items` in their order.'
                )
                raise refusal("unknown_id", ["queries", t], msg)
            raise unknown_id(self.queries[t], index, ["queries", t], "items")
        return found

    @cached_property
    def supply(self) -> Ints:
        """How many times each item arrives."""
        items = self.items
        if self.queried is None:
            return np.ones(len(self.item_ids), np.int64) if items is None else items.ints("supply")
        counted = np.bincount(self.queried, minlength=len(self.item_ids))
        if items is not None:
            stated = items.ints("supply")  # 1 is its default, and so says nothing.
            if (j := first((stated != 1) & (stated != counted))) is not None:
                msg = (
                    f"The supply of {quoted(items.ids[j])} is {stated[j]:,}, but `queries` has it {counted[j]:,} "
                    "times. Leave out `supply`."
                )
                raise refusal("supply", ["items", j, "supply"], msg)
        return counted

    @property
    def has_traffic(self) -> bool:
        """Whether `queries` or a `supply` is given."""
        return self.queries is not None or (self.items is not None and self.items.has("supply"))

    def arrivals(self, draws: Draws) -> Ints:
        """The item of each arrival, in order."""
        if self.queried is not None:
            return self.queried
        items = np.repeat(np.arange(len(self.supply)), self.supply)
        return items if (self.supply == 1).all() else items[draws.shuffled("arrivals", len(items))]


@kernel
def _weighted_nonzero(table: FloatTable, weight: Ints) -> Floats:
    totals = np.zeros(len(table))
    for i in range(len(table)):
        total = 0
        for j in range(len(weight)):
            total += weight[j] * (table[i, j] > 0)
        totals[i] = total
    return totals


@kernel
def _supply_by_bidder(start: Ints, item: Ints, supply: Ints) -> Floats:
    totals = np.zeros(len(start) - 1)
    for i in range(len(totals)):
        for k in range(start[i], start[i + 1]):
            totals[i] += supply[item[k]]
    return totals


@kernel
def _merged(start: Ints, item: Ints, own_start: Ints, own_item: Ints, own: Floats, usual: Floats) -> Floats:
    """Goes down each bidder's bids and her own numbers together, as both are sorted by item."""
    numbers = np.empty(len(item))
    for i in range(len(usual)):
        at, end = own_start[i], own_start[i + 1]
        for k in range(start[i], start[i + 1]):
            while at < end and own_item[at] < item[k]:
                at += 1
            numbers[k] = own[at] if at < end and own_item[at] == item[k] and not np.isnan(own[at]) else usual[i]
    return numbers
