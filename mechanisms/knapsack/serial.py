"""`knapsack-serial`: the bidders take turns, and each takes her best bundle of what is left."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from mechanisms.core.errors import quoted, too_large
from mechanisms.core.numeric.decimals import sum_by
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Ints
from mechanisms.core.numeric.ranking import falling
from mechanisms.core.reply.allocations import AllocationColumns
from mechanisms.core.reply.outcome import Sale
from mechanisms.knapsack.bundle import best_bundle
from mechanisms.knapsack.market import SerialMarket, Shop

MAX_VISITS = 1_000_000_000
"""States that the searches of one market may visit. A count, unlike a clock, gives the same answer every time."""


@dataclass
class SerialDetails:
    order: list[str]
    """The bidders' ids, in the order in which they chose."""


def clear(market: SerialMarket, draws: Draws) -> Sale[SerialDetails]:
    shop, bids = market.shop, market.shop.bids
    if market.order == "random":
        turns = draws.shuffled("turns", len(shop.budget))
    else:
        priority = market.priority(draws)
        worth = sum_by(bids.bidder, bids.value * shop.supply[bids.item], len(shop.budget))
        turns = priority[falling(np.minimum(shop.budget, worth)[priority])]
    units = _take_turns(shop, turns)
    won = np.flatnonzero(units)
    quantity = units[won].astype(np.float64)
    amount, value = shop.totals(won, quantity)
    return Sale(
        allocations=AllocationColumns(shop.bidder_ids, shop.item_ids, bids.bidder[won], bids.item[won], quantity),
        amount=amount,
        value=value,
        budget=shop.budget,
        details=SerialDetails([shop.bidder_ids[i] for i in turns.tolist()]),
        benchmark=shop.benchmark(amount, value) if market.benchmark else None,
        warnings=shop.warnings(quantity.sum()),
    )


def work(market: SerialMarket) -> float:
    """A bidder's search visits at most two states for each bundle that she could form."""
    shop = market.shop
    choices = sum_by(shop.bids.bidder, np.log2(2.0 * shop.supply[shop.bids.item]), len(shop.budget))
    return np.inf if market.benchmark else float((30_000 + 20 * 2 ** np.minimum(choices, 60)).sum())


def _take_turns(shop: Shop, turns: Ints) -> Ints:
    bids, left, allowance, narrowed = shop.bids, shop.supply.copy(), MAX_VISITS, False
    units, start = np.zeros(len(bids.item), np.int64), bids.start.tolist()
    for i in turns.tolist():
        open_bids = start[i] + left[bids.item[start[i] : start[i + 1]]].nonzero()[0]
        if not len(open_bids):
            continue
        item = bids.item[open_bids]
        taken = left[item]
        if len(priced := shop.price[item].nonzero()[0]):
            price, value = shop.price[item[priced]], bids.value[open_bids[priced]]
            search = partial(best_bundle, price, value, taken[priced], float(shop.list_budget[i]))
            bundle, visited = search(allowance, narrowed)
            if bundle is None and not narrowed and taken[priced].max() > 2:
                # Only from here on, since saved requests rest on how the full search breaks ties.
                allowance, narrowed = max(allowance - visited, MAX_VISITS // 4), True
                bundle, visited = search(allowance, narrowed)
            if bundle is None:
                msg = (
                    f"The best bundle of {quoted(shop.bidder_ids[i])} is too hard to find exactly. Round the prices "
                    "to fewer decimals, send fewer items, or use knapsack-deferred-acceptance."
                )
                raise too_large(["bidders", i, "values"], msg)
            taken[priced], allowance = bundle, allowance - visited
        units[open_bids] = taken
        left[item] -= taken
    return units
