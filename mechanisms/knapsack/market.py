"""The requests of the knapsack auctions, and what both mechanisms report."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field

from mechanisms.core.errors import some_of
from mechanisms.core.numeric.decimals import denoised_all, each_at_most, sum_by
from mechanisms.core.numeric.jit import Floats, Ints
from mechanisms.core.numeric.lp import best_assignment
from mechanisms.core.reply.outcome import Benchmark, Notice, benchmark_of
from mechanisms.core.request.fields import Amount, Count, Positive, Values
from mechanisms.core.request.market import MAX_BIDDERS, MAX_ITEMS, Bids, Market, Named, index_ids, read_values
from mechanisms.core.request.rows import Rows


class PricedItem(Named):
    price: Amount = Field(description="The list price of one unit. It may be 0.")
    supply: Count = Field(1, description="How many identical units there are.")


class KnapsackBidder(Named):
    budget: Amount = Field(description="The most that she pays in all.")
    values: Values
    price_factor: Positive = Field(
        1.0, description="She pays this times each list price: 0.8 is 20% off. It must not depend on her reports."
    )


@dataclass(frozen=True, slots=True)
class Shop:
    """A market as arrays. `bids` has only those that count: her price is within both her value and her budget."""

    bidder_ids: list[str]
    item_ids: list[str]
    price: Floats
    supply: Ints
    budget: Floats
    price_factor: Floats
    list_budget: Floats
    """What each budget buys at list prices: budget / price factor. The algorithms work in those prices."""
    bids: Bids
    priced_out: Ints
    """The bidders with values of which none counts."""

    def totals(self, bid: Ints, quantity: Floats) -> tuple[Floats, Floats]:
        """What each bidder pays and what it is worth to her, for these quantities on these bids."""
        bidder, count = self.bids.bidder[bid], len(self.budget)
        paid = self.price_factor * sum_by(bidder, quantity * self.price[self.bids.item[bid]], count)
        return paid, sum_by(bidder, quantity * self.bids.value[bid], count)

    def unit_costs(self) -> Floats:
        """For each bid, what its bidder pays for one unit."""
        return self.price_factor[self.bids.bidder] * self.price[self.bids.item]

    def benchmark(self, amount: Floats, value: Floats) -> Benchmark:
        bids, cost = self.bids, self.unit_costs()
        bound = best_assignment(
            bids.bidder, bids.item, bids.value + cost, cost, self.supply.astype(np.float64), self.budget
        )
        return benchmark_of("value-plus-price", math.fsum(amount) + math.fsum(value), bound)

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
    bidders: Rows[KnapsackBidder] = Field(max_length=MAX_BIDDERS, description="The buyers, with their values.")
    items: Rows[PricedItem] = Field(max_length=MAX_ITEMS, description="What is for sale, at prices set beforehand.")

    def check(self) -> None:
        super().check()
        _ = self.shop

    @property
    def has_price_factors(self) -> bool:
        return self.bidders.has("price_factor") and bool((self.bidders.floats("price_factor") != 1).any())

    @cached_property
    def shop(self) -> Shop:
        price, supply, budget = self.items.floats("price"), self.items.ints("supply"), self.bidders.floats("budget")
        given = read_values(self.bidders.column("values"), index_ids(self.items.ids, ["items"]))
        if not supply.all():
            given = given.only(supply[given.item] > 0)
        factor, list_budget = self.bidders.floats("price_factor"), budget
        highest_price = np.minimum(given.value, budget[given.bidder])
        if self.has_price_factors:
            list_budget, highest_price = denoised_all(budget / factor), highest_price / factor[given.bidder]
        bids = given.only(each_at_most(price[given.item], highest_price))
        priced_out = np.flatnonzero((np.diff(given.start) > 0) & (np.diff(bids.start) == 0))
        return Shop(self.bidders.ids, self.items.ids, price, supply, budget, factor, list_budget, bids, priced_out)


class SerialMarket(KnapsackMarket):
    order: Literal["budget", "random"] = Field(
        "budget", description="Who chooses first: the highest min(budget, total value), or by the seed."
    )


class DeferredMarket(KnapsackMarket):
    variant: Literal["improved", "paper", "fractional"] = Field(
        "improved",
        description="`improved` and `paper` draw whole units, and `improved` keeps every guarantee of `paper`. "
        "`fractional` sells parts of units, with no lottery.",
    )
