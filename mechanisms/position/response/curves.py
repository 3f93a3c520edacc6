"""What every wallet would get and pay at each pace, and every band at each shade, from one pass over the pool.

For each bid and slot, the least pace that takes the slot gives a rung of a ladder, and the step in worth and payment is
added there. Running sums up the ladder are then the whole curve. Shades go likewise, on an even grid from 0 to 1.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mechanisms.core.numeric.jit import Floats, FloatTable, Ints, inlined_subkernel, kernel
from mechanisms.position.pricing import FIRST_PRICE, cost_of_slot
from mechanisms.position.response.pool import Pool
from mechanisms.position.wobble import ROWS_PER_ITEM, WOBBLE, draw_of, row_of, wobbled

RUNGS_EACH_WAY = 16
RUNGS = 2 * RUNGS_EACH_WAY + 1
SHADE_STEPS = 64

WORTH, PAID, PAID_PER_PACE = range(3)
"""A rung's three columns in the table of paces. Under a first price, part of her payment grows with her pace."""
PROFIT, LOSS_PER_SHADE = range(2)
"""A grid point's two columns in the table of shades."""


class Round(NamedTuple):
    """How everyone bids in one round, and what is asked about it."""

    pace: Floats
    shade: Floats
    wobble: float
    """Of paces."""
    max_pace: float
    rungs: Floats
    """Wallet i's rung k is `pace[i] * rungs[k]`."""
    top_rung: Ints
    """By wallet, the highest whose sums are wanted, or -1 for none."""
    offset: int
    stride: int
    """One row in `stride` is seen, from `offset` on, and scaled up."""


class _Work(NamedTuple):
    pace_steps: FloatTable
    shade_steps: FloatTable
    # By wallet, the most that it scales a bid by as it wobbles: today, and on its top rung.
    highest: Floats
    reach: Floats
    # One row's best scores from the top, and those of them that are not one wallet's.
    top_score: Floats
    top_wallet: Ints
    rival: Floats


@kernel
def curve_steps(pool: Pool, now: Round, first_item: int, end_item: int) -> tuple[FloatTable, FloatTable]:
    """The steps of some items, by wallet and by band. Each table has one place more, for what is out of reach."""
    wallets, depth = len(now.pace), 2 * len(pool.ctr)
    work = _Work(
        pace_steps=np.zeros((wallets, 3 * (RUNGS + 1))),
        shade_steps=np.zeros((len(now.shade), 2 * (SHADE_STEPS + 2))),
        highest=np.empty(wallets),
        reach=np.empty(wallets),
        top_score=np.empty(depth),
        top_wallet=np.empty(depth, np.int64),
        rival=np.empty(depth),
    )
    for wallet in range(wallets):
        pace, top = now.pace[wallet], now.rungs[max(now.top_rung[wallet], RUNGS_EACH_WAY)]
        work.highest[wallet] = wobbled(pace, 1 + now.wobble) if pace < 1 else pace
        work.reach[wallet] = min(now.max_pace, pace * top * (1 + now.wobble))
    _each_row(pool, now, work, first_item, end_item)
    return work.pace_steps, work.shade_steps


