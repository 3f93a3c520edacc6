"""Puts a market to the search, in whole numbers, and keeps the search within its limit."""

import math

import numpy as np

from mechanisms.core.effort import spend
from mechanisms.core.errors import too_large
from mechanisms.core.numeric.decimals import DIGITS
from mechanisms.core.numeric.jit import Floats, Ints, kernel
from mechanisms.rich_ads.pods.filling import Ads
from mechanisms.rich_ads.pods.labels import most_ads_by_labels
from mechanisms.rich_ads.pods.market import PodMarket
from mechanisms.rich_ads.pods.search import best_break

MAX_STEPS = 1_000_000_000
_QUICK_STEPS = 400_000
_STEP_NANOSECONDS = 4

_MAX_CHOICES, _QUICK_CHOICES = 1_000_000, 2_000
_SUM_DIGITS = 18  # What a 64-bit integer holds, with room to spare.


def winners_of(market: PodMarket, entrants: Ints, bid: Floats, priority: Floats, priced: bool) -> tuple[Ints, Floats]:
    """Who is shown, and if `priced` the bid above which each of them stays in.

    `entrants` are in the order in which they win ties, and so are the winners. Each ad must fit the break by itself.
    """
    (size, room), labels = market.sizes, market.labels
    if not len(entrants) or market.max_ads == 0:
        return entrants[:0], bid[:0]
    order = np.lexsort((-bid[entrants], -priority[entrants]))
    bidder, tie_order = entrants[order], np.argsort(order)
    size = size[bidder]
    most_that_fit = min(len(bidder), room // int(size.min()))
    count = min(market.max_ads or most_that_fit, most_that_fit)
    weight, level, level_start, grain, scale = _weights(bid[bidder], priority[bidder], count)
    ads = Ads(weight, size, level, labels.start[bidder], labels.start[1:][bidder], labels.code, level_start, grain)

    # Most searches are short. The server makes only those itself, and leaves the others to a solver.
    for steps, choices in ((_QUICK_STEPS, _QUICK_CHOICES), (MAX_STEPS, _MAX_CHOICES)):
        spend(_STEP_NANOSECONDS * steps)
        # A priority's bound knows nothing of the labels that higher ones use.
        if steps == MAX_STEPS and len(grain) > 1:
            count = min(count, most_ads_by_labels(labels, bidder))
        shown, threshold, left = best_break(ads, tie_order, labels.most.copy(), room, count, priced, steps, choices)
        if left >= 0:
            spend(-_STEP_NANOSECONDS * left)
            winners = tie_order[shown[tie_order]]
            return bidder[winners], threshold[winners] / scale[level[winners]]
    msg = (
        f"The search for the best break passed its limit of {MAX_STEPS:,} steps, or {_MAX_CHOICES:,} partial breaks. "
        "Send fewer bidders or fewer `labels`, round each `duration` to whole seconds, or set a lower `max_ads`."
    )
    raise too_large(["bidders"], msg)


@kernel
def _weights(bid: Floats, priority: Floats, most_ads: int) -> tuple[Ints, Ints, Ints, Ints, Floats]:
    """The `weight`, `level`, `level_start` and `grain` of `Ads`, and by level what its bids were multiplied by."""
    n, levels = len(bid), 0
    weight, level, start = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n + 1, np.int64)
    for ad in range(n):
        if ad == 0 or priority[ad] != priority[ad - 1]:
            start[levels], levels = ad, levels + 1
        level[ad] = levels - 1
    start[levels] = n
    grain, scale = np.zeros(levels, np.int64), np.empty(levels)
    for k in range(levels):
        most = 0.0
        for ad in range(start[k], min(start[k] + most_ads, start[k + 1])):
            most += bid[ad]
        places = _SUM_DIGITS - 1 - math.floor(math.log10(most))
        scale[k] = 10.0**places
        for ad in range(start[k], start[k + 1]):
            # A float cannot hold all the digits, so the zeros after her own are put on as an integer.
            own = min(DIGITS - 1 - math.floor(math.log10(bid[ad])), places)
            weight[ad] = max(int(np.rint(bid[ad] * 10.0**own)), 1) * 10 ** (places - own)
            grain[k] = math.gcd(grain[k], weight[ad])
    return weight, level, start[: levels + 1], grain, scale
