"""`knapsack-deferred-acceptance`: fractional shares from one pass over the bids, then a draw of whole units.

The variant `fractional` sells the shares as they are.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Literal

import numpy as np

from mechanisms.core.numeric.decimals import each_at_most, scaled_whole
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Bools, Floats, Ints, kernel
from mechanisms.core.numeric.ranking import falling
from mechanisms.core.reply.allocations import Allocation, AllocationColumns, listed_on_demand
from mechanisms.core.reply.outcome import Sale
from mechanisms.core.request.fields import SMALLEST
from mechanisms.knapsack.market import DeferredMarket, Shop
from mechanisms.knapsack.rounding import draw_units

Kept = Literal["all", "first-item", "the-rest"]

_DUST = 1e-14  # What is left of a budget or a stock is rounding error when it is this small beside the whole.


@dataclass
class KnapsackStanding:
    bidder: str
    """The bidder's id."""
    halved: bool
    """Whether a coin decided which part of her draw she keeps, so that she stays within her budget."""
    kept: Kept
    """That part: all of her draw, its first item, or the rest."""


@listed_on_demand("shares")
@dataclass
class DeferredDetails:
    bidders: list[KnapsackStanding]
    """A row for each bidder, in request order."""
    shares: Sequence[Allocation]
    """The units before any draw made them whole. On average a bidder gets exactly these, or half if she is halved."""


def clear(market: DeferredMarket, draws: Draws) -> Sale[DeferredDetails]:
    shop = market.shop
    halved, holds_back = _precautions(market)
    won, whole, fraction = _shares(shop, _merits(market), market.priority(draws), holds_back)
    bidder, item, share = shop.bids.bidder[won], shop.bids.item[won], whole + fraction

    quantity, keeps_first = share, np.zeros_like(halved)
    if market.variant != "fractional":
        first, rest = draw_units(shop, bidder, item, whole, fraction, draws)
        keeps_first = halved & (draws.uniforms("coins", len(halved)) < 0.5)
        quantity = np.where(keeps_first[bidder], first, rest + first * holds_back[bidder])
    amount, value = shop.totals(won, quantity)
    odds = np.where(halved[bidder], share / 2, share)
    expected_amount, expected_value = shop.totals(won, odds)
    standings = [
        KnapsackStanding(name, is_halved, "first-item" if only_first else "the-rest" if is_halved else "all")
        for name, is_halved, only_first in zip(shop.bidder_ids, halved.tolist(), keeps_first.tolist(), strict=True)
    ]
    rows = partial(AllocationColumns, shop.bidder_ids, shop.item_ids, bidder, item)
    return Sale(
        allocations=rows(quantity),
        amount=amount,
        value=value,
        expected_amount=expected_amount,
        expected_value=expected_value,
        budget=shop.budget,
        details=DeferredDetails(standings, rows(share)),
        benchmark=shop.benchmark(expected_amount, expected_value) if market.benchmark else None,
        warnings=shop.warnings(odds.sum()),
    )


def work(market: DeferredMarket) -> float:
    sizes = len(market.bidders) + len(market.items)
    return np.inf if market.benchmark else 2_000 * sizes + 100 * len(market.shop.bids.item)


def _precautions(market: DeferredMarket) -> tuple[Bools, Bools]:
    """Who is halved, and who holds back the highest price. Either keeps a draw of whole units within her budget."""
    shop, count = market.shop, len(market.bidders)
    if market.variant == "improved":
        rich = each_at_most(np.full(count, 2 * shop.price.max(initial=0.0)), shop.list_budget)
        return ~rich, rich
    return np.full(count, market.variant == "paper"), np.zeros(count, np.bool_)


def _merits(market: DeferredMarket) -> Floats:
    """Bids go by falling merit / list price. A merit is value plus payment; if all pay alike, value ranks the same."""
    shop = market.shop
    return shop.bids.value + shop.unit_costs() if market.has_price_factors else shop.bids.value