@inlined_subkernel
def _each_row(pool: Pool, now: Round, work: _Work, first_item: int, end_item: int) -> None:
    for item in range(first_item, end_item):
        supply, first, end = pool.supply[item], pool.start[item], pool.start[item + 1]
        for k in range((item + now.offset) % now.stride, min(supply, ROWS_PER_ITEM), now.stride):
            row, arrivals = row_of(item, k), now.stride * ((supply - k + ROWS_PER_ITEM - 1) // ROWS_PER_ITEM)
            _rank_row(pool, now, work, item, row)
            last_winner, latest = work.top_score[len(pool.ctr) - 1], -1
            for at in range(first, end):
                bid: Any = np.uint64(at)  # An unsigned index lets Numba skip its check for negative ones.
                wallet: Any = np.uint64(pool.wallet[bid])
                if pool.score[bid] * work.reach[wallet] >= last_winner and pool.wallet[bid] != latest:
                    latest = pool.wallet[bid]
                    _add_wallet(pool, now, work, item, at, draw_of(pool.seed, row, latest, len(now.pace)), arrivals)


@inlined_subkernel
def _rank_row(pool: Pool, now: Round, work: _Work, item: int, row: int) -> None:
    top_score, top_wallet, last = work.top_score, work.top_wallet, pool.depth[item] - 1
    for k in range(last + 1):
        top_score[k], top_wallet[k] = 0.0, -1
    latest, admitted, pace, shade, lowest = -1, 0, 1.0, 1.0, 0.0
    for k in range(pool.start[item], pool.start[item + 1]):
        bid: Any = np.uint64(k)
        wallet: Any = np.uint64(pool.wallet[bid])
        if pool.score[bid] * work.highest[wallet] <= lowest:
            continue
        if pool.wallet[bid] != latest:
            latest, admitted = pool.wallet[bid], 0
            draw = draw_of(pool.seed, row, latest, len(now.pace))
            pace, shade = wobbled(now.pace[wallet], 1 + now.wobble * draw), _shade_of(pool, now, k, draw)
        score, floor_score = pool.score[bid] * pace, pool.floor_score[bid]
        if score < floor_score or admitted == pool.most_shown:
            continue
        if shade < 1:
            score = floor_score + shade * (score - floor_score)
        if score > lowest:
            admitted, at = admitted + 1, last
            while at and score > top_score[at - 1]:
                top_score[at], top_wallet[at], at = top_score[at - 1], top_wallet[at - 1], at - 1
            top_score[at], top_wallet[at] = score, latest
            lowest = top_score[last]


@inlined_subkernel
def _shade_of(pool: Pool, now: Round, bid: int, draw: float) -> float:
    return wobbled(now.shade[np.uint64(pool.band[bid])], 1 + WOBBLE * draw) if len(now.shade) else 1.0


@inlined_subkernel
def _add_wallet(pool: Pool, now: Round, work: _Work, item: int, first: int, draw: float, arrivals: int) -> None:
    """Adds the steps of one wallet's bids in a row, which go from its best, `first`, down."""
    wallet, rivals = pool.wallet[first], 0
    for k in range(pool.depth[item]):
        work.rival[rivals] = work.top_score[k]
        rivals += work.top_wallet[k] != wallet
    pace = wobbled(now.pace[wallet], 1 + now.wobble * draw)
    for bid in range(first, pool.start[item + 1]):
        if pool.wallet[bid] != wallet or pool.score[bid] * work.reach[wallet] < work.rival[len(pool.ctr) - 1]:
            break
        own_above = 0
        for better in range(first, bid):
            least_pace = max(pace, pool.floor_score[bid] / pool.score[bid])
            own_above += pool.floor_score[better] <= pool.score[better] * least_pace
        if own_above < pool.most_shown and now.top_rung[wallet] >= 0:
            _add_paces(pool, now, work, bid, own_above, draw, arrivals)
        if own_above < pool.most_shown and len(now.shade):
            _add_shades(pool, work, bid, own_above, pace, 1 + WOBBLE * draw, arrivals)


@inlined_subkernel
def _add_paces(pool: Pool, now: Round, work: _Work, bid: int, own_above: int, draw: float, arrivals: int) -> None:
    wallet, score, floor_score = pool.wallet[bid], pool.score[bid], pool.floor_score[bid]
    steps, stretch, shade = work.pace_steps[wallet], 1 + now.wobble * draw, _shade_of(pool, now, bid, draw)
    clicks_below = paid_below = 0.0
    for slot in range(len(pool.ctr) - 1, own_above - 1, -1):
        to_beat, clicks = max(work.rival[slot - own_above], floor_score), pool.ctr[slot] * arrivals
        needed = to_beat if shade >= 1 else floor_score + (to_beat - floor_score) / shade
        if needed > score * work.reach[wallet]:
            break
        rung = _rung(now, wallet, needed / (score * stretch) if needed <= score else needed * stretch / score)
        # Of a bid of her own, this is the part that no pace changes.
        paid = cost_of_slot(pool.pricing, (1 - shade) * floor_score, to_beat, clicks, clicks_below, paid_below)
        gained = score * clicks - score * clicks_below
        steps[3 * rung + WORTH] += gained
        steps[3 * rung + PAID] += paid - paid_below
        if pool.pricing == FIRST_PRICE:  # The rest grows with her pace, until that wobbles up to 1.
            full = max(rung, _rung(now, wallet, 1 / stretch))
            steps[3 * rung + PAID_PER_PACE] += gained * shade * stretch
            steps[3 * full + PAID_PER_PACE] -= gained * shade * stretch
            steps[3 * full + PAID] += gained * shade
        clicks_below, paid_below = clicks, paid


@inlined_subkernel
def _add_shades(pool: Pool, work: _Work, bid: int, own_above: int, pace: float, stretch: float, arrivals: int) -> None:
    """Her profit here is her paced worth less her payment."""
    steps, paced, floor_score = work.shade_steps[pool.band[bid]], pool.score[bid] * pace, pool.floor_score[bid]
    clicks_below = paid_below = 0.0
    for slot in range(len(pool.ctr) - 1, own_above - 1, -1):
        to_beat, clicks = max(work.rival[slot - own_above], floor_score), pool.ctr[slot] * arrivals
        if to_beat >= paced:
            break
        point = math.ceil(SHADE_STEPS * (to_beat - floor_score) / ((paced - floor_score) * stretch))
        paid = cost_of_slot(pool.pricing, floor_score, to_beat, clicks, clicks_below, paid_below)
        profit = paced * (clicks - clicks_below) - (paid - paid_below)
        steps[2 * point + PROFIT] += profit
        if pool.pricing == FIRST_PRICE:  # Her profit shrinks as her shade grows, and is gone once that wobbles up to 1.
            full = max(point, math.ceil(SHADE_STEPS / stretch))
            steps[2 * point + LOSS_PER_SHADE] += profit * stretch
            steps[2 * full + LOSS_PER_SHADE] -= profit * stretch
            steps[2 * full + PROFIT] -= profit
        clicks_below, paid_below = clicks, paid


@inlined_subkernel
def _rung(now: Round, wallet: int, pace: float) -> int:
    """The first rung that reaches `pace`, or the one past the last. This bisection has no branch to mispredict."""
    if pace > now.max_pace:
        return RUNGS
    ratio, below, size = pace / now.pace[wallet], 0, RUNGS
    while size > 1:
        below += size // 2 * (now.rungs[np.uint64(below + size // 2 - 1)] < ratio)
        size -= size // 2
    return below + (now.rungs[np.uint64(below)] < ratio)
