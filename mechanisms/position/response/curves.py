"""What every account would get and pay at each of a ladder of multipliers, from one pass over the pooled auctions.

For each bid and slot, the least multiplier that takes the slot gives a rung, and the step in worth and payment is
added there. Running sums up the ladder are then the account's whole curve.
"""

from typing import Any, NamedTuple

import numpy as np

from mechanisms.core.numeric.jit import Floats, FloatTable, Ints, inlined_subkernel, kernel, subkernel
from mechanisms.position.contest import FIRST_PRICE, GSP
from mechanisms.position.period import Period
from mechanisms.position.wobble import ROWS_PER_ITEM, draw_of, row_of, wobbled

_TIE = 1e-12


class Pool(NamedTuple):
    """The bids that could ever be shown. Item j's are at `start[j]:start[j + 1]`, with each account's together."""

    supply: Ints
    start: Ints
    account: Ints
    score: Floats
    """At a multiplier of 1, and nudged so that of two who tie the earlier is ahead."""
    floor_score: Floats
    """The score of a bid at her floor."""
    depth: Ints
    """By item, how many of the best scores hold a rival for every slot, whoever asks."""
    bids: int
    """Over all rows."""


class Ladders(NamedTuple):
    """Account i's rung k is the multiplier `current[i] * rungs[k]`. The tables have steps by account and rung."""

    current: Floats
    rungs: Floats
    roof: float
    worth: FloatTable
    paid: FloatTable
    paid_per_multiplier: FloatTable
    """Under a first price, part of her payment grows with her multiplier."""


class Row(NamedTuple):
    """One pooled auction."""

    # By bid.
    stretch: Floats
    factor: Floats
    # The best scores, from the top.
    top_score: Floats
    top_account: Ints
    rival: Floats
    """Those of them that are not one account's."""


def pool_of(period: Period, supply: Ints) -> Pool:
    offers, n = period.offers, max(len(period.account), 1)
    score = offers.value / period.roi[offers.bidder] * offers.quality
    floor_score, account = offers.floor * offers.quality, period.account[offers.bidder]
    most = min(period.rules.most_per_campaign, len(period.ctr))
    kept, start, largest = _undominated(offers.start, account, floor_score / score, most)
    nudged = score * (1 + _TIE * (2 - offers.bidder / n))
    bids = int(np.diff(start) @ np.minimum(supply, ROWS_PER_ITEM))
    return Pool(supply, start, account[kept], nudged[kept], floor_score[kept], largest + len(period.ctr), bids)


@kernel
def _undominated(start: Ints, account: Ints, need: Floats, most: int) -> tuple[Ints, Ints, Ints]:
    """Drops a campaign's entry if `most` of its better ones meet their floors whenever she does.

    Returns those kept, where each item's start, and each item's largest number of one campaign that can be shown.
    """
    kept, kept_start, largest = np.empty(len(account), np.int64), np.zeros(len(start), np.int64), np.zeros_like(start)
    count = 0
    for item in range(len(start) - 1):
        own_start = count
        for k in range(start[item], start[item + 1]):
            if k > start[item] and account[k] != account[k - 1]:
                own_start = count
            ahead = 0
            for other in range(own_start, count):
                ahead += need[kept[other]] <= need[k]
            if ahead < most:
                kept[count], count = k, count + 1
                largest[item] = max(largest[item], min(count - own_start, most))
        kept_start[item + 1] = count
    return kept[:count], kept_start, largest


@subkernel
def add_curves(period: Period, pool: Pool, ladders: Ladders, wobble: float, offset: int, stride: int) -> None:
    """Sees one row in `stride`, from `offset` on, and scales it up."""
    n, depth = len(period.account), 2 * len(period.ctr)
    row = Row(np.empty(n), np.empty(n), np.empty(depth), np.empty(depth, np.int64), np.empty(depth))
    _each_row(period, pool, ladders, row, wobble, offset, stride)


@inlined_subkernel
def _each_row(period: Period, pool: Pool, ladders: Ladders, row: Row, wobble: float, offset: int, stride: int) -> None:
    for item in range(len(pool.supply)):
        supply, first, end = pool.supply[item], pool.start[item], pool.start[item + 1]
        for k in range((item + offset) % stride, min(supply, ROWS_PER_ITEM), stride):
            arrivals = (supply - k + ROWS_PER_ITEM - 1) // ROWS_PER_ITEM
            _rank_row(period, pool, ladders, row, item, row_of(item, k), wobble)
            own_first = first
            for bid in range(first, end):
                if bid + 1 == end or pool.account[bid + 1] != pool.account[bid]:
                    _add_account(period, pool, ladders, row, item, own_first, bid + 1, stride * arrivals)
                    own_first = bid + 1


