"""The best page, with VCG payments.

It maximises the sum of (bid - floor) x ctr over the ads shown, and charges each winner floor x ctr plus the harm to
the others in those terms. Space left over goes to those who bid exactly their floor.
"""

import math

import numpy as np

from mechanisms.core.numeric.decimals import add, at_most, tidy_beside
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats, FloatTable, Ints, IntTable, kernel
from mechanisms.core.reply.outcome import Sale, benchmark_of
from mechanisms.core.serving.ledger import BID, CLICKS, FLOOR, PRICE, STATED, charge
from mechanisms.rich_ads import optimum
from mechanisms.rich_ads.bounds import integer_optimum
from mechanisms.rich_ads.inventory import entrant_ads
from mechanisms.rich_ads.market import RichAdsMarket
from mechanisms.rich_ads.optimum import best_page, best_small_page
from mechanisms.rich_ads.page import SHOWN, PageDetails, blank_page, per_click, sale_of


def clear(market: RichAdsMarket, draws: Draws) -> Sale[PageDetails]:
    stock, entries, unit = market.inventory, market.entries, market.price_unit or 0.0
    in_turn, ads = market.priority(draws), (stock.start, stock.floor, stock.ctr, stock.size, stock.room)
    places, bill = blank_page(entries)
    limits = stock.most_ads, optimum.SMALL_TABLE
    if stock.category is not None or not _small_page(places, bill, in_turn, entries, unit, *ads, *limits, market.per):
        ad, owner, floor, worth, at_floor = _above_floor(in_turn, entries, unit, *ads)
        chosen, without = best_page(stock, ad, owner, worth)
        _show_at_harm(places, bill, chosen, without, ad, owner, floor, worth, stock.ctr, unit)
        if at_floor:
            ad, owner, floor = entrant_ads(in_turn, entries[BID], entries[FLOOR], unit, *ads)
            category = np.full(entries.shape[1], -1) if stock.category is None else stock.category
            page = stock.ctr, stock.size, stock.room, stock.most_ads
            _fill_at_floor(places, bill, ad, owner, floor, entries[BID], category, *page)
        charge(bill, entries, market.per, unit)

    sale = sale_of(market, entries, places, bill)
    if market.benchmark:
        welfare, is_best = math.fsum(sale.value), market.enters_as_stated and not market.has_floors
        sale.benchmark = benchmark_of(
            "welfare", welfare, welfare if is_best else integer_optimum(stock, entries[STATED]) / market.per
        )
    return sale


def work(market: RichAdsMarket) -> float:
    stock = market.inventory
    layers = 1 if market.max_ads is None else stock.most_ads + 1
    return len(stock.ctr) * (100 + (stock.room + 1) * layers * (2 if market.benchmark else 1))


@kernel
def _small_page(
    places: IntTable,
    bill: FloatTable,
    in_turn: Ints,
    entries: FloatTable,
    unit: float,
    start: Ints,
    ad_floor: Floats,
    ctr: Floats,
    size: Ints,
    room: int,
    most_ads: int,
    most_cells: int,
    per: float,
) -> bool:
    """The steps of `clear` in one call, as on a live page calls cost more than the steps. False if it will not do."""
    ad, owner, floor, worth, at_floor = _above_floor(in_turn, entries, unit, start, ad_floor, ctr, size, room)
    if at_floor:
        return False
    ad_size = np.empty(len(ad), np.int64)
    for k in range(len(ad)):
        ad_size[k] = size[ad[k]]
    chosen, without, is_small = best_small_page(ad, owner, ad_size, worth, room, most_ads, most_cells)
    if is_small:
        _show_at_harm(places, bill, chosen, without, ad, owner, floor, worth, ctr, unit)
        charge(bill, entries, per, unit)
    return is_small


@kernel
def _above_floor(
    in_turn: Ints, entries: FloatTable, unit: float, start: Ints, ad_floor: Floats, ctr: Floats, size: Ints, room: int
) -> tuple[Ints, Ints, Floats, Floats, bool]:
    """The `entrant_ads` that are bid above their floors, what each is worth above it, and whether there are others."""
    ad, owner, floor = entrant_ads(in_turn, entries[BID], entries[FLOOR], unit, start, ad_floor, ctr, size, room)
    worth, end = np.empty(len(ad)), 0
    for k in range(len(ad)):
        bid = entries[BID, owner[k]]
        if not at_most(bid, floor[k]):
            worth[end] = (tidy_beside(bid - floor[k], bid) if floor[k] else bid) * ctr[ad[k]]
            ad[end], owner[end], floor[end], end = ad[k], owner[k], floor[k], end + 1
    return ad[:end], owner[:end], floor[:end], worth[:end], end < len(ad)


@kernel
def _show_at_harm(
    places: IntTable,
    bill: FloatTable,
    chosen: Ints,
    without: Floats,
    ad: Ints,
    owner: Ints,
    floor: Floats,
    worth: Floats,
    ctr: Floats,
    unit: float,
) -> None:
    """Puts the `chosen` ads on the page. Each costs its floor, and what the others lose by its owner being there."""
    shown, clicks, price = places[SHOWN], bill[CLICKS], bill[PRICE]
    total = lost = 0.0
    for k in chosen:
        total, lost = add(total, lost, worth[k])
    for place, k in enumerate(chosen):
        i, others = owner[k], (total - worth[k]) + lost
        harm = max(tidy_beside(without[place] - others, without[place]), 0.0)
        shown[i], clicks[i] = ad[k], ctr[ad[k]]
        price[i] = per_click(floor[k] * clicks[i] + harm, clicks[i], unit, without[place])


@kernel
def _fill_at_floor(
    places: IntTable,
    bill: FloatTable,
    ad: Ints,
    owner: Ints,
    floor: Floats,
    bid: Floats,
    category: Ints,
    ctr: Floats,
    size: Ints,
    room: int,
    most_ads: int,
) -> None:
    """In turn, each bidder not yet shown gets her best ad that still fits, of those whose floor she just meets."""
    shown, clicks, price = places[SHOWN], bill[CLICKS], bill[PRICE]
    taken = np.zeros(len(shown), np.bool_)
    for i, a in enumerate(shown):
        if a >= 0:
            room, most_ads = room - size[a], most_ads - 1
            if category[i] >= 0:
                taken[category[i]] = True
    best = -1
    for k, i in enumerate(owner):
        if shown[i] >= 0 or most_ads == 0 or (category[i] >= 0 and taken[category[i]]):
            continue
        better = best < 0 or not at_most(ctr[ad[k]], ctr[ad[best]])
        if better and size[ad[k]] <= room and at_most(bid[i], floor[k]):
            best = k
        if best >= 0 and (k + 1 == len(ad) or owner[k + 1] != i):
            shown[i], clicks[i], price[i] = ad[best], ctr[ad[best]], floor[best]
            room, most_ads, best = room - size[ad[best]], most_ads - 1, -1
            if category[i] >= 0:
                taken[category[i]] = True
