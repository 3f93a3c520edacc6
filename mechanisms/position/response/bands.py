"""Cuts each account's bids into bands of like worth. She shades all the bids of one band alike."""

from typing import NamedTuple

import numpy as np

from mechanisms.core.numeric.jit import Floats, Ints, kernel
from mechanisms.core.numeric.ranking import grouped
from mechanisms.core.serving.budgets import meets
from mechanisms.position.period import Period
from mechanisms.position.stream_market import StreamMarket

_ARRIVALS_FOR_BANDS = 100 + 10 * np.arange(1, 17) ** 3
"""What it takes to have 1, 2, ... 16 bands. As for a histogram's bins, a cube root weighs coarseness against noise."""
_SMALL_SEGMENT = 200  # Arrivals.


class Bands(NamedTuple):
    of_offer: Ints
    """The last band holds the offers that miss their floors, whoever makes them."""
    # By band.
    account: Ints
    group: Ints
    """The same for the bands of one account and segment, which stand together by rising worth."""


NO_BANDS = Bands(*np.empty((3, 0), np.int64))


def bands_of(market: StreamMarket, period: Period) -> Bands:
    """Each of her segments has bands of its own. Her small ones share theirs."""
    offers, kinds = period.offers, len(market.item_segments.names) + 2
    leader, lead, item = _leading_offers(period, market.supply)
    account, arrivals = period.account[offers.bidder[lead]], market.supply[item]
    keys, group = np.arange(len(market.budgets)) * kinds, account
    if market.item_segments.names:
        keys, group = np.unique(account * kinds + market.item_segments.code[item] + 2, return_inverse=True)
        is_small = np.bincount(group, arrivals, len(keys)) < _SMALL_SEGMENT
        keys, joined = np.unique(np.where(is_small, keys - keys % kinds, keys), return_inverse=True)
        group = joined[group]
    counts = np.maximum(np.searchsorted(_ARRIVALS_FOR_BANDS, np.bincount(group, arrivals, len(keys)), "right"), 1)
    worth = offers.value[lead] / period.roi[offers.bidder[lead]]
    order, start = grouped(np.argsort(worth), group, len(keys))
    # Cut by clicks alone, the few high worths would share one band, and by worth alone, the many low ones.
    clicks = offers.quality[lead] * arrivals
    mean_worth = np.bincount(group, worth * clicks)[group] / np.bincount(group, clicks)[group]
    band = _cut(worth, (worth + mean_worth) * clicks, order, start, counts)
    key = np.repeat(keys, counts)
    return Bands(np.append(band, len(key))[leader], np.append(key // kinds, 0), np.append(key, -1))


@kernel
def _leading_offers(period: Period, supply: Ints) -> tuple[Ints, Ints, Ints]:
    """An account's leading offer on an item is its best that meets its floor.

    Returns for each offer its leader's number, or -1; and for each leader, which offer it is and its item.
    """
    offers, count = period.offers, 0
    leader = np.full(len(offers.bidder), -1)
    lead, lead_item = np.empty_like(leader), np.empty_like(leader)
    for item in range(len(supply)):
        first = offers.start[item]
        for k in range(first, offers.start[item + 1] if supply[item] else first):
            i = offers.bidder[k]
            if period.account[i] != period.account[offers.bidder[first]]:
                first = k
            if leader[first] >= 0:
                leader[k] = leader[first]
            elif meets(offers.value[k] / period.roi[i], offers.floor[k]):
                for own in range(first, k + 1):
                    leader[own] = count
                lead[count], lead_item[count], count = k, item, count + 1
    return leader, lead[:count], lead_item[:count]


@kernel
def _cut(worth: Floats, weight: Floats, order: Ints, start: Ints, counts: Ints) -> Ints:
    """Cuts each group, which `order` lists by rising worth, into bands of equal weight. Equal worths stay together."""
    band, first_band = np.empty(len(worth), np.int64), 0
    for group in range(len(counts)):
        total = below = 0.0
        for k in range(start[group], start[group + 1]):
            total += weight[order[k]]
        first, equals = start[group], 0.0
        for k in range(start[group], start[group + 1]):
            equals += weight[order[k]]
            if k + 1 == start[group + 1] or worth[order[k + 1]] != worth[order[k]]:
                for same in range(first, k + 1):
                    own = int((below + equals / 2) / total * counts[group])
                    band[order[same]] = first_band + min(own, counts[group] - 1)
                first, below, equals = k + 1, below + equals, 0.0
        first_band += counts[group]
    return band
