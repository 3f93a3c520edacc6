"""One bidder's best bundle: an exact bounded knapsack.

The search starts from the greedy bundle and widens a core of items around the first one that did not fit, keeping
the undominated (cost, value) states whose bound can still win. The method is from Pisinger, A Minimal Algorithm for
the 0-1 Knapsack Problem. Unlike branch and bound, it stays quick when values are nearly proportional to prices.
"""

import math
from functools import partial

import numpy as np

from mechanisms.core.numeric.decimals import TIE, scaled_whole, ties
from mechanisms.core.numeric.jit import Floats, Ints, kernel, subkernel
from mechanisms.core.numeric.ranking import falling
from mechanisms.knapsack.units import whole_prices

MAX_STATES = 4_000_000

_BITS = 62  # The choices that a state remembers by itself.
_FIRST_TRY = 30_000  # States visited before a sharper bound is worth its cost.
_ROUNDING = 2e-15  # Added to a bound, so that its own error never rules out the best bundle.


def best_bundle(
    price: Floats, value: Floats, supply: Ints, budget: float, allowance: int, narrowed: bool = False
) -> tuple[Ints | None, int]:
    """The units of each item, or None if that needs over `allowance` states; and the states used.

    Prices lie above 0 and within the budget. Among equally good bundles the earlier items are taken: always where
    the choice is small, and otherwise among items of the same price and value. A `narrowed` search is as exact, and
    far shorter on a large supply, but may end on another of the best bundles.
    """
    weight, room = whole_prices(price, budget, coarsest=narrowed)
    profit, _ = scaled_whole(value)
    count = np.minimum(supply, room // weight)
    order = falling(profit / weight)
    sure, used = np.zeros_like(count), 0
    if narrowed:
        sure, count = _near_greedy(weight, count, order, room)
        room -= int(sure @ weight)
    in_item_order = partial(_earlier_twins_first, price, value, supply)
    for exact_ties in (True, False) if len(count) <= _BITS else (False,):
        taken, states = _search(weight, profit, count, order, room, math.inf, exact_ties, _FIRST_TRY)
        used += states
        if len(taken):
            return (sure + taken if exact_ties else in_item_order(sure + taken)), used
    ceiling = _ceiling(weight.astype(np.float64), profit, count, room)
    taken, states = _search(weight, profit, count, order, room, ceiling, False, allowance)
    return (in_item_order(sure + taken) if len(taken) else None), used + states


def _near_greedy(weight: Ints, count: Ints, order: Ints, room: int) -> tuple[Ints, Ints]:
    """The units of each item that some best bundle is sure to hold, and how many more it may.

    Among more than twice the largest weight of changes to the greedy bundle, some that add and some that remove cancel
    in weight, and undoing those loses nothing. So that many changes are enough.
    """
    greedy, reach = np.zeros(len(count), np.int64), min(2 * int(weight.max()), int(count.max()))
    for j in order.tolist():
        greedy[j] = min(count[j], room // weight[j])
        room -= greedy[j] * weight[j]
        if greedy[j] < count[j]:
            break
    sure = np.maximum(greedy - reach, 0)
    return sure, np.minimum(count, greedy + reach) - sure


def _ceiling(weight: Floats, profit: Floats, count: Ints, room: int) -> float:
    """A bound that knows how many units fit at most, which is tight where value is price plus a constant.

    It is the Lagrangian of the budget, minimised by intersecting its tangents. Any multiplier gives a valid bound.
    """
    light = np.argsort(weight)
    spent = np.cumsum(weight[light] * count[light])
    fits = (room * (1 + 1e-12) - (spent - weight[light] * count[light])) // weight[light]
    most = np.clip(fits, 0, count[light]).sum()

    def tangent(rate: float) -> tuple[float, float]:
        net = profit - rate * weight
        best = np.argsort(-net, kind="stable")[: np.count_nonzero(net > 0)]
        units = np.clip(most - (np.cumsum(count[best]) - count[best]), 0, count[best])
        return (units * profit[best]).sum(), room - (units * weight[best]).sum()

    down, up = tangent(0.0), (0.0, float(room))
    lowest = down[0]
    for _ in range(40 if down[1] < 0 else 0):
        rate = max((down[0] - up[0]) / (up[1] - down[1]), 0.0)
        line = tangent(rate)
        lowest = min(lowest, line[0] + rate * line[1])
        if line in (down, up):
            break
        down, up = (line, up) if line[1] < 0 else (down, line)
    return lowest * (1 + 1e-13)


def _earlier_twins_first(price: Floats, value: Floats, count: Ints, taken: Ints) -> Ints:
    by_price = falling(price)
    return _refill(by_price[falling(value[by_price])], price, value, count, taken)


@kernel
def _refill(order: Ints, price: Floats, value: Floats, count: Ints, taken: Ints) -> Ints:
    first = units = 0
    for k in range(len(order)):
        j = order[k]
        units += taken[j]
        if k + 1 == len(order) or not (ties(price[order[k + 1]], price[j]) and ties(value[order[k + 1]], value[j])):
            for twin in range(first, k + 1):
                taken[order[twin]] = min(units, count[order[twin]])
                units -= taken[order[twin]]
            first = k + 1
    return taken


@subkernel
def _pieces(count: Ints, order: Ints) -> tuple[Ints, Ints, Ints]:
    """Splits each item's units into pieces that can make any number, by halving.

    Returns each piece's item and units in `order`, and its rank in the request with larger pieces first.
    """
    first = np.zeros(len(count) + 1, np.int64)
    for j in range(len(count)):
        first[j + 1], left = first[j], count[j]
        while left:
            first[j + 1], left = first[j + 1] + 1, left // 2
    item, units, rank = np.empty(first[-1], np.int64), np.empty(first[-1], np.int64), np.empty(first[-1], np.int64)
    at = 0
    for j in order:
        left = count[j]
        for place in range(first[j], first[j + 1]):
            item[at], units[at], rank[at] = j, left - left // 2, place
            at, left = at + 1, left // 2
    return item, units, rank


@subkernel
def _grain(profit: Floats, total: float) -> tuple[float, float]:
    """The least by which one bundle can beat another, and the most by which two equal ones can seem to differ."""
    divisor = 0
    for p in profit:
        if p != np.floor(p) or p >= 2.0**53:
            return 1e-14 * total, TIE * total
        divisor = math.gcd(divisor, int(p))
    return max(float(divisor), 1e-14 * total), 0.0


@subkernel
def _longer(log: Ints, used: int, needed: int) -> Ints:
    if needed <= len(log):
        return log
    longer = np.empty(2 * needed, np.int64)
    for k in range(used):
        longer[k] = log[k]
    return longer


@kernel
def _search(
    weight: Ints, profit: Floats, count: Ints, order: Ints, room: int, ceiling: float, exact_ties: bool, allowance: int
) -> tuple[Ints, int]:
    """The units of each item, or an empty array on giving up; and the states visited.

    A state is a change to the greedy bundle: its `load` in weight, its `gain` in profit, and a `mask` of the pieces
    that were flipped. Every `_BITS` steps the masks go to a log, and the state keeps a `link` to its entry. With
    `exact_ties` the mask is instead the whole bundle, earlier items in higher bits, and it decides between equal gains.

    `edge` is the first piece that the greedy bundle leaves out. Each step tries to drop the next piece `below` it, or
    to add the next one `above`.
    """
    item, units, rank = _pieces(count, order)
    pieces, taken = len(item), np.zeros(len(count), np.int64)
    slack, greedy, greedy_mask, edge = room, 0.0, 0, 0
    while edge < pieces and units[edge] * weight[item[edge]] <= slack:
        slack -= units[edge] * weight[item[edge]]
        greedy += units[edge] * profit[item[edge]]
        taken[item[edge]] += units[edge]
        greedy_mask |= 1 << (_BITS - 1 - rank[edge]) if exact_ties and pieces <= _BITS else 0
        edge += 1
    if edge == pieces:
        return taken, pieces
    if exact_ties and pieces > _BITS:
        return taken[:0], pieces
    rate = profit[item[edge]] / weight[item[edge]]
    least_gain, noise = _grain(profit, greedy)
    least_gain = -noise if exact_ties else least_gain

    loads, gains, masks, links = np.zeros(1, np.int64), np.zeros(1), np.full(1, greedy_mask), np.full(1, -1)
    new_loads, new_gains, new_masks, new_links = loads[:0], gains[:0], masks[:0], links[:0]
    log: Ints = np.empty(0, np.int64)
    logged, flipped = 0, np.empty(pieces, np.int64)
    best, best_mask, best_link, best_step = 0.0, greedy_mask, -1, -1
    states, visited, step, below, above, removable = 1, pieces, 0, edge - 1, edge, room - slack
    while states and (below >= 0 or above < pieces) and greedy + best + least_gain <= ceiling:
        if below < 0 or (above < pieces and above - edge < edge - below):
            piece, sign, above = above, 1, above + 1
        else:
            piece, sign, below = below, -1, below - 1
            removable -= units[piece] * weight[item[piece]]
        piece_load, piece_gain = sign * units[piece] * weight[item[piece]], sign * units[piece] * profit[item[piece]]
        hope = (slack - piece_load) * rate
        if piece_gain + hope + _ROUNDING * (abs(piece_gain) + abs(hope)) < best + least_gain:
            continue
        visited += states
        if visited > allowance or states > MAX_STATES:
            return taken[:0], visited
        if step and step % _BITS == 0:
            log = _longer(log, logged, logged + 2 * states)
            for k in range(states):
                log[logged], log[logged + 1], masks[k], links[k] = masks[k], links[k], 0, logged
                logged += 2
        if len(new_loads) < 2 * states:
            size = 3 * states + 64
            new_loads, new_gains = np.empty(size, np.int64), np.empty(size)
            new_masks, new_links = np.empty(size, np.int64), np.empty(size, np.int64)
        bit = 1 << (_BITS - 1 - rank[piece] if exact_ties else step % _BITS)
        add_rate = profit[item[above]] / weight[item[above]] if above < pieces else 0.0
        drop_rate = profit[item[below]] / weight[item[below]] if below >= 0 else 0.0

        # Merges the states that keep the piece as it was with those that flip it, both by rising load.
        kept = same = changed = 0
        top, top_mask = -np.inf, 0
        while same < states or changed < states:
            if changed == states or (same < states and loads[same] <= loads[changed] + piece_load):
                load, gain, mask, link = loads[same], gains[same], masks[same], links[same]
                same += 1
            else:
                load, gain = loads[changed] + piece_load, gains[changed] + piece_gain
                mask, link = masks[changed] ^ bit, links[changed]
                changed += 1
            if gain < top - noise or (gain <= top + noise and not (exact_ties and mask > top_mask)):
                continue
            top, top_mask = gain, mask
            if load <= slack and (gain > best + noise or (exact_ties and gain >= best - noise and mask > best_mask)):
                best, best_mask, best_link, best_step = gain, mask, link, step
            hope = (slack - load) * (add_rate if load <= slack else drop_rate)
            if load - slack <= removable and gain + hope + _ROUNDING * (abs(gain) + abs(hope)) >= best + least_gain:
                if kept and new_loads[kept - 1] == load:
                    kept -= 1
                new_loads[kept], new_gains[kept], new_masks[kept], new_links[kept] = load, gain, mask, link
                kept += 1
        loads, new_loads, gains, new_gains = new_loads, loads, new_gains, gains
        masks, new_masks, links, new_links = new_masks, masks, new_links, links
        states, flipped[step], step = kept, piece, step + 1

    best_mask ^= greedy_mask
    for back in range(best_step, -1, -1):
        piece = flipped[back]
        if best_mask >> (_BITS - 1 - rank[piece] if exact_ties else back % _BITS) & 1:
            taken[item[piece]] += units[piece] if piece >= edge else -units[piece]
        if back and back % _BITS == 0:
            best_mask, best_link = log[best_link], log[best_link + 1]
    return taken, visited
