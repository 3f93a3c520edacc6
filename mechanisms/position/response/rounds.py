"""Rounds in which all bidders move at once, each towards her best pace and shades against the others' bids.

They leave out the order of arrival, budget stops, the price unit and the increment, so that arrivals can be pooled.
"""

import math
import operator
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mechanisms.core.numeric.cores import side_by_side
from mechanisms.core.numeric.decimals import tidy_all
from mechanisms.core.numeric.jit import Floats, Ints
from mechanisms.position.response.curves import RUNGS, RUNGS_EACH_WAY, Round, curve_steps
from mechanisms.position.response.pool import Pool, bids_before_each_item
from mechanisms.position.response.targets import pace_targets, shade_targets
from mechanisms.position.wobble import LEAST, WOBBLE


class Strategy(NamedTuple):
    pace: Floats
    """By wallet."""
    shade: Floats
    """By band, and empty if nobody shades."""


class _Schedule(NamedTuple):
    rounds: int
    wide: int
    """The first rounds, in which a wide wobble lets bidders who tie travel together."""
    quick: int
    """The rounds before paces slow down."""
    averaged: int


_PACES, _SHADES, _BOTH = _Schedule(200, 40, 120, 30), _Schedule(80, 0, 80, 20), _Schedule(120, 30, 72, 30)
_ROUGH = _Schedule(60, 24, 44, 16)
_ROUGH_BIDS, _ROUGH_BIDS_PER_CURVE, _ROUGH_STRIDE = 8_000, 25, 16
"""A rough round sees at least this many bids, in all and for each curve, and at least one row in so many."""
_SHADE_STEP = 0.15
_STILL_PACE, _STILL_SHADE = 1e-10, 1e-5
_MANY_BIDS = 200_000
"""With more in the pool, each round sees another quarter of its rows."""
_BIDS_PER_PART, _BIDS_PER_CURVE = 10_000, 20
"""With fewer, a thread and its own copy of the curves cost more than they save."""
_USUAL_TOP_RUNG = RUNGS_EACH_WAY + 9  # An eighth above her pace, once the wobble is narrow.


def strategy_after_rounds(
    pool: Pool, budget: Floats, bands: int, max_pace: float, for_profit: bool, rough: bool = False
) -> Strategy:
    """Each one's mean over the last rounds. With `bands`, a pace only keeps its wallet within the budget."""
    is_paced = (budget < np.inf) | (not bands)
    schedule = _PACES if not bands else _BOTH if is_paced.any() else _SHADES
    if rough:
        schedule = schedule if bands else _ROUGH
    stride, parts = _division(pool, len(budget) + bands, rough)
    pace, speed, shade = np.ones(len(budget)), np.zeros(len(budget)), np.ones(bands)
    log_pace_sum, shade_sum = np.zeros(len(budget)), np.zeros(bands)
    top_rung = np.tile(np.where(is_paced, RUNGS - 1, -1), (stride, 1))
    t = still = 0
    with side_by_side() as each:

        def targets(now: Round) -> tuple[Floats, Ints, Floats]:
            steps = each(lambda items: curve_steps(pool, now, *items), parts)
            pace_steps, shade_steps = (reduce(operator.iadd, tables) for tables in zip(*steps, strict=True))
            return *pace_targets(pace_steps, now, budget, for_profit and not bands), shade_targets(shade_steps)

        while t < schedule.rounds:
            wobble, top = WOBBLE * 16 ** (1 - t / schedule.wide if t < schedule.wide else 0), top_rung[t % stride]
            now = Round(pace, shade, wobble, max_pace, _rungs(wobble), top, t % stride, stride)
            pace_target, limit, shade_target = targets(now)
            # Rungs far above her limit take most of a round's time. They are left out, unless the limit has moved.
            if (limit > top).any():
                top[limit > top] = RUNGS - 1
                pace_target, limit, shade_target = targets(now)
            top[is_paced] = np.clip(limit[is_paced] + 2, _USUAL_TOP_RUNG, RUNGS - 1)

            step, carry = (0.25, 0.8) if t < schedule.quick else (0.125, 0.4)
            wish = np.clip(np.log(pace_target / pace), -wobble / 2, wobble / 2)
            moved = np.clip(pace * np.exp(carry * speed + step * wish), LEAST, max_pace)
            pace, speed, shade = moved, np.log(moved / pace), shade + _SHADE_STEP * (shade_target - shade)
            is_still = (np.abs(speed) < _STILL_PACE).all() and (np.abs(shade_target - shade) < _STILL_SHADE).all()
            t, still = t + 1, still + 1 if is_still else 0
            if t > schedule.rounds - schedule.averaged:
                log_pace_sum, shade_sum = log_pace_sum + np.log(pace), shade_sum + shade
            elif still == stride and t <= schedule.wide:
                t, still = schedule.wide, 0
            elif still == stride:
                return Strategy(tidy_all(pace), shade)
    pace = np.clip(np.exp(log_pace_sum / schedule.averaged), LEAST, max_pace)
    return Strategy(tidy_all(pace), shade_sum / schedule.averaged)


def _division(pool: Pool, curves: int, rough: bool) -> tuple[int, list[tuple[int, int]]]:
    """The stride of a round, and the runs of items that threads share out.

    Neither depends on the number of cores, so sums are always taken in one order.
    """
    bids_before = bids_before_each_item(pool)
    stride = 4 if bids_before[-1] > _MANY_BIDS else 1
    if rough:
        enough = max(_ROUGH_BIDS, _ROUGH_BIDS_PER_CURVE * curves)
        stride = max(stride, min(int(bids_before[-1]) // enough, _ROUGH_STRIDE))
    worthwhile = bids_before[-1] / stride / max(_BIDS_PER_PART, _BIDS_PER_CURVE * curves)
    parts = 4 if worthwhile >= 4 else 2 if worthwhile >= 2 else 1
    cuts = np.searchsorted(bids_before, np.arange(parts) * bids_before[-1] / parts).tolist()
    return stride, list(pairwise([*cuts, len(pool.supply)]))


def _rungs(wobble: float) -> Floats:
    """From a tenth of her pace to ten times it, and closest together near it."""
    reach = wobble / 32 * (32 * math.log(10) / wobble) ** (np.arange(RUNGS_EACH_WAY) / (RUNGS_EACH_WAY - 1))
    return np.exp(np.concatenate([-reach[::-1], [0], reach]))
