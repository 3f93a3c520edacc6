"""The requests of the knapsack auctions, and what both mechanisms report."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field

from mechanisms.core.decimals import sum_by
from mechanisms.core.errors import some_of
from mechanisms.core.fields import Amount, Count, Values, Variant
from mechanisms.core.jit import Floats, Ints
from mechanisms.core.lp import best_assignment
from mechanisms.core.market import MAX_BIDDERS, MAX_ITEMS, Bids, Market, Named, index_ids, read_values
from mechanisms.core.outcome import Benchmark, Notice, judged


class PricedItem(Named):
    price: Amount = Field(description="Per unit.")
    supply: Count = Field(1, description="Identical units.")


class KnapsackBidder(Named):
    budget: Amount
    values: Values


@dataclass(frozen=True, slots=True)
class Shop:
    """A market as arrays. `bids` has only those that count: the price is within both value and budget."""

    bidder_ids: list[str]
    item_ids: list[str]
    price: Floats
    supply: Ints
    budget: Floats
    bids: Bids
    priced_out: Ints
    """The bidders with values of which none counts."""

    def totals(self, bid: Ints, quantity: Floats) -> tuple[Floats, Floats]:
        """What each bidder pays and what it is worth to her, for these quantities on these bids."""
        bidder, count = self.bids.bidder[bid], len(self.budget)
        paid = sum_by(bidder, quantity * self.price[self.bids.item[bid]], count)
        return paid, sum_by(bidder, quantity * self.bids.value[bid], count)

    def benchmark(self, amount: Floats, value: Floats) -> Benchmark:
        bids, cost = self.bids, self.price[self.bids.item]
        bound = best_assignment(
            bids.bidder, bids.item, bids.value + cost, cost, self.supply.astype(np.float64), self.budget
        )
        return judged("value-plus-price", math.fsum(amount) + math.fsum(value), bound)

    def warnings(self, sold: float) -> list[Notice]:
        warnings = []
        if len(self.priced_out):
            names = some_of([self.bidder_ids[i] for i in self.priced_out.tolist()])
            warnings.append(Notice("priced_out", f"Every price is above the value or the budget of {names}."))
        supply = self.supply.sum(dtype=np.float64)
        if self.bidder_ids and sold < 0.4 * supply:  # Halving alone leaves half.
            msg = f"{1 - sold / supply:.0%} of the units stay unsold. The prices may be too high for these bidders."
            warnings.append(Notice("unsold_supply", msg))
        return warnings


class KnapsackMarket(Market):
    bidders: list[KnapsackBidder] = Field(fail_fast=True, max_length=MAX_BIDDERS)
    items: list[PricedItem] = Field(fail_fast=True, max_length=MAX_ITEMS)

    def check(self) -> None:
        super().check()
        _ = self.shop

    @cached_property
    def shop(self) -> Shop:
        item_ids = [item.id for item in self.items]
        price = np.array([item.price for item in self.items], np.float64)
        supply = np.array([item.supply for item in self.items], np.int64)
        budget = np.array([bidder.budget for bidder in self.bidders], np.float64)
        given = read_values([bidder.values for bidder in self.bidders], index_ids(item_ids, ["items"]))
        given = given.only(supply[given.item] > 0)
        bids = given.only(price[given.item] <= np.minimum(given.value, budget[given.bidder]))
        priced_out = np.flatnonzero((np.diff(given.start) > 0) & (np.diff(bids.start) == 0))
        return Shop([bidder.id for bidder in self.bidders], item_ids, price, supply, budget, bids, priced_out)


class SerialMarket(KnapsackMarket):
    order: Literal["budget", "random"] = Field(
        "budget", description="Who chooses first: the highest min(budget, total value), or by the seed."
    )


class DeferredMarket(KnapsackMarket):
    variant: Variant = "improved"
