"""Replays the real day, and beside it a shadow day for each account and each multiplier that it tries.

In a shadow day its own budget runs down anew, while every rival bids what she did in the real one.
"""

import math
from typing import NamedTuple

import numpy as np

from mechanisms.core.numeric.decimals import DIGITS, LAST_DIGIT, add, ties
from mechanisms.core.numeric.draws import luck
from mechanisms.core.numeric.jit import Floats, FloatTable, Ints, inlined_subkernel, kernel
from mechanisms.core.serving.budgets import affordable, billed, meets, rounded_down
from mechanisms.position.admission import Purses, remainder, set_aside, within
from mechanisms.position.contest import FIRST_PRICE, GSP, Contest
from mechanisms.position.day import Books, auction, book, open_day
from mechanisms.position.period import Period
from mechanisms.position.wobble import WOBBLE, draw_of, row_of, wobbled

_CLEARLY_BELOW = 1 - 4 * LAST_DIGIT


class Shadows(NamedTuple):
    # By account and try. The multipliers fall from try to try.
    multiplier: FloatTable
    worth: FloatTable
    paid: FloatTable
    paid_lost: FloatTable
    left: FloatTable
    # By account.
    scale: Floats
    """The power of ten that brings its budget's last digit before the point, to round what is left by."""


class Page(NamedTuple):
    """One query as one account meets it."""

    # Its best rivals in the real auction, one for each slot. A score of 0 is nobody.
    rival_score: Floats
    rival_luck: Ints
    # Its own entries, as the period's offers have them.
    stated: Floats
    quality: Floats
    floor: Floats
    luck: Ints
    # The same entries in one try, and their order.
    bid: Floats
    ranking: Ints


@kernel
def replay_with_shadows(period: Period, tries: FloatTable) -> tuple[FloatTable, FloatTable, FloatTable]:
    """Returns the real day's totals by bidder, and the worth and the payment of each account's tries."""
    c, purses, books, entrants = open_day(period)
    worth, paid, paid_lost, left = np.zeros(tries.shape), np.zeros(tries.shape), np.zeros(tries.shape), tries.copy()
    scale = np.ones(len(tries))
    for account in range(len(tries)):
        if 0 < period.budget[account] < np.inf:
            scale[account] = 10.0 ** (DIGITS - 1 - math.floor(math.log10(period.budget[account])))
        for k in range(tries.shape[1]):
            left[account, k] = books.left[account]
    n, slots = len(entrants), len(period.ctr)
    page = Page(
        rival_score=np.empty(slots),
        rival_luck=np.empty(slots, np.int64),
        stated=np.empty(n),
        quality=np.empty(n),
        floor=np.empty(n),
        luck=np.empty(n, np.int64),
        bid=np.empty(n),
        ranking=np.empty(n, np.int64),
    )
    if slots:
        _each_query(period, c, purses, books, entrants, Shadows(tries, worth, paid, paid_lost, left, scale), page)
    return books.total + books.lost, worth, paid + paid_lost


@inlined_subkernel
def _each_query(
    period: Period, c: Contest, purses: Purses, books: Books, entrants: Ints, shadows: Shadows, page: Page
) -> None:
    offers, n = period.offers, len(period.account)
    for t in range(len(period.arrivals)):
        item = period.arrivals[t]
        row, size = row_of(item, books.arrived[item]), 0
        ranked = auction(period, c, purses, books, entrants, t)
        for k in range(offers.start[item], offers.start[item + 1]):
            i = offers.bidder[k]
            page.stated[size], page.quality[size] = offers.value[k] / period.roi[i], offers.quality[k]
            page.floor[size], page.luck[size] = (
                offers.floor[k],
                i if period.tie_key < 0 else luck(period.tie_key, t * n + i),
            )
            account, size = period.account[i], size + 1
            if k + 1 == offers.start[item + 1] or period.account[offers.bidder[k + 1]] != account:
                _list_rivals(period, c, ranked, account, page)
                _try_each(period, shadows, page, account, size, 1 + WOBBLE * draw_of(period, row, account))
                size = 0
        for slot in range(min(ranked, len(period.ctr))):
            book(period, c, books, item, slot)


@inlined_subkernel
def _list_rivals(period: Period, c: Contest, ranked: int, account: int, page: Page) -> None:
    listed = 0
    for k in range(ranked):
        i = c.ranking[k]
        if listed < len(page.rival_score) and period.account[i] != account:
            page.rival_score[listed], page.rival_luck[listed], listed = c.score[i], c.luck[i], listed + 1
    for k in range(listed, len(page.rival_score)):
        page.rival_score[k] = 0.0


