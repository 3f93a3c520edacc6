"""Bids on items become bids on arrivals, for the auction that draws a score for each."""

import numpy as np

from mechanisms.core.numeric.jit import Ints
from mechanisms.core.numeric.ranking import grouped
from mechanisms.core.request.market import Bids


def on_each_arrival(bids: Bids, arrivals: Ints, items: int) -> tuple[Bids, Ints | slice]:
    """The bids as they would be if each arrival were an item of its own, and which of `bids` each repeats."""
    if np.array_equal(arrivals, np.arange(items)):
        return bids, slice(None)
    by_item, start = grouped(np.arange(len(bids.item)), bids.item, items)
    sizes = np.diff(start)[arrivals]
    source = by_item[np.arange(sizes.sum()) + np.repeat(start[arrivals] - (np.cumsum(sizes) - sizes), sizes)]
    by_bidder, start = grouped(np.arange(len(source)), bids.bidder[source], len(bids.start) - 1)
    source, arrival = source[by_bidder], np.repeat(np.arange(len(arrivals)), sizes)[by_bidder]
    return Bids(start, bids.bidder[source], arrival, bids.value[source]), source
