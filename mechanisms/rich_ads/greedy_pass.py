"""One greedy pass over the ads, with exact Myerson or GSP payments.

A winner's clicks are a step function of her bid, with steps only where one of her ads passes a rival's, so her
thresholds are found by bisection over those points. Until the true pass first turns an ad away, a lower bid of hers
changes nothing for the others: every trial pass starts from there, which keeps a large market near-linear.
"""

import numpy as np

from mechanisms.core.numeric.decimals import at_most
from mechanisms.core.numeric.jit import Floats, FloatTable, Ints, inlined_subkernel, subkernel
from mechanisms.core.numeric.ranking import falling_in_kernel
from mechanisms.core.serving.ledger import BID, CLICKS, FLOOR, PRICE
from mechanisms.rich_ads.page import per_click

SKIP, STOP, FIRST_FIT, SINGLE = range(4)
"""By bang-per-buck, skipping an ad that does not fit or stopping at it; or by value, one ad each or one in all."""

MAX_STEPS = 3_000_000_000

_Ads = tuple[Ints, Ints, Floats, Floats, Ints, int]
"""The ads that take part and their owners; every ad's `ctr`, space and size; and the page's room."""


@subkernel
def greedy_pass(
    shown: Ints, bill: FloatTable, entries: FloatTable, stock: _Ads, most_ads: int, rule: int, unit: float, gsp: bool
) -> bool:
    """Fills in each bidder's ad, clicks and raw price. Returns whether pricing finished within `MAX_STEPS`."""
    if rule == SINGLE:
        rule, most_ads = FIRST_FIT, min(most_ads, 1)
    ad, owner, ctr, space, size, room = stock
    clicks, price, bid, floor = bill[CLICKS], bill[PRICE], entries[BID], entries[FLOOR]
    ads, bidders = len(ad), len(bid)
    rate, score = np.empty(ads), np.empty(ads)
    first, end = np.zeros(bidders, np.int64), np.zeros(bidders, np.int64)
    for k in range(ads):
        rate[k] = ctr[ad[k]] if rule == FIRST_FIT else ctr[ad[k]] / space[ad[k]]
        score[k] = bid[owner[k]] * rate[k]
        if end[owner[k]] == 0:
            first[owner[k]] = end[owner[k]] = k
        end[owner[k]] = k + 1
    order = falling_in_kernel(score)

    # The queue of ads, and each bidder's own ads in their order in it.
    key, who, need = np.empty(ads), np.empty(ads, np.int64), np.empty(ads, np.int64)
    own_rate, own_need, filled = np.empty(ads), np.empty(ads, np.int64), first.copy()
    for place, k in enumerate(order):
        i = owner[k]
        key[place], who[place], need[place] = score[k], i, size[ad[k]]
        own_rate[filled[i]], own_need[filled[i]] = rate[k], need[place]
        filled[i] += 1

    held = np.zeros(bidders, np.int64)
    fork, left, places = _fill(who, need, held, 0, room, most_ads, rule, True)
    final = held.copy()
    _fill(who, need, final, fork, left, places, rule, False)
    queue = (key[fork:], who[fork:], need[fork:])

    undo, steps = np.empty(2 * ads, np.int64), np.zeros(1, np.int64)
    for i in range(bidders):
        own_ads = ad[first[i] : end[i]]
        shown[i] = _best_fit(own_ads, ctr, size, final[i])
        if shown[i] < 0:
            continue
        state = (held, undo, steps, left + held[i], places + (1 if held[i] else 0), rule)
        bidder = (i, own_rate[first[i] : end[i]], own_need[first[i] : end[i]], own_ads, ctr, size)
        clicks[i] = ctr[shown[i]]
        amount, scale = _payment(queue, state, bidder, bid[i], clicks[i], floor[i], gsp)
        price[i] = per_click(amount, clicks[i], unit, scale)
        if steps[0] > MAX_STEPS:
            return False
    return True


@inlined_subkernel
def _wants(held: int, need: int, rule: int) -> bool:
    return held == 0 or (need > held and rule != FIRST_FIT)


