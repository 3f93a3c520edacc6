"""One position auction on arrays. A live call runs it once, and a stream once for each query."""

import math
from typing import Any, NamedTuple

import numpy as np

from mechanisms.core.numeric.decimals import LAST_DIGIT, add, ties
from mechanisms.core.numeric.jit import Floats, Ints, IntTable, inlined_subkernel, subkernel
from mechanisms.core.serving.budgets import SAME_ADVERTISER, SAME_CATEGORY, billed
from mechanisms.position.pricing import FIRST_PRICE, VCG


class Rules(NamedTuple):
    """The seller's rules for a page."""

    pricing: int
    increment: float
    unit: float
    """0 for none."""
    per: float
    has_labels: bool
    """Whether any bidder may have a priority, an advertiser or a category."""
    has_campaigns: bool
    most_per_campaign: int


class Contest(NamedTuple):
    """The arrays of an auction, made once so that a stream allocates nothing for each query."""

    # By bidder, for the caller to fill in.
    bid: Floats
    weight: Floats
    floor: Floats
    luck: Ints
    """Of two who tie, the one with the lower number wins."""
    status: Ints
    # By bidder, fixed.
    priority: Ints
    advertiser: Ints
    category: Ints
    campaign: Ints
    # From the best slot down.
    ctr: Floats
    ranking: Ints
    price: Floats
    # Room to work in.
    score: Floats
    best: Ints
    second: Ints
    sums: Floats
    lost: Floats


@subkernel
def new_contest(labels: IntTable, ctr: Floats, bid: Floats, floor: Floats, luck: Ints, status: Ints) -> Contest:
    n, slots = len(floor), len(ctr) + 1
    return Contest(
        bid=bid,
        weight=np.empty(n),
        floor=floor,
        luck=luck,
        status=status,
        priority=labels[0],
        advertiser=labels[1],
        category=labels[2],
        campaign=labels[3],
        ctr=ctr,
        ranking=np.empty(n, np.int64),
        price=np.empty(slots),
        score=np.empty(n),
        best=np.empty(n, np.int64),
        second=np.empty(n, np.int64),
        sums=np.empty(slots),
        lost=np.empty(slots),
    )


@inlined_subkernel
def balance(share_left: float) -> float:
    """What her quality is multiplied by under `pacing: balance` (Mehta, Saberi, Vazirani and Vazirani)."""
    return -math.expm1(-share_left)


@inlined_subkernel
def sell(c: Contest, rules: Rules, entrants: Ints, count: int, depth: int) -> int:
    """Ranks the best `depth` of the first `count` entrants, and prices the slots. Returns how many were ranked.

    `depth` is the slots plus the most entrants of one campaign, so that a loser who sets a price is among them.
    `entrants` is overwritten.
    """
    score, bid, weight, advertiser, category = c.score, c.bid, c.weight, c.advertiser, c.category
    grouped = tiered = False
    for k in range(count):
        i: Any = np.uint32(entrants[np.uint32(k)])
        score[i] = bid[i] * weight[i]
    for k in range(count if rules.has_labels else 0):
        i = np.uint32(entrants[k])
        grouped |= (advertiser[i] >= 0) | (category[i] >= 0)
        tiered |= c.priority[i] != 0
    if grouped:
        count = _best_of_each(c, advertiser, SAME_ADVERTISER, entrants, count)
        count = _best_of_each(c, category, SAME_CATEGORY, entrants, count)
    if count > depth and not tiered:
        count = _shortlist(score, entrants, count, depth)
    ranked = rank_best(c, entrants, count, min(depth, count))
    _price(c, rules, ranked)
    return ranked


@inlined_subkernel
def _beats(score: Floats, priority: Ints, luck: Ints, a: int, b: int) -> bool:
    if priority[a] != priority[b]:
        return priority[a] > priority[b]
    return luck[a] < luck[b] if ties(score[a], score[b]) else score[a] > score[b]


@inlined_subkernel
def _together(c: Contest, bidder: int, other: int) -> bool:
    """Whether they are in one campaign. `other` may be nobody (-1)."""
    return c.campaign[bidder] >= 0 and other >= 0 and c.campaign[other] == c.campaign[bidder]


@inlined_subkernel
def _best_of_each(c: Contest, group: Ints, status: int, entrants: Ints, count: int) -> int:
    """Keeps the best entrant of each group and those of none. `c.second` gets the group's best of another campaign."""
    best, second = c.best, c.second
    for k in range(count):
        g = group[entrants[k]]
        if g >= 0:
            best[g] = second[g] = -1
    for k in range(count):
        i, g = entrants[k], group[entrants[k]]
        if g < 0:
            continue
        if best[g] < 0 or _beats(c.score, c.priority, c.luck, i, best[g]):
            best[g], second[g] = i, second[g] if _together(c, i, best[g]) else best[g]
        elif not _together(c, i, best[g]) and (second[g] < 0 or _beats(c.score, c.priority, c.luck, i, second[g])):
            second[g] = i
    kept = 0
    for k in range(count):
        i = entrants[k]
        if group[i] < 0 or best[group[i]] == i:
            entrants[kept], kept = i, kept + 1
        else:
            c.status[i] = status
    return kept


