"""Reports a filled page: the part of the reply that the exact and the greedy auction share."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from mechanisms.core.decimals import tidy
from mechanisms.core.errors import some_of
from mechanisms.core.jit import Floats, FloatTable, Ints, kernel
from mechanisms.core.outcome import Allocation, Notice
from mechanisms.rich_ads.market import RichAdsMarket

AdStatus = Literal["won", "outranked", "below-reserve", "no-value", "no-ad-fits"]
_STATUSES: tuple[AdStatus, ...] = ("won", "outranked", "below-reserve", "no-value", "no-ad-fits")


@dataclass
class AdStanding:
    """`no-value` means a bid of 0, or no ad with a click rate above 0."""

    bidder: str
    status: AdStatus
    clicks: float
    price_per_click: float | None


@dataclass
class PageDetails:
    space_used: float
    bidders: list[AdStanding]


def report(
    market: RichAdsMarket, shown: Ints, amount: Floats
) -> tuple[list[Allocation], float, list[AdStanding], list[Notice]]:
    """The allocations, space used, standings and warnings, given each bidder's ad (or -1) and payment."""
    stock = market.inventory
    table, used, oversize = _standings(
        shown, amount, stock.bid, stock.count, stock.ctr, stock.space, market.space, market.reserve
    )
    allocations, standings = [], []
    for bidder, ad, (status, clicks, price) in zip(market.bidders, shown.tolist(), table.tolist(), strict=True):
        if ad < 0:
            standings.append(AdStanding(bidder.id, _STATUSES[int(status)], 0.0, None))
        else:
            allocations.append(Allocation(bidder.id, stock.ads[ad]["id"], 1))
            standings.append(AdStanding(bidder.id, "won", clicks, price))
    warnings = []
    if oversize:
        names = [f"{b.id}/{ad['id']}" for b in market.bidders for ad in b.ads if ad["space"] > market.space]
        warnings.append(Notice("ad_too_large", f"Dropped for being larger than the page: {some_of(names)}."))
    return allocations, used, standings, warnings


@kernel
def _standings(
    shown: Ints, amount: Floats, bid: Floats, count: Ints, ctr: Floats, space: Floats, page: float, reserve: float
) -> tuple[FloatTable, float, bool]:
    """A row per bidder: her place in `_STATUSES`, her clicks and her price per click."""
    table = np.zeros((len(bid), 3))
    used, oversize, end = 0.0, False, 0
    for i in range(len(bid)):
        valued = fits = False
        for a in range(end, end + count[i]):
            oversize = oversize or space[a] > page
            valued = valued or ctr[a] > 0
            fits = fits or (ctr[a] > 0 and space[a] <= page)
        end += count[i]
        if shown[i] >= 0:
            used = tidy(used + space[shown[i]])
            table[i, 1], table[i, 2] = ctr[shown[i]], tidy(amount[i] / ctr[shown[i]])
        elif bid[i] == 0 or not valued:
            table[i, 0] = 3
        else:
            table[i, 0] = 2 if bid[i] < reserve else 1 if fits else 4
    return table, min(used, page), oversize
