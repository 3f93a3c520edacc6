"""One query as one account meets it: what other bids would win and pay there, against her rivals' real ones."""

from typing import NamedTuple

import numpy as np

from mechanisms.core.numeric.decimals import LAST_DIGIT, ties
from mechanisms.core.numeric.draws import luck
from mechanisms.core.numeric.jit import Floats, Ints, inlined_subkernel, subkernel
from mechanisms.core.serving.budgets import affordable, billed, meets, rounded_down
from mechanisms.position.admission import remainder, set_aside, within
from mechanisms.position.period import Period
from mechanisms.position.pricing import GSP, VCG, cost_of_slot
from mechanisms.position.response.replay import Leaders
from mechanisms.position.wobble import shaded

_CLEARLY_BELOW = 1 - 4 * LAST_DIGIT


class Encounter(NamedTuple):
    # Her best rivals, one for each slot. A score of 0 is nobody.
    rival_score: Floats
    rival_luck: Ints
    # Her own entries, from the best score down.
    worth: Floats
    quality: Floats
    floor: Floats
    luck: Ints
    # The same entries in one try, and their order.
    bid: Floats
    ranking: Ints


class Winnings(NamedTuple):
    worth: float
    paid: float
    paid_at_floor: float
    """What the same clicks would cost at her floors."""


@subkernel
def new_encounter(period: Period) -> Encounter:
    n, slots = len(period.account), len(period.ctr)
    return Encounter(
        rival_score=np.empty(slots),
        rival_luck=np.empty(slots, np.int64),
        worth=np.empty(n),
        quality=np.empty(n),
        floor=np.empty(n),
        luck=np.empty(n, np.int64),
        bid=np.empty(n),
        ranking=np.empty(n, np.int64),
    )


@inlined_subkernel
def leads_account(period: Period, item: int, offer: int) -> bool:
    """Whether it is the first of its account's offers on the item."""
    bidder = period.offers.bidder
    return offer == period.offers.start[item] or period.account[bidder[offer]] != period.account[bidder[offer - 1]]


@inlined_subkernel
def meet(period: Period, leaders: Leaders, met: Encounter, t: int, first: int) -> int:
    """Fills in query `t` for the account whose offers start at `first`. Returns how many entries she has."""
    offers, size, rivals = period.offers, 0, 0
    account = period.account[offers.bidder[first]]
    for k in range(first, offers.start[period.arrivals[t] + 1]):
        i = offers.bidder[k]
        if period.account[i] != account:
            break
        met.worth[size], met.quality[size] = offers.value[k] / period.roi[i], offers.quality[k]
        met.floor[size], met.luck[size], size = offers.floor[k], _luck_of(period, t, i), size + 1
    for k in range(leaders.start[t], leaders.start[t + 1]):
        i = leaders.bidder[k]
        if rivals < len(met.rival_score) and period.account[i] != account:
            met.rival_score[rivals], met.rival_luck[rivals] = leaders.score[k], _luck_of(period, t, i)
            rivals += 1
    for k in range(rivals, len(met.rival_score)):
        met.rival_score[k] = 0.0
    return size


@inlined_subkernel
def _luck_of(period: Period, t: int, bidder: int) -> int:
    return bidder if period.tie_key < 0 else luck(period.tie_key, t * len(period.account) + bidder)


@inlined_subkernel
def enter_bids(period: Period, met: Encounter, size: int, pace: float, shade: float, left: float) -> int:
    """Ranks her entries under a pace and a shade. Returns how many entered, or -1 if no lower bids could win either."""
    rules, last_winner, count, is_hopeless = period.rules, met.rival_score[len(period.ctr) - 1], 0, True
    for entry in range(size):
        paced, quality, floor = met.worth[entry] * pace, met.quality[entry], met.floor[entry]
        if paced * quality < last_winner * _CLEARLY_BELOW:
            break
        bid = shaded(paced, floor, shade, rules.unit)
        if bid * quality >= last_winner * _CLEARLY_BELOW and bid >= floor * _CLEARLY_BELOW:
            cap, is_hopeless = affordable(left, quality * period.ctr[0], rules.per), False
            count = enter_bid(met, count, entry, rounded_down(min(bid, cap), rules.unit))
    return -1 if is_hopeless else count


@inlined_subkernel
def enter_bid(met: Encounter, count: int, entry: int, bid: float) -> int:
    """If it meets her floor, puts it in its place among the first `count` of the ranking. Returns the new count."""
    if not meets(bid, met.floor[entry]):
        return count
    met.bid[entry], at = bid, count
    while at:
        other = met.ranking[at - 1]
        if not _beats(bid * met.quality[entry], met.luck[entry], met.bid[other] * met.quality[other], met.luck[other]):
            break
        met.ranking[at], at = other, at - 1
    met.ranking[at] = entry
    return count + 1


@inlined_subkernel
def _beats(score: float, own_luck: int, other_score: float, other_luck: int) -> bool:
    return own_luck < other_luck if ties(score, other_score) else score > other_score


@inlined_subkernel
def winnings(period: Period, met: Encounter, count: int, left: float, budget: float) -> Winnings:
    """What the ranked entries get and pay. Each takes the slot below her campaign's betters and the rivals above."""
    ctr, rules, above, worth, paid, paid_at_floor = period.ctr, period.rules, 0, 0.0, 0.0, 0.0
    for own_above in range(_share_out(period, met, count, left, budget) if count > 1 else count):
        entry = met.ranking[own_above]
        bid, quality, floor = met.bid[entry], met.quality[entry], met.floor[entry]
        while own_above + above < len(ctr):
            if _beats(bid * quality, met.luck[entry], met.rival_score[above], met.rival_luck[above]):
                break
            above += 1
        slot, cost = own_above + above, 0.0
        if slot >= len(ctr):
            break
        increment = rules.increment * quality if rules.pricing == GSP and met.rival_score[above] > 0 else 0.0
        for lower in range(len(ctr) - 1 if rules.pricing == VCG else slot, slot - 1, -1):
            to_beat = max(met.rival_score[lower - own_above] + increment, floor * quality)
            ctr_below = ctr[lower + 1] if lower + 1 < len(ctr) else 0.0
            cost = cost_of_slot(rules.pricing, bid * quality, to_beat, ctr[lower], ctr_below, cost)
        price, clicks = billed(cost / (ctr[slot] * quality), bid, rules.unit), ctr[slot] * quality / rules.per
        worth, paid, paid_at_floor = (
            worth + met.worth[entry] * clicks,
            paid + price * clicks,
            paid_at_floor + floor * clicks,
        )
    return Winnings(worth, paid, paid_at_floor)


@inlined_subkernel
def _share_out(period: Period, met: Encounter, count: int, left: float, budget: float) -> int:
    """Admits a campaign's entries from what it has `left` in this try, as `admission` does on the real day."""
    rules, admitted = period.rules, 0
    for k in range(count):
        if admitted == rules.most_per_campaign:
            break
        entry = met.ranking[k]
        most_clicks = met.quality[entry] * period.ctr[0]
        bid = within(met.bid[entry], left, most_clicks, rules)
        if enter_bid(met, admitted, entry, bid) > admitted:
            admitted, left = admitted + 1, remainder(left, set_aside(bid, most_clicks, rules), budget)
    return admitted