@inlined_subkernel
def _rank_row(period: Period, pool: Pool, ladders: Ladders, row: Row, item: int, number: int, wobble: float) -> None:
    first, depth, most = pool.start[item], pool.depth[item], min(period.rules.most_per_campaign, len(period.ctr))
    for k in range(depth):
        row.top_score[k], row.top_account[k] = 0.0, -1
    latest, admitted, stretch, factor = -1, 0, 1.0, 1.0
    for k in range(first, pool.start[item + 1]):
        bid: Any = np.uint64(k)  # An unsigned index lets Numba skip its check for negative ones.
        if pool.account[bid] != latest:
            latest, admitted = pool.account[bid], 0
            row.stretch[k - first] = stretch = 1 + wobble * draw_of(period, number, latest)
            row.factor[k - first] = factor = wobbled(ladders.current[latest], stretch)
        score, at = pool.score[bid] * factor, depth - 1
        if score > row.top_score[at] and score >= pool.floor_score[bid] and admitted < most:
            admitted += 1
            while at and score > row.top_score[at - 1]:
                row.top_score[at], row.top_account[at], at = row.top_score[at - 1], row.top_account[at - 1], at - 1
            row.top_score[at], row.top_account[at] = score, latest


@inlined_subkernel
def _add_account(
    period: Period, pool: Pool, ladders: Ladders, row: Row, item: int, first: int, end: int, arrivals: int
) -> None:
    """Adds the steps of the bids from `first` to `end`, which are one account's, from its best down."""
    account, ctr, rules, rivals = pool.account[first], period.ctr, period.rules, 0
    stretch, factor = row.stretch[first - pool.start[item]], row.factor[first - pool.start[item]]
    reach = min(ladders.roof, ladders.current[account] * ladders.rungs[len(ladders.rungs) - 1] * stretch)
    if pool.score[first] * reach < row.top_score[pool.depth[item] - 1]:
        return
    for k in range(pool.depth[item]):
        row.rival[rivals] = row.top_score[k]
        rivals += row.top_account[k] != account
    at_full_bid = _rung(ladders, account, 1 / stretch) if rules.pricing == FIRST_PRICE else 0
    for bid in range(first, end):
        score, floor_score, own_above = pool.score[bid], pool.floor_score[bid], 0
        for better in range(first, bid):
            own_above += pool.floor_score[better] <= pool.score[better] * max(factor, floor_score / score)
        worth = paid = 0.0
        for slot in range(len(ctr) - 1, own_above - 1 if own_above < rules.most_per_campaign else len(ctr), -1):
            bar = max(row.rival[slot - own_above], floor_score)
            if bar > score * reach:
                break
            rung = _rung(ladders, account, bar / (score * stretch) if bar <= score else bar * stretch / score)
            clicks = ctr[slot] * arrivals / rules.per
            gained = score * clicks - worth
            ladders.worth[account, rung] += gained
            if rules.pricing == FIRST_PRICE:
                ladders.paid_per_multiplier[account, rung] += gained * stretch
                ladders.paid_per_multiplier[account, max(rung, at_full_bid)] -= gained * stretch
                ladders.paid[account, max(rung, at_full_bid)] += gained
            else:
                ladders.paid[account, rung] += bar * clicks - paid if rules.pricing == GSP else bar * gained / score
            worth, paid = score * clicks, bar * clicks


@inlined_subkernel
def _rung(ladders: Ladders, account: int, multiplier: float) -> int:
    """The first rung that reaches `multiplier`, or the one past the last."""
    if multiplier > ladders.roof:
        return len(ladders.rungs)
    ratio, below = multiplier / ladders.current[account], 0
    for step in (16, 8, 4, 2, 1):  # A bisection of the first 32 rungs, with no branch to mispredict.
        below += step * (ladders.rungs[np.uint64(below + step - 1)] < ratio)
    return below + (ladders.rungs[31] < ratio) + (ladders.rungs[32] < ratio)
