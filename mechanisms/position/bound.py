"""The revenue that no way of selling a stream's queries can pass."""

import numpy as np

from mechanisms.core.errors import too_large
from mechanisms.core.numeric.lp import Constraints, maximize
from mechanisms.position.stream_market import StreamMarket

MAX_LP_VARIABLES = 500_000


def best_revenue(market: StreamMarket) -> float:
    """The most revenue within each day's budgets if everyone paid her whole bid.

    The LP has a variable for each bid and click rate: how often she gets such a slot, as a share of the most that
    she could.
    """
    floats, supply = market.bidders.floats, market.supply
    ctr, slots = np.unique(market.page[1], return_counts=True)
    if (size := np.count_nonzero(market.values.value) * len(ctr)) > MAX_LP_VARIABLES:
        msg = f"The benchmark takes up to {MAX_LP_VARIABLES:,} values times distinct click rates, not {size:,}."
        raise too_large(["benchmark"], f"{msg} Leave it out, or merge the items that are alike.")
    bids, quality, budget = market.bids, market.bid_qualities, np.tile(market.budgets, market.day_count)
    per_click, wallet = quality / floats("roi")[bids.bidder] / market.per, market.accounts.of_bidder[bids.bidder]
    wallet += np.maximum(market.days.code, 0)[bids.item] * len(market.budgets)
    counts = (supply[bids.item] > 0) & (budget[wallet] > 0) & (per_click > 0)
    if not counts.any() or not len(ctr):
        return 0.0
    wallet, item = wallet[counts, None], bids.item[counts, None]
    cost = (bids.value * per_click)[counts, None] * ctr
    most = np.minimum(supply[item], budget[wallet] / cost)
    rows, column, revenue = Constraints(), np.arange(cost.size).reshape(cost.shape), cost * most
    rows.add(wallet, column, revenue / budget[wallet], np.ones(len(budget)))
    rows.add(
        item * len(ctr) + np.arange(len(ctr)),
        column,
        most / supply[item],
        np.tile(slots, len(supply)).astype(np.float64),
    )
    if len(ctr) > 1:  # She is shown at most once on a page.
        rows.add(np.arange(len(cost))[:, None], column, most / supply[item], np.ones(len(cost)))
    return revenue.max() * maximize(revenue.ravel() / revenue.max(), rows, 1.0).value
