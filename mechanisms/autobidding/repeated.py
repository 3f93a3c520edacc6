"""`autobid-first-price` and `autobid-second-price`: an auction for each item in turn. Neither is truthful."""

from dataclasses import dataclass

import numpy as np

from mechanisms.autobidding.market import RepeatedMarket
from mechanisms.autobidding.report import MarketFigures, benchmark, market_figures, realised_rois
from mechanisms.core.decimals import add, at_most, sum_by
from mechanisms.core.draws import Draws
from mechanisms.core.jit import Floats, Ints, kernel
from mechanisms.core.outcome import Sale, allocation_rows
from mechanisms.core.ranking import falling, grouped


@dataclass
class RepeatedStanding:
    """`passed_over` counts the items that she would have won but could not afford."""

    bidder: str
    realised_roi: float | None
    passed_over: int


@dataclass
class RepeatedDetails(MarketFigures):
    bidders: list[RepeatedStanding]


def clear(market: RepeatedMarket, draws: Draws, second_price: bool) -> Sale[RepeatedDetails]:
    bids, ids = market.bids, [bidder.id for bidder in market.bidders]
    bid = bids.value / market.roi[bids.bidder]
    order = bids.by_priority(market.priority(draws))
    ranked, start = grouped(order[falling(bid[order])], bids.item, len(market.items))
    places, amount, passed_over = sell_in_turn(
        start, bids.bidder[ranked], bid[ranked], market.budget, market.reserve, second_price
    )
    won = ranked[places]
    value = sum_by(bids.bidder[won], bids.value[won], len(ids))
    standings = list(map(RepeatedStanding, ids, realised_rois(value, amount), passed_over.tolist()))
    item_ids = [item.id for item in market.items]
    return Sale(
        allocations=allocation_rows(ids, item_ids, bids.bidder[won], bids.item[won], np.ones(len(won))),
        amount=amount,
        value=value,
        budget=market.budget,
        details=RepeatedDetails(*market_figures(market, value, len(won)), standings),
        benchmark=benchmark(market, amount),
    )


@kernel
def sell_in_turn(
    start: Ints, bidder: Ints, bid: Floats, budget: Floats, reserve: float, second_price: bool
) -> tuple[Ints, Floats, Ints]:
    """Item j's bids are at `start[j]:start[j + 1]`, highest first.

    Returns the winning bids' positions, and for each bidder her spend and how often she was passed over.
    """
    spent, lost, passed_over = np.zeros(len(budget)), np.zeros(len(budget)), np.zeros(len(budget), np.int64)
    active = np.empty(len(budget), np.bool_)
    for i in range(len(budget)):
        active[i] = budget[i] > 0
    won, count = np.empty(len(start), np.int64), 0
    for j in range(len(start) - 1):
        for k in range(start[j], start[j + 1]):
            i = bidder[k]
            if not active[i]:
                continue
            if not at_most(reserve, bid[k]):
                break
            price = bid[k]
            if second_price:
                below = k + 1
                while below < start[j + 1] and not active[bidder[below]]:
                    below += 1
                price = min(price, max(reserve, bid[below] if below < start[j + 1] else 0.0))
            if at_most(spent[i] + (lost[i] + price), budget[i]):
                spent[i], lost[i] = add(spent[i], lost[i], price)
                active[i] = not at_most(budget[i], spent[i] + lost[i])
                won[count], count = k, count + 1
                break
            passed_over[i] += 1
    for i in range(len(budget)):
        spent[i] += lost[i]
    return won[:count], spent, passed_over
