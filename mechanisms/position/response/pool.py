"""A period's auctions with their order left out, so that an item's many arrivals are a few rows."""

from typing import NamedTuple

import numpy as np

from mechanisms.core.numeric.jit import Floats, Ints, kernel
from mechanisms.position.period import Period, wallet_of
from mechanisms.position.response.bands import Bands
from mechanisms.position.wobble import ROWS_PER_ITEM

_NUDGE = 1e-12


class Pool(NamedTuple):
    """The bids that could ever be shown. Item j's are at `start[j]:start[j + 1]`, with each wallet's together."""

    ctr: Floats
    """Over `per`."""
    pricing: int
    most_shown: int
    """Of one campaign."""
    seed: int
    # By item.
    supply: Ints
    start: Ints
    depth: Ints
    """How many of the best scores hold a rival for every slot, whoever asks."""
    # By bid.
    wallet: Ints
    score: Floats
    """At her whole worth, and nudged so that of two who tie the earlier is ahead."""
    floor_score: Floats
    """The score of a bid at her floor."""
    band: Ints
    """Empty if nobody shades."""


def pool_of(period: Period, supply: Ints, bands: Bands) -> Pool:
    rules, slots = period.rules, len(period.ctr)
    most_shown, shades = min(rules.most_per_campaign, slots), len(bands.account) > 0
    kept, start, largest, wallet, score, floor_score = _undominated(period, supply, most_shown, rules.unit * shades)
    return Pool(
        ctr=period.ctr / rules.per,
        pricing=rules.pricing,
        most_shown=most_shown,
        seed=period.seed,
        supply=supply,
        start=start,
        depth=largest + slots,
        wallet=wallet,
        score=score,
        floor_score=floor_score,
        band=bands.of_offer[kept] if shades else bands.of_offer,
    )


def bids_before_each_item(pool: Pool) -> Ints:
    """Over all rows. The last figure is the total."""
    return np.append(0, np.cumsum(np.diff(pool.start) * np.minimum(pool.supply, ROWS_PER_ITEM)))


@kernel
def _undominated(
    period: Period, supply: Ints, most_shown: int, least_bid: float
) -> tuple[Ints, Ints, Ints, Ints, Floats, Floats]:
    """Drops a campaign's entry if `most_shown` of its better ones meet their floors whenever she does.

    Returns the offers kept, where each item's start, each item's largest number of one campaign that can be shown,
    and the kept offers' wallets, scores and floor scores.
    """
    offers, count, size = period.offers, 0, len(period.offers.bidder)
    kept, wallet, start = np.empty(size, np.int64), np.empty(size, np.int64), np.zeros(len(supply) + 1, np.int64)
    score, floor_score, least_pace = np.empty(size), np.empty(size), np.empty(size)
    largest = np.zeros(len(supply), np.int64)
    for item in range(len(supply)):
        own_start = count
        for k in range(offers.start[item], offers.start[item + 1] if supply[item] else 0):
            i = offers.bidder[k]
            kept[count], wallet[count] = k, wallet_of(period, item, i)
            if wallet[count] != wallet[own_start]:
                own_start = count
            exact = offers.value[k] / period.roi[i] * offers.quality[k]
            score[count] = exact * (1 + _NUDGE * (2 - i / len(period.account)))
            floor_score[count] = max(offers.floor[k], least_bid) * offers.quality[k]
            least_pace[count], ahead = floor_score[count] / exact, 0
            for better in range(own_start, count):
                ahead += least_pace[better] <= least_pace[count]
            if ahead < most_shown:
                count += 1
                largest[item] = max(largest[item], min(count - own_start, most_shown))
        start[item + 1] = count
    return kept[:count], start, largest, wallet[:count], score[:count], floor_score[:count]