@inlined_subkernel
def _shortlist(score: Floats, entrants: Ints, count: int, depth: int) -> int:
    """Drops most of those who cannot rank, without the sort's unpredictable branches.

    Split the entrants into `depth` runs. Whoever is clearly below the best of every run has `depth` others above her.
    """
    size, bar = count // depth, np.inf
    for run in range(depth):
        best = 0.0
        for k in range(run * size, (run + 1) * size):
            best = max(best, score[np.uint32(entrants[np.uint32(k)])])
        bar = min(bar, best)
    kept = 0
    for k in range(count):
        entrants[np.uint32(kept)] = i = entrants[np.uint32(k)]
        kept += score[np.uint32(i)] >= bar * (1 - 2 * LAST_DIGIT)
    return kept


@inlined_subkernel
def rank_best(c: Contest, entrants: Ints, count: int, depth: int) -> int:
    """A heap sort of the best `depth` into `c.ranking`. The worst is at the root, so most cost one comparison."""
    score, priority, luck, heap = c.score, c.priority, c.luck, c.ranking
    for k in range(depth):
        heap[k] = entrants[k]
    for k in range(depth // 2 - 1, -1, -1):
        _sink(score, priority, luck, heap, depth, k, heap[k])
    for k in range(depth, count):
        if _beats(score, priority, luck, entrants[k], heap[0]):
            _sink(score, priority, luck, heap, depth, 0, entrants[k])
    for size in range(depth - 1, 0, -1):
        last, heap[size] = heap[size], heap[0]
        _sink(score, priority, luck, heap, size, 0, last)
    return depth


@inlined_subkernel
def _sink(score: Floats, priority: Ints, luck: Ints, heap: Ints, size: int, at: int, bidder: int) -> None:
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and _beats(score, priority, luck, heap[child], heap[child + 1]):
            child += 1
        if not _beats(score, priority, luck, bidder, heap[child]):
            break
        heap[at], at = heap[child], child
    heap[at] = bidder


@inlined_subkernel
def _price(c: Contest, rules: Rules, ranked: int) -> None:
    filled, below = min(ranked, len(c.ctr)), 0
    if rules.pricing == VCG:
        _sum_steps(c, ranked, filled)
    for k in range(filled):
        i = c.ranking[k]
        rival = _score_to_beat(c, i, c.second[c.category[i]]) if c.category[i] >= 0 else 0.0
        if rules.pricing == FIRST_PRICE:
            price = c.bid[i]
        elif rules.pricing == VCG:
            least = max(rival, c.floor[i] * c.weight[i])
            if c.campaign[i] >= 0:
                price = _mean_step_past_own(c, ranked, filled, k, least) / c.weight[i]
            else:
                price = _mean_step(c, ranked, filled, k, least) / c.weight[i]
        else:
            below = _next_rival(c, i, max(below, k + 1), ranked)
            rival = max(rival, _score_to_beat(c, i, c.ranking[below] if below < ranked else -1))
            price = rival / c.weight[i] + rules.increment if rival > 0 else 0.0
        c.price[k] = billed(max(price, c.floor[i]), c.bid[i], rules.unit)


@inlined_subkernel
def _next_rival(c: Contest, bidder: int, rank: int, ranked: int) -> int:
    """The first rank from `rank` on that her campaign does not hold."""
    while rank < ranked and _together(c, bidder, c.ranking[rank]):
        rank += 1
    return rank


@inlined_subkernel
def _score_to_beat(c: Contest, bidder: int, other: int) -> float:
    """The score that she must match to stay above `other`, who may be nobody (-1) or of a lower priority."""
    return c.score[other] if other >= 0 and c.priority[other] == c.priority[bidder] else 0.0


@inlined_subkernel
def _sum_steps(c: Contest, ranked: int, filled: int) -> None:
    """From each slot down, the sum over steps of the clicks gained times the score that must be matched for them."""
    c.sums[filled] = c.lost[filled] = 0.0
    for k in range(filled - 1, -1, -1):
        step = c.ctr[k] - c.ctr[k + 1] if k + 1 < filled else c.ctr[k]
        below = _score_to_beat(c, c.ranking[k], c.ranking[k + 1] if k + 1 < ranked else -1)
        c.sums[k], c.lost[k] = add(c.sums[k + 1], c.lost[k + 1], step * below)


@inlined_subkernel
def _mean_step(c: Contest, ranked: int, filled: int, k: int, least: float) -> float:
    """The mean score that the bidder ranked `k` pays for her clicks, where no step costs less than `least`.

    Scores fall, so the steps that cost more than `least` come first, and a bisection finds where they end.
    """
    first, last = k, filled
    while first < last:
        middle = (first + last) // 2
        dearer = _score_to_beat(c, c.ranking[k], c.ranking[middle + 1] if middle + 1 < ranked else -1) > least
        first, last = (middle + 1, last) if dearer else (first, middle)
    rest = least * c.ctr[first] if first < filled else 0.0
    return ((c.sums[k] - c.sums[first]) + (c.lost[k] - c.lost[first]) + rest) / c.ctr[k]


@inlined_subkernel
def _mean_step_past_own(c: Contest, ranked: int, filled: int, k: int, least: float) -> float:
    """`_mean_step` as though her campaign's lower entries were not there, and the others below her closed up."""
    i, below, total, lost = c.ranking[k], k, 0.0, 0.0
    for slot in range(k, filled):
        below = _next_rival(c, i, below + 1, ranked)
        score = _score_to_beat(c, i, c.ranking[below] if below < ranked else -1)
        if score <= least:
            return (total + lost + least * c.ctr[slot]) / c.ctr[k]
        total, lost = add(total, lost, (c.ctr[slot] - c.ctr[slot + 1] if slot + 1 < filled else c.ctr[slot]) * score)
    return (total + lost) / c.ctr[k]
