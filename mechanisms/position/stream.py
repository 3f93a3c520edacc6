"""`position-stream`: a period's queries, and the report of how budgets were spent on them."""

import math
from dataclasses import dataclass

import numpy as np

from mechanisms.core.errors import too_large
from mechanisms.core.numeric.decimals import add, tidy, tidy_all
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats, FloatTable, Ints, kernel
from mechanisms.core.numeric.lp import Constraints, maximize
from mechanisms.core.reply.allocations import AllocationColumns
from mechanisms.core.reply.outcome import Sale, benchmark_of
from mechanisms.position.day import Day, play
from mechanisms.position.market import StreamMarket

POINTS, SPENDERS = 96, 12
MAX_LP_VARIABLES = 500_000


@dataclass
class StreamStanding:
    """One bidder's period."""

    bidder: str
    """The bidder's id."""
    impressions: int
    """How many times she was shown."""
    clicks: float
    """The clicks that she could expect from that."""
    average_price: float | None
    """What she paid for a click, or for `per` clicks, on average. Null if she was never shown."""
    ran_out_at: float | None
    """The share of all queries gone when what she had left first lowered her paced bid or kept her out, or null."""


@dataclass
class SpendSoFar:
    """One point of the period."""

    elapsed: float
    """The share of all queries gone."""
    spent: float
    """What all bidders have spent by then."""
    bidders: dict[str, float]
    """What each of the period's 12 largest spenders has spent by then, largest first."""


@dataclass
class StreamDetails:
    """How the budgets were spent."""

    bidders: list[StreamStanding]
    """A row for each bidder, in request order."""
    timeline: list[SpendSoFar]
    """Up to 96 evenly spaced points."""


def clear(market: StreamMarket, draws: Draws) -> Sale[StreamDetails]:
    bound = best_revenue(market) if market.benchmark else None
    ids, items, queries = market.bidder_ids, max(len(market.item_ids), 1), int(market.supply.sum())
    points = min(queries, POINTS)
    marks = np.arange(1, points + 1) * queries // max(points, 1)
    day = play(market, draws, marks)

    pairs, shown = np.unique(day.sale, return_counts=True)
    bidder, item = np.divmod(pairs, items)
    impressions = np.bincount(bidder, shown, len(ids)).astype(np.int64)
    price = tidy_all(np.divide(day.spent * market.per, day.clicks, out=np.zeros(len(ids)), where=day.clicks > 0))
    columns = impressions, tidy_all(day.clicks), price, tidy_all(day.ran_out / max(queries, 1))
    standings = [
        StreamStanding(name, count, clicks, each if count else None, gone if gone >= 0 else None)
        for name, count, clicks, each, gone in zip(ids, *(column.tolist() for column in columns), strict=True)
    ]
    return Sale(
        allocations=AllocationColumns(ids, market.item_ids, bidder, item, shown.astype(np.float64)),
        amount=day.spent,
        value=day.value,
        budget=market.bidders.floats("budget"),
        details=StreamDetails(standings, _timeline(market, day, marks / max(queries, 1), items)),
        benchmark=None if bound is None else benchmark_of("revenue", math.fsum(day.spent), bound),
    )


def work(market: StreamMarket) -> float:
    if market.benchmark:
        return math.inf
    looked_at = (
        market.arrivals_valued.sum() if market.value_table is None else market.supply.sum() * len(market.bidders)
    )
    return 3e5 + 2_000 * len(market.bidders) + 300 * market.supply.sum() + 200 * looked_at


def best_revenue(market: StreamMarket) -> float:
    """The most revenue within budgets if everyone paid her whole bid.

    The LP has a variable for each bid and click rate: how often she gets such a slot, as a share of the most that
    she could.
    """
    floats, supply = market.bidders.floats, market.supply
    ctr, slots = np.unique(market.page[1], return_counts=True)
    if (size := np.count_nonzero(market.values.value) * len(ctr)) > MAX_LP_VARIABLES:
        msg = f"The benchmark takes up to {MAX_LP_VARIABLES:,} values times distinct click rates, not {size:,}."
        raise too_large(["benchmark"], f"{msg} Leave it out, or merge the items that are alike.")
    budget, per_click = floats("budget"), floats("quality") / floats("roi") / market.per
    bids = market.bids.only((supply[market.bids.item] > 0) & (budget * per_click > 0)[market.bids.bidder])
    if not len(bids.item) or not len(ctr):
        return 0.0
    bidder, item = bids.bidder[:, None], bids.item[:, None]
    cost = bids.value[:, None] * per_click[bidder] * ctr
    most = np.minimum(supply[item], budget[bidder] / cost)
    rows, column, revenue = Constraints(), np.arange(cost.size).reshape(cost.shape), cost * most
    rows.add(bidder, column, revenue / budget[bidder], np.ones(len(budget)))
    rows.add(
        item * len(ctr) + np.arange(len(ctr)),
        column,
        most / supply[item],
        np.tile(slots, len(supply)).astype(np.float64),
    )
    if len(ctr) > 1:  # She is shown at most once on a page.
        rows.add(np.arange(len(cost))[:, None], column, most / supply[item], np.ones(len(cost)))
    return revenue.max() * maximize(revenue.ravel() / revenue.max(), rows, 1.0).value


def _timeline(market: StreamMarket, day: Day, elapsed: Floats, items: int) -> list[SpendSoFar]:
    largest = np.argsort(-tidy_all(day.spent), kind="stable")[: min(SPENDERS, np.count_nonzero(day.spent))]
    column = np.zeros(len(day.spent), np.int64)
    column[largest] = np.arange(1, len(largest) + 1)
    sums = _running_spend(day.sale // items, day.amount, day.sold_by, column, len(largest) + 1)
    sums[:, 1:] = np.minimum(sums[:, 1:], market.bidders.column("budget")[largest])
    names = [market.bidder_ids[i] for i in largest.tolist()]
    return [
        SpendSoFar(gone, total, dict(zip(names, by_name, strict=True)))
        for gone, (total, *by_name) in zip(tidy_all(elapsed).tolist(), sums.tolist(), strict=True)
    ]


@kernel
def _running_spend(bidder: Ints, amount: Floats, sold_by: Ints, column: Ints, columns: int) -> FloatTable:
    """A row for each point. Column 0 is everyone's spend, and a bidder whose `column` is not 0 also has that one."""
    table, total, lost = np.empty((len(sold_by), columns)), np.zeros(columns), np.zeros(columns)
    for point in range(len(sold_by)):
        for k in range(sold_by[point - 1] if point else 0, sold_by[point]):
            total[0], lost[0] = add(total[0], lost[0], amount[k])
            own_column = column[bidder[k]]
            if own_column:
                total[own_column], lost[own_column] = add(total[own_column], lost[own_column], amount[k])
        for k in range(columns):
            table[point, k] = tidy(total[k] + lost[k])
    return table