def _shares(shop: Shop, merit: Floats, priority: Ints, holds_back: Bools) -> tuple[Ints, Floats, Floats]:
    """The bids that get a share, in order, and its whole units and fraction."""
    bids = shop.bids
    # In whole units of money the pass only subtracts, so it is exact.
    money, _ = scaled_whole(np.concatenate([shop.price, shop.list_budget]))
    price = money[: len(shop.price)]
    budget = money[len(price) :] - np.where(holds_back, price.max(initial=0.0), 0.0)
    # `left` is each bidder's money. `stock` is each item's units at their price, or just its units if it is free.
    left, stock = budget.copy(), shop.supply.astype(np.float64) * np.where(price > 0, price, 1.0)
    # Most bids are for items that are gone by their turn, so the bids are sorted in stages, and only those still open.
    stages = []
    for high, low in pairwise(_cuts(shop, merit)):
        stage, key = _open_bids(priority, bids.start, bids.item, merit, shop.price, left, stock, high, low)
        stages.append(_one_pass(stage[falling(key)], bids.bidder, bids.item, price, shop.supply, budget, left, stock))
    won, whole, fraction = map(np.concatenate, zip(*stages, strict=True))
    by_bid = np.argsort(won)
    return won[by_bid], whole[by_bid], fraction[by_bid]


def _cuts(shop: Shop, merit: Floats) -> list[float]:
    """Falling bounds on merit / price. The first stage, from infinity to infinity, is that of the free items."""
    step, inner = len(shop.bids.item) // 1000, []
    if step >= 10:
        ratios = np.sort(merit[::step] / np.maximum(shop.price[shop.bids.item[::step]], SMALLEST))
        # Nudged off the decimals, so that no cut parts two bids that tie.
        inner = (ratios[[950, 880, 750, 500]] * (1 + math.pi * 1e-9)).tolist()
    return [math.inf, math.inf, *inner, 0.0]


@kernel
def _open_bids(
    priority: Ints,
    start: Ints,
    item: Ints,
    merit: Floats,
    price: Floats,
    left: Floats,
    stock: Floats,
    high: float,
    low: float,
) -> tuple[Ints, Floats]:
    """The bids of one stage that can still get something, by priority, and their keys."""
    for_sale = np.empty(len(price))  # One table to look in, where a price of infinity rules an item out.
    anything = False
    for j in range(len(price)):
        for_sale[j] = (price[j] or 1.0) if stock[j] > 0 and (price[j] == 0) == (low == np.inf) else np.inf
        anything = anything or for_sale[j] < np.inf
    stage, key, count = np.empty(len(item), np.int64), np.empty(len(item)), 0
    for i in priority:
        if anything and (left[i] > 0 or low == np.inf):
            for bid in range(start[i], start[i + 1]):
                stage[count], key[count] = bid, merit[bid] / for_sale[item[bid]]
                count += (key[count] > (0.0 if low == np.inf else low)) & (key[count] <= high)
    return stage[:count], key[:count]


@kernel
def _one_pass(
    order: Ints, bidder: Ints, item: Ints, price: Floats, supply: Ints, budget: Floats, left: Floats, stock: Floats
) -> tuple[Ints, Floats, Floats]:
    """Each bid takes what `stock` and `left` allow. It uses up one of the two, so the shares form a forest."""
    most = min(len(price) + len(budget), len(order))
    won, whole, fraction, count = np.empty(most, np.int64), np.empty(most), np.empty(most), 0
    for bid in order:
        i, j = bidder[bid], item[bid]
        if stock[j] == 0 or (left[i] == 0 and price[j] > 0):
            continue
        unit, spend = price[j] or 1.0, min(left[i], stock[j]) if price[j] else stock[j]
        sells_out = spend == stock[j]
        dust = min(_DUST * (supply[j] * unit if sells_out else budget[i]), 1e-6 * unit)
        units, part = np.rint(spend / unit), 0.0
        if abs(spend - units * unit) > dust:
            units = np.floor(spend / unit)
            part = (spend - units * unit) / unit
        else:
            spend = units * unit  # So that the error of a large budget does not pass to a small stock, or back.
        if units + part > 0:
            won[count], whole[count], fraction[count] = bid, units, part
            count += 1
        stock[j] = stock[j] - spend if not sells_out and stock[j] - spend > dust else 0.0
        if price[j]:
            left[i] = left[i] - spend if sells_out and left[i] - spend > dust else 0.0
    return won[:count], whole[:count], fraction[:count]
