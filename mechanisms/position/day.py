"""The loop of `position-stream`: one auction for each query, with budgets running down."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mechanisms.core.numeric.decimals import add, at_most, denoised, is_noisy
from mechanisms.core.numeric.draws import Draws, luck
from mechanisms.core.numeric.jit import Floats, FloatTable, Ints, IntTable, kernel
from mechanisms.core.numeric.ranking import grouped
from mechanisms.core.serving.budgets import (
    OUT_OF_BUDGET,
    affordable,
    even_pace,
    left_of,
    meets,
    rounded_down,
    rounded_up,
    why_out,
)
from mechanisms.position.contest import balance, new_contest, sell
from mechanisms.position.market import BALANCE, EVEN, StreamMarket

_NO_TABLE, _NO_INTS, _NO_FLOATS = np.empty((0, 0)), np.empty(0, np.int64), np.empty(0)


@dataclass(slots=True)
class Day:
    """What happened. The first four arrays have a figure for each bidder."""

    spent: Floats
    value: Floats
    clicks: Floats
    ran_out: Ints
    """The query at which her budget first held her back, or -1."""
    sale: Ints
    """For each slot sold, in order: its bidder times the number of items, plus its item."""
    amount: Floats
    sold_by: Ints
    """How many slots were sold by the end of each of the `marks`."""


def play(market: StreamMarket, draws: Draws, marks: Ints) -> Day:
    """`marks` are rising counts of queries, the last of them all the queries."""
    floats, ctr, arrivals = market.bidders.floats, market.page[1], market.arrivals(draws)
    if (table := market.value_table) is None:
        order, start = grouped(np.arange(len(market.bids.item)), market.bids.item, len(market.item_ids))
        values = _NO_TABLE, start, market.bids.bidder[order], market.bids.value[order]
    else:
        values = table, _NO_INTS, _NO_INTS, _NO_FLOATS
    own = [floats(name) for name in ("budget", "roi", "quality", "pace")]
    own += [np.maximum(floats("reserve"), market.reserve), market.most_clicks, market.arrivals_valued]
    most_sales = int(min(len(arrivals) * len(ctr), market.arrivals_valued.sum()))
    totals, ran_out, sale, amount, sold_by = _play(
        arrivals,
        marks,
        len(market.item_ids),
        *values,
        np.array(own),
        market.labels,
        ctr,
        most_sales,
        draws.key("ties of arrivals") if market.ties == "random" else -1,
        market.pacing_code,
        market.pricing_code,
        market.increment,
        market.price_unit or 0.0,
        market.per,
    )
    spent, value, clicks = totals[:3] + totals[3:]
    return Day(spent, value, clicks, ran_out, sale, amount, sold_by)


@kernel
def _play(
    arrivals: Ints,
    marks: Ints,
    items: int,
    table: FloatTable,
    start: Ints,
    bidder: Ints,
    values: Floats,
    own: FloatTable,
    labels: IntTable,
    ctr: Floats,
    most_sales: int,
    tie_key: int,
    pacing: int,
    pricing: int,
    increment: float,
    unit: float,
    per: float,
) -> tuple[FloatTable, Ints, Ints, Floats, Ints]:
    """The values are in `table`, or else item j's are at `start[j]:start[j + 1]` of `bidder` and `values`.

    The totals are compensated sums: rows of spend, value and clicks, and then of what each sum has lost.
    """
    budget, roi, quality, pace, floors, most_clicks, wanted = own[0], own[1], own[2], own[3], own[4], own[5], own[6]
    n, dense = len(budget), len(start) == 0
    c = new_contest(labels, ctr, np.empty(n), np.arange(n), np.empty(n, np.int64))
    bid, floor, weight, lucks = c.bid, c.floor, c.weight, c.luck
    totals, ran_out, seen = np.zeros((6, n)), np.full(n, -1), np.zeros(n)
    cap, share_left, worth, entrants = np.empty(n), np.empty(n), np.empty(n), np.empty(n, np.int64)
    sale, amount, sold_by = np.empty(most_sales, np.int64), np.empty(most_sales), np.empty(len(marks), np.int64)

    def look_at_budget(i: int) -> None:
        left = left_of(budget[i], totals[0, i] + totals[3, i])
        cap[i], share_left[i] = affordable(left, most_clicks[i], per), left / budget[i] if left else 0.0
        weight[i] = quality[i] * balance(share_left[i]) if pacing == BALANCE else quality[i]

    for k in range(n):
        floor[k] = rounded_up(floors[k], unit)
        look_at_budget(k)
    sold = mark = 0
    for t in range(len(arrivals)):
        j, count = arrivals[t], 0
        for k in range(0 if dense else start[j], n if dense else start[j + 1]):
            i: Any = np.uint32(k if dense else bidder[k])  # Unsigned, so not tested for counting from the end.
            value = table[i, j] if dense else values[k]
            worth[i] = value = denoised(value) if dense and is_noisy(value) else value
            if value == 0 or quality[i] == 0:
                continue
            stated = value / roi[i]
            paced = stated * (even_pace(pace[i], share_left[i], seen[i] / wanted[i]) if pacing == EVEN else pace[i])
            seen[i] += 1
            bid[i] = rounded_down(min(paced, cap[i]), unit)
            enters = meets(bid[i], floor[i])
            if ran_out[i] < 0 and (
                not at_most(paced, cap[i]) or (not enters and why_out(stated, cap[i], floor[i], unit) == OUT_OF_BUDGET)
            ):
                ran_out[i] = t
            if enters:
                entrants[count], count = i, count + 1
                if tie_key >= 0:
                    lucks[i] = luck(tie_key, t * n + i)

        for k in range(min(sell(c, entrants, count, len(ctr) + 1, pricing, increment, unit), len(ctr))):
            i = c.ranking[k]
            clicks = ctr[k] * quality[i]
            sale[sold], amount[sold] = i * items + j, c.price[k] * clicks / per
            for row, term in enumerate((amount[sold], worth[i] * clicks / per, clicks)):
                totals[row, i], totals[row + 3, i] = add(totals[row, i], totals[row + 3, i], term)
            sold += 1
            look_at_budget(i)
        if t + 1 == marks[mark]:
            sold_by[mark], mark = sold, mark + 1
    return totals, ran_out, sale[:sold], amount[:sold], sold_by
