"""Shares out what a campaign has left among its entries, so that it can pay for a click on each of its ads."""

from typing import NamedTuple

import numpy as np

from mechanisms.core.numeric.decimals import tidy_beside
from mechanisms.core.numeric.jit import Floats, Ints, inlined_subkernel, subkernel
from mechanisms.core.serving.budgets import OUT_OF_BUDGET, OUTRANKED, SAME_CAMPAIGN, affordable, meets, rounded_down
from mechanisms.position.contest import Contest, Rules, rank_best

_MARGIN = 1e-6  # Of a budget: far more than a million roundings of what is left can come to.


class Purses(NamedTuple):
    """By bidder. The caller fills in her campaign's figures, and `admit` takes off what her betters set aside."""

    budget: Floats
    spent: Floats
    left: Floats
    most_clicks: Floats
    # Room to work in: each campaign's entrants as a linked list, and then side by side.
    latest: Ints
    earlier: Ints
    members: Ints


@subkernel
def new_purses(budget: Floats, spent: Floats, left: Floats, most_clicks: Floats) -> Purses:
    n = len(budget)
    return Purses(budget, spent, left, most_clicks, np.full(n, -1), np.empty(n, np.int64), np.empty(n, np.int64))


@inlined_subkernel
def admit(c: Contest, purses: Purses, rules: Rules, entrants: Ints, count: int) -> tuple[int, int]:
    """Caps the bids of the first `count` entrants again, and drops those who are then out.

    Returns how many are still in, and the most of one campaign.
    """
    latest, earlier, members = purses.latest, purses.earlier, purses.members
    for k in range(count):
        i = entrants[k]
        c.status[i], c.score[i] = OUTRANKED, c.bid[i] * c.weight[i]
        if c.campaign[i] >= 0:
            earlier[i], latest[c.campaign[i]] = latest[c.campaign[i]], i
    kept, largest = 0, 1
    for k in range(count):
        i = entrants[k]
        if c.campaign[i] >= 0 and latest[c.campaign[i]] >= 0:
            size, wanted, member, latest[c.campaign[i]] = 0, 0.0, latest[c.campaign[i]], -1
            while member >= 0:
                wanted += set_aside(c.bid[member] + rules.unit, purses.most_clicks[member], rules)
                members[size], size, member = member, size + 1, earlier[member]
            # Most campaigns have plenty left for all their bids, even before rounding, and need no sorting.
            is_tight = purses.left[i] < np.inf and wanted + _MARGIN * purses.budget[i] >= purses.left[i]
            if size > 1 and (is_tight or size > rules.most_per_campaign):
                size = _share_out(c, purses, rules, rank_best(c, members, size, size))
            largest = max(largest, size)
        if c.status[i] == OUTRANKED:
            entrants[kept], kept = i, kept + 1
    return kept, largest


@inlined_subkernel
def _share_out(c: Contest, purses: Purses, rules: Rules, size: int) -> int:
    """Goes down one campaign's entries, which are the first `size` of `c.ranking`. Returns how many stay in."""
    best, admitted = c.ranking[0], 0
    budget, spent, left = purses.budget[best], purses.spent[best], purses.left[best]
    for k in range(size):
        i = c.ranking[k]
        if admitted == rules.most_per_campaign:
            c.status[i] = SAME_CAMPAIGN
            continue
        purses.spent[i], purses.left[i] = spent, left
        c.bid[i] = within(c.bid[i], left, purses.most_clicks[i], rules)
        if not meets(c.bid[i], c.floor[i]):
            c.status[i] = OUT_OF_BUDGET
            continue
        aside = set_aside(c.bid[i], purses.most_clicks[i], rules)
        admitted, spent, left = admitted + 1, spent + aside, remainder(left, aside, budget)
    return admitted


@inlined_subkernel
def within(bid: float, left: float, most_clicks: float, rules: Rules) -> float:
    """An entered bid, capped again at what is `left`."""
    cap = affordable(left, most_clicks, rules.per)
    return bid if bid <= cap else min(bid, rounded_down(cap, rules.unit))


@inlined_subkernel
def set_aside(bid: float, most_clicks: float, rules: Rules) -> float:
    return bid * max(1.0, most_clicks) / rules.per


@inlined_subkernel
def remainder(left: float, aside: float, budget: float) -> float:
    return max(tidy_beside(left - aside, budget), 0.0) if left < np.inf else left
