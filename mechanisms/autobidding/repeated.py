"""`autobid-first-price` and `autobid-second-price`: an auction for each arrival in turn. Neither is truthful."""

from dataclasses import dataclass

import numpy as np

from mechanisms.autobidding.market import RepeatedMarket
from mechanisms.autobidding.report import MarketFigures, benchmark, market_figures, realised_rois
from mechanisms.core.numeric.decimals import add, at_most, sum_by, ties
from mechanisms.core.numeric.draws import Draws, luck
from mechanisms.core.numeric.jit import Bools, Floats, Ints, kernel, subkernel
from mechanisms.core.numeric.ranking import falling, grouped
from mechanisms.core.reply.allocations import AllocationColumns
from mechanisms.core.reply.outcome import Sale

KEEP_ORDER = -1
"""As the key of the draws that break ties: there are none."""


@dataclass
class RepeatedStanding:
    bidder: str
    """The bidder's id."""
    realised_roi: float | None
    """Her value over her payment, or null if she pays nothing."""
    passed_over: int
    """How many arrivals she would have won but could not afford."""


@dataclass
class RepeatedDetails(MarketFigures):
    bidders: list[RepeatedStanding]
    """A row for each bidder, in request order."""


def clear(market: RepeatedMarket, draws: Draws, second_price: bool) -> Sale[RepeatedDetails]:
    bids, ids = market.bids, market.bidder_ids
    bid = bids.value / market.roi[bids.bidder]
    order = bids.by_priority(market.priority(draws))
    ranked, start = grouped(order[falling(bid[order])], bids.item, len(market.item_ids))
    key = draws.key("ties by arrival") if market.ties == "random" and market.has_traffic else KEEP_ORDER
    wins, amount, passed_over = sell_in_turn(
        market.arrivals(draws), start, ranked, bids.bidder, bid, market.budget, market.reserve, second_price, key
    )
    won = np.flatnonzero(wins)
    bidder, quantity = bids.bidder[won], wins[won].astype(np.float64)
    value = sum_by(bidder, quantity * bids.value[won], len(ids))
    standings = list(map(RepeatedStanding, ids, realised_rois(value, amount), passed_over.tolist()))
    return Sale(
        allocations=AllocationColumns(ids, market.item_ids, bidder, bids.item[won], quantity),
        amount=amount,
        value=value,
        budget=market.budget,
        details=RepeatedDetails(**vars(market_figures(market, value, quantity.sum())), bidders=standings),
        benchmark=benchmark(market, amount),
    )


@kernel
def sell_in_turn(
    arrivals: Ints,
    start: Ints,
    ranked: Ints,
    bidder: Ints,
    bid: Floats,
    budget: Floats,
    reserve: float,
    second_price: bool,
    key: int,
) -> tuple[Ints, Floats, Ints]:
    """`ranked[start[j]:start[j + 1]]` has item j's bids, highest first. With a `key`, those that tie are shuffled.

    Returns how often each bid wins, and for each bidder her spend and how often she was passed over.
    """
    spent, lost, passed_over = np.zeros(len(budget)), np.zeros(len(budget)), np.zeros(len(budget), np.int64)
    active = np.empty(len(budget), np.bool_)
    for i in range(len(budget)):
        active[i] = budget[i] > 0
    wins, drawn = np.zeros(len(bid), np.int64), 0
    for j in arrivals:
        tied_to, end = start[j], start[j + 1]
        for k in range(start[j], end):
            if key != KEEP_ORDER:
                tied_to = tied_to if k < tied_to else _end_of_tie(ranked, bid, k, end)
                other, drawn = k + luck(key, drawn) % (tied_to - k), drawn + 1
                ranked[k], ranked[other] = ranked[other], ranked[k]
            i, price = bidder[ranked[k]], bid[ranked[k]]
            if not active[i]:
                continue
            if not at_most(reserve, price):
                break
            if second_price:
                price = min(price, max(reserve, _next_bid(ranked, bidder, bid, active, k, end)))
            if at_most(spent[i] + (lost[i] + price), budget[i]):
                spent[i], lost[i] = add(spent[i], lost[i], price)
                active[i] = not at_most(budget[i], spent[i] + lost[i])
                wins[ranked[k]] += 1
                break
            passed_over[i] += 1
    for i in range(len(budget)):
        spent[i] += lost[i]
    return wins, spent, passed_over


@subkernel
def _end_of_tie(ranked: Ints, bid: Floats, first: int, end: int) -> int:
    for k in range(first + 1, end):
        if not ties(bid[ranked[first]], bid[ranked[k]]):
            return k
    return end


@subkernel
def _next_bid(ranked: Ints, bidder: Ints, bid: Floats, active: Bools, above: int, end: int) -> float:
    for k in range(above + 1, end):
        if active[bidder[ranked[k]]]:
            return bid[ranked[k]]
    return 0.0
