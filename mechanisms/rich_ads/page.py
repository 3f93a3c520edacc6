"""Bills and reports a filled page: what the exact and the greedy auction share."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from mechanisms.core.errors import some_of
from mechanisms.core.numeric.decimals import LAST_DIGIT, tidy
from mechanisms.core.numeric.jit import Floats, FloatTable, Ints, IntTable, kernel, subkernel
from mechanisms.core.reply.notices import all_above_budgets, bids_above_budgets
from mechanisms.core.reply.outcome import Allocation, Notice, Sale
from mechanisms.core.serving.budgets import NO_VALUE, OUTRANKED, SAME_CATEGORY, STATUSES, WON
from mechanisms.core.serving.ledger import AMOUNT, BUDGET, LIMIT, STATED, STATUS, VALUE, blank_bill, listed
from mechanisms.rich_ads.market import RichAdsMarket

AdStatus = Literal[
    "won", "outranked", "below-reserve", "no-value", "no-ad-fits", "out-of-budget", "paced-out", "same-category"
]
_STATUSES: tuple[Any, ...] = (*STATUSES, "no-ad-fits")
_NO_AD_FITS = len(STATUSES)

SHOWN, STANDING = range(2)
"""The rows of a page's `places`: each bidder's ad or -1, and her status."""
_UNPLACED = np.array([[-1], [OUTRANKED]])


@dataclass
class AdStanding:
    """How one bidder fared."""

    bidder: str
    """The bidder's id."""
    status: AdStatus
    """Why she lost, unless she `won`. `outranked`: other ads took the space. `below-reserve`: her bid is under her
    floor. `no-value`: her bid is 0, or no ad of hers has a `ctr` above 0. `no-ad-fits`: each is larger than the page.
    `out-of-budget`: what she has left cannot pay for a click at her floor. `paced-out`: pacing lowered her bid below
    her floor, or to 0. `same-category`: another bidder of her category is shown."""
    clicks: float
    """The `ctr` of her ad, or 0 if none is shown."""
    price_per_click: float | None
    """What to bill for a click on her ad, or for `per` clicks. Null if none is shown."""
    entered_bid: float
    """Her bid after pacing, capped at what she has left and rounded down to `price_unit`."""


@dataclass
class PageDetails:
    """How the page was filled."""

    space_used: float
    """The space that the ads shown take together."""
    bidders: list[AdStanding]
    """A row for each bidder in request order, or with `report: winners` for each winner."""


def blank_page(entries: FloatTable) -> tuple[IntTable, FloatTable]:
    """For a kernel to fill in: each bidder's `places`, with no ad shown, and her blank `bill`."""
    return _UNPLACED.repeat(entries.shape[1], 1), blank_bill(entries)


@subkernel
def per_click(amount: float, clicks: float, unit: float, scale: float) -> float:
    """The price in an amount that is a difference of figures as large as `scale`.

    Their error must not lift a price that is on the unit to the next multiple.
    """
    price = amount / clicks
    nearest = unit * np.rint(price / unit) if unit else price
    return nearest if abs(price - nearest) * clicks <= LAST_DIGIT * scale else price


def sale_of(market: RichAdsMarket, entries: FloatTable, places: IntTable, bill: FloatTable) -> Sale[Any]:
    """The sale of this one page, once it is charged, with `PageDetails`."""
    stock, ad_ids = market.inventory, market.ads.ids
    used, oversize = _standings(places, entries, stock.start, stock.ctr, stock.space, stock.size, stock.room)
    if stock.category is not None:
        status = places[STANDING]
        taken = np.isin(stock.category, stock.category[(status == WON) & (stock.category >= 0)])
        status[taken & (status == OUTRANKED)] = SAME_CATEGORY
    winners, (names, clicks, prices, bids, ads, states) = listed(market, bill, places)
    allocations = []
    for k, ad in enumerate(ads):
        if ad >= 0:
            allocations.append(Allocation(names[k], ad_ids[ad], 1))
        else:
            prices[k] = None
    standings = list(map(AdStanding, names, map(_STATUSES.__getitem__, states), clicks, prices, bids))
    warnings = [_too_large(market)] if oversize else []
    if "budget" in market.bidders.names and all_above_budgets(entries[STATED], entries[BUDGET], market.per):
        warnings.append(bids_above_budgets())
    return Sale(
        allocations=allocations,
        amount=bill[AMOUNT],
        value=bill[VALUE],
        budget=bill[LIMIT],
        listed=winners,
        details=PageDetails(min(used, market.space), standings),
        warnings=warnings,
    )


def _too_large(market: RichAdsMarket) -> Notice:
    stock = market.inventory
    ads = np.flatnonzero(stock.size > stock.room)
    owners = np.searchsorted(stock.start, ads, side="right") - 1
    names = [f"{market.bidders.ids[i]}/{market.ads.ids[a]}" for i, a in zip(owners.tolist(), ads.tolist(), strict=True)]
    return Notice("ad_too_large", f"Dropped for being larger than the page: {some_of(names)}.")


@kernel
def _standings(
    places: IntTable, entries: FloatTable, start: Ints, ctr: Floats, space: Floats, size: Ints, room: int
) -> tuple[float, bool]:
    """Completes `places`. Returns the space used, and whether an ad is larger than the page."""
    shown, status, used, oversize = places[SHOWN], places[STANDING], 0.0, False
    for i in range(len(shown)):
        status[i] = entries[STATUS, i]
        valued = fits = False
        for a in range(start[i], start[i + 1]):
            oversize = oversize or size[a] > room
            valued = valued or ctr[a] > 0
            fits = fits or (ctr[a] > 0 and size[a] <= room)
        if shown[i] >= 0:
            status[i], used = WON, tidy(used + space[shown[i]])
        elif not valued:
            status[i] = NO_VALUE
        elif status[i] == OUTRANKED and not fits:
            status[i] = _NO_AD_FITS
    return used, oversize