@inlined_subkernel
def _fill(
    who: Ints, need: Ints, held: Ints, start: int, left: int, places: int, rule: int, until_refusal: bool
) -> tuple[int, int, int]:
    """Hands out space from `start` on. Returns where it stopped, and the space and the places left there."""
    for place in range(start, len(who)):
        i = who[place]
        if not _wants(held[i], need[place], rule):
            continue
        admitted = held[i] > 0 or places > 0
        if admitted and need[place] - held[i] <= left:
            left, places = left - (need[place] - held[i]), places - (0 if held[i] else 1)
            held[i] = need[place]
        elif until_refusal:
            return place, left, places
        elif admitted and rule == STOP:
            held[i] += left
            break
    return len(who), left, places


@inlined_subkernel
def _best_fit(own_ads: Ints, ctr: Floats, size: Ints, held: int) -> int:
    best = -1
    for a in own_ads:
        if size[a] <= held and (best < 0 or not at_most(ctr[a], ctr[best])):
            best = a
    return best


_Queue = tuple[Floats, Ints, Ints]
_State = tuple[Ints, Ints, Ints, int, int, int]
_Bidder = tuple[int, Floats, Ints, Ints, Floats, Ints]


@inlined_subkernel
def _clicks_above(queue: _Queue, state: _State, bidder: _Bidder, bid: float) -> float:
    """Her clicks at a bid just above `bid`."""
    key, who, need = queue
    held, undo, steps, left, places, rule = state
    me, own_rate, own_need, own_ads, ctr, size = bidder
    mine = next_own = place = changes = 0
    while next_own < len(own_need) and (mine > 0 or places > 0):
        wanted = own_need[next_own]
        # The space within her reach only shrinks, so an ad of hers that does not fit now never will.
        if not _wants(mine, wanted, rule) or (wanted > mine + left and rule != STOP):
            next_own += 1
        elif place == len(key) or at_most(key[place], bid * own_rate[next_own]):
            if wanted > mine + left:
                mine += left
                break
            left, places, mine = left - (wanted - mine), places - (0 if mine else 1), wanted
        else:
            i = who[place]
            if i != me and _wants(held[i], need[place], rule) and (held[i] > 0 or places > 0):
                if need[place] - held[i] <= left:
                    undo[changes], undo[changes + 1] = i, held[i]
                    left, places, changes = left - (need[place] - held[i]), places - (0 if held[i] else 1), changes + 2
                    held[i] = need[place]
                elif rule == STOP:
                    break
            place += 1
    for k in range(changes - 2, -1, -2):
        held[undo[k]] = undo[k + 1]
    steps[0] += place + len(own_ads)
    best = _best_fit(own_ads, ctr, size, mine)
    return ctr[best] if best >= 0 else 0.0


@inlined_subkernel
def _payment(
    queue: _Queue, state: _State, bidder: _Bidder, bid: float, clicks: float, floor: float, gsp: bool
) -> tuple[float, float]:
    """What she pays, and what all her clicks would cost at her highest threshold, which is the GSP payment."""
    key, steps, own_rate = queue[0], state[2], bidder[1]
    floor_clicks = _clicks_above(queue, state, bidder, floor)
    paid, most, high = 0.0, 0.0, bid
    while not at_most(clicks, floor_clicks) and steps[0] <= MAX_STEPS:
        # Narrows (low, high) until no point of change lies between them: `high` is then her threshold.
        low, low_clicks = floor, floor_clicks
        for rate in own_rate:
            upper, lower = 0, len(key)
            while upper < lower:
                middle = (upper + lower) // 2
                trial = key[middle] / rate
                if low < trial < high:
                    trial_clicks = _clicks_above(queue, state, bidder, trial)
                    if at_most(clicks, trial_clicks):
                        high = trial
                    else:
                        low, low_clicks = trial, trial_clicks
                upper, lower = (middle + 1, lower) if trial >= high else (upper, middle)
                steps[0] += 1
        most = max(most, clicks * high)
        if gsp:
            return most, most
        paid += (clicks - low_clicks) * high
        clicks, high = low_clicks, low
    return paid + clicks * floor, most
