"""Ranks bidders by bid x quality, fills the slots from the best down, and prices the clicks."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mechanisms.core.decimals import add, tidy_all
from mechanisms.core.draws import Draws
from mechanisms.core.jit import Floats, Ints, kernel
from mechanisms.core.outcome import Allocation, Sale, judged
from mechanisms.core.ranking import falling
from mechanisms.position.market import PositionMarket

PositionStatus = Literal["won", "outranked", "below-reserve", "no-value"]


@dataclass
class PositionStanding:
    """`rank` counts from 1 among those who took part. `no-value` means a bid or quality of 0."""

    bidder: str
    status: PositionStatus
    rank: int | None
    clicks: float
    price_per_click: float | None


@dataclass
class PositionDetails:
    bidders: list[PositionStanding]


def clear(market: PositionMarket, draws: Draws) -> Sale[PositionDetails]:
    bid = np.array([bidder.bid for bidder in market.bidders], np.float64)
    quality = np.array([bidder.quality for bidder in market.bidders], np.float64)
    ctr = np.array([slot.ctr for slot in market.slots], np.float64)
    score = bid * quality
    priority = market.priority(draws)
    entrants = priority[((score > 0) & (bid >= market.reserve))[priority]]
    ranking = entrants[falling(score[entrants])]
    slots = falling(ctr)[: min(np.count_nonzero(ctr), len(ranking))]
    winners = ranking[: len(slots)]

    clicks, price = np.zeros(len(bid)), np.zeros(len(bid))
    clicks[winners] = ctr[slots] * quality[winners]
    if market.pricing == "first-price":
        price[winners] = bid[winners]
    else:
        price[winners] = _prices(ranking, bid, quality, ctr[slots], market.reserve, market.pricing == "vcg")

    value = bid * clicks
    benchmark = None
    if market.benchmark:
        best = min(len(score), len(ctr))
        optimum = math.fsum(np.sort(score)[::-1][:best] * np.sort(ctr)[::-1][:best])
        benchmark = judged("welfare", math.fsum(value), optimum)
    pairs = sorted(zip(winners.tolist(), slots.tolist(), strict=True))
    return Sale(
        allocations=[Allocation(market.bidders[i].id, market.slots[j].id, 1) for i, j in pairs],
        amount=price * clicks,
        value=value,
        details=_explain(market, ranking, clicks, price),
        benchmark=benchmark,
    )


@kernel
def _prices(ranking: Ints, bid: Floats, quality: Floats, ctr: Floats, reserve: float, vcg: bool) -> Floats:
    """Each winner's price per click, by rank. `ctr` holds the slots that are filled, from the best down.

    Under VCG the step from slot k + 1 up to slot k costs the score ranked k + 1, or her reserve score if that is
    more. The scores fall, so the steps that a rival prices come first and running sums give every price.
    """
    filled = len(ctr)
    next_score = np.zeros(filled)
    for k in range(min(filled, len(ranking) - 1)):
        next_score[k] = bid[ranking[k + 1]] * quality[ranking[k + 1]]
    below, lost = np.zeros(filled + 1), np.zeros(filled + 1)
    for k in range(filled - 1, -1, -1):
        step = ctr[k] - ctr[k + 1] if k + 1 < filled else ctr[k]
        below[k], lost[k] = add(below[k + 1], lost[k + 1], step * next_score[k])

    price = np.empty(filled)
    for k in range(filled):
        i = ranking[k]
        floor = reserve * quality[i]
        score = max(next_score[k], floor)
        if vcg:
            first, last = k, filled  # Bisects for the first step that the reserve prices.
            while first < last:
                middle = (first + last) // 2
                first, last = (middle + 1, last) if next_score[middle] > floor else (first, middle)
            at_reserve = floor * ctr[first] if first < filled else 0.0
            score = ((below[k] - below[first]) + (lost[k] - lost[first]) + at_reserve) / ctr[k]
        price[k] = min(score / quality[i], bid[i])
    return price


def _explain(market: PositionMarket, ranking: Ints, clicks: Floats, price: Floats) -> PositionDetails:
    rank = {i: place for place, i in enumerate(ranking.tolist(), 1)}
    rows = []
    figures = zip(market.bidders, tidy_all(clicks).tolist(), tidy_all(price).tolist(), strict=True)
    for i, (bidder, her_clicks, her_price) in enumerate(figures):
        status: PositionStatus = "won" if her_clicks else "outranked"
        if i not in rank:
            status = "below-reserve" if bidder.bid and bidder.quality else "no-value"
        rows.append(PositionStanding(bidder.id, status, rank.get(i), her_clicks, her_price if her_clicks else None))
    return PositionDetails(rows)