@inlined_subkernel
def _try_each(period: Period, shadows: Shadows, page: Page, account: int, size: int, stretch: float) -> None:
    """Goes down the tries, until the account's best score misses the last slot."""
    rules, top_ctr = period.rules, period.ctr[0]
    bar = page.rival_score[len(page.rival_score) - 1] * _CLEARLY_BELOW
    for k in range(shadows.multiplier.shape[1]):
        factor, left = wobbled(shadows.multiplier[account, k], stretch), shadows.left[account, k]
        count = entry = 0
        while entry < size and page.stated[entry] * factor * page.quality[entry] >= bar:
            cap = affordable(left, page.quality[entry] * top_ctr, rules.per)
            page.bid[entry] = rounded_down(min(page.stated[entry] * factor, cap), rules.unit)
            if meets(page.bid[entry], page.floor[entry]):
                count = _insert(page, count, entry)
            entry += 1
        if entry == 0:
            return
        if count > 1:
            count = _share_out(period, page, count, left, period.budget[account])
        worth, amount = _winnings(period, page, count)
        if worth > 0:
            shadows.worth[account, k] += worth
            paid, lost = add(shadows.paid[account, k], shadows.paid_lost[account, k], amount)
            shadows.paid[account, k], shadows.paid_lost[account, k], scale = paid, lost, shadows.scale[account]
            shadows.left[account, k] = max(np.rint((period.budget[account] - (paid + lost)) * scale) / scale, 0.0)


@inlined_subkernel
def _beats(score: float, own_luck: int, other_score: float, other_luck: int) -> bool:
    return own_luck < other_luck if ties(score, other_score) else score > other_score


@inlined_subkernel
def _insert(page: Page, count: int, entry: int) -> int:
    """Puts an entry in its place among the first `count` of the ranking. They come nearly in order."""
    at = count
    while at:
        other = page.ranking[at - 1]
        score, other_score = page.bid[entry] * page.quality[entry], page.bid[other] * page.quality[other]
        if not _beats(score, page.luck[entry], other_score, page.luck[other]):
            break
        page.ranking[at], at = other, at - 1
    page.ranking[at] = entry
    return count + 1


@inlined_subkernel
def _share_out(period: Period, page: Page, count: int, left: float, budget: float) -> int:
    """Admits a campaign's entries from its shadow budget, as `admission` does from its real one."""
    rules, admitted = period.rules, 0
    for k in range(count):
        entry = page.ranking[k]
        most_clicks = page.quality[entry] * period.ctr[0]
        page.bid[entry] = within(page.bid[entry], left, most_clicks, rules)
        if admitted < rules.most_per_campaign and meets(page.bid[entry], page.floor[entry]):
            admitted = _insert(page, admitted, entry)
            left = remainder(left, set_aside(page.bid[entry], most_clicks, rules), budget)
    return admitted


@inlined_subkernel
def _winnings(period: Period, page: Page, count: int) -> tuple[float, float]:
    """What the ranked entries get and pay. Each takes the slot below her campaign's betters and the rivals above."""
    ctr, rules, above, worth, amount = period.ctr, period.rules, 0, 0.0, 0.0
    for own_above in range(count):
        entry = page.ranking[own_above]
        bid, quality, floor = page.bid[entry], page.quality[entry], page.floor[entry]
        while own_above + above < len(ctr):
            if _beats(bid * quality, page.luck[entry], page.rival_score[above], page.rival_luck[above]):
                break
            above += 1
        slot = own_above + above
        if slot >= len(ctr):
            break
        if rules.pricing == FIRST_PRICE:
            price = bid
        elif rules.pricing == GSP:
            price = page.rival_score[above] / quality + rules.increment if page.rival_score[above] > 0 else 0.0
        else:
            price = 0.0
            for lower in range(slot, len(ctr)):
                step = ctr[lower] - ctr[lower + 1] if lower + 1 < len(ctr) else ctr[lower]
                price += step * max(page.rival_score[lower - own_above], floor * quality)
            price /= ctr[slot] * quality
        clicks = ctr[slot] * quality / rules.per
        worth, amount = (
            worth + page.stated[entry] * clicks,
            amount + billed(max(price, floor), bid, rules.unit) * clicks,
        )
    return worth, amount
