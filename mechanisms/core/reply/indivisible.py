"""`divisible: false`: shares of items become the odds of winning them whole, and payments stay as they were."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mechanisms.core.numeric.decimals import sum_by
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats, Ints
from mechanisms.core.numeric.lottery import draw_whole
from mechanisms.core.reply.allocations import Allocation, AllocationColumns
from mechanisms.core.reply.outcome import Notice, pays_on_average


class Shares(NamedTuple):
    """What was sold. Each entry gives a bidder a `share` of an item, all of which has this `worth` to her."""

    bidder: Ints
    item: Ints
    share: Floats
    worth: Floats


class Delivery(NamedTuple):
    """What the bidders get, and its `value` to each. `shares` is None unless whole items were drawn from them."""

    allocations: Sequence[Allocation]
    shares: Sequence[Allocation] | None
    value: Floats
    warnings: list[Notice]


def deliver(
    sold: Shares,
    bidder_ids: Sequence[str],
    item_ids: Sequence[str],
    needed: Floats,
    draws: Draws,
    *,
    divisible: bool,
    arrivals: Ints | None = None,
) -> Delivery:
    """Hands out the shares, or draws whole items. `needed` is the value that would justify each bidder's payment.

    With `arrivals`, `sold.item` counts those: each is drawn by itself, and the rows are summed by item.
    """

    def rows(quantity: Floats) -> Sequence[Allocation]:
        if arrivals is None:
            return AllocationColumns(bidder_ids, item_ids, sold.bidder, sold.item, quantity)
        pairs, pair = np.unique(sold.bidder * len(item_ids) + arrivals[sold.item], return_inverse=True)
        bidder, item = np.divmod(pairs, len(item_ids))
        return AllocationColumns(bidder_ids, item_ids, bidder, item, sum_by(pair, quantity, len(pairs)))

    offered = len(item_ids if arrivals is None else arrivals)
    quantity = sold.share if divisible else draw_whole(sold.item, sold.share, offered, draws)
    value = sum_by(sold.bidder, quantity * sold.worth, len(bidder_ids))
    warnings = [pays_on_average(bidder_ids, needed, value)] if (quantity != sold.share).any() else []
    return Delivery(rows(quantity), None if divisible else rows(sold.share), value, warnings)
