"""The revenue LP: the most that could be earned if items were split at will, and each sold for value / roi."""

import numpy as np

from mechanisms.autobidding.decomposition import decomposed_revenue
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats, Ints
from mechanisms.core.numeric.lp import best_assignment
from mechanisms.core.request.market import Bids


def pooled(bids: Bids, supply: Ints) -> Bids:
    """The bids with all arrivals that are alike as one item, worth their sum. That changes nothing in the LP.

    Items are alike if they have the same values, as in a log that lists a keyword once for each query.
    """
    places = bids.value.view(np.int64) + bids.bidder * 0x2545F4914F6CDD1D
    real, imaginary = (np.bincount(bids.item, Draws(0).uniforms_at(part, places), len(supply)) for part in "ab")
    _, first, kind = np.unique(real + 1j * imaginary, return_index=True, return_inverse=True)  # A hash of 100 bits.
    units = np.bincount(first[kind], supply, len(supply))
    bids = bids.only(units[bids.item] > 0)
    place = np.cumsum(units > 0) - 1
    return Bids(bids.start, bids.bidder, place[bids.item], bids.value * units[bids.item])


def best_revenue(bids: Bids, budget: Floats, roi: Floats) -> float:
    """There is one of each item."""
    bids = bids.only(budget[bids.bidder] > 0)
    price = bids.value / roi[bids.bidder]
    items, bidding = int(bids.item.max(initial=-1)) + 1, np.diff(bids.start) > 0
    if _decomposes_faster(int(bidding.sum()), items, len(price)):
        place = np.cumsum(bidding) - 1
        if (revenue := decomposed_revenue(place[bids.bidder], bids.item, price, budget[bidding])) is not None:
            return revenue
    return best_assignment(bids.bidder, bids.item, price, price, np.ones(items), budget)


def _decomposes_faster(bidders: int, items: int, bids: int) -> bool:
    """By timing, the whole LP grows as bids x items, and its decomposition as the cube of the bidders."""
    return items >= 2_000 and bids * items > 1_000 * bidders**3
