"""The best page, with VCG payments.

With a reserve r it maximises the sum of (bid - r) x ctr, and charges r x ctr plus the harm to the others in those
terms. Space left over goes to those who bid exactly r.
"""

import math

import numpy as np

from mechanisms.core.decimals import add, tidy_beside
from mechanisms.core.draws import Draws
from mechanisms.core.jit import Floats, Ints, kernel
from mechanisms.core.outcome import Sale, judged
from mechanisms.rich_ads.bounds import integer_optimum
from mechanisms.rich_ads.market import RichAdsMarket
from mechanisms.rich_ads.optimum import best_page
from mechanisms.rich_ads.page import PageDetails, report


def clear(market: RichAdsMarket, draws: Draws) -> Sale[PageDetails]:
    stock, reserve = market.inventory, market.reserve
    all_ads, all_owners = stock.entrants(market.priority(draws), reserve)
    ad, owner, size, worth = _above_reserve(all_ads, all_owners, stock.bid, stock.ctr, stock.size, reserve)
    chosen, without = best_page(ad, owner, size, worth, stock.room, stock.most_ads)
    shown, harm = _harm(chosen, without, ad, owner, worth, len(stock.bid))
    if len(ad) < len(all_ads):
        _fill_at_reserve(
            shown, all_ads, all_owners, stock.bid, stock.ctr, stock.size, stock.room, stock.most_ads, reserve
        )
    amount, value = _charge(shown, harm, stock.bid, stock.ctr, reserve)

    benchmark = None
    if market.benchmark:
        welfare = math.fsum(value)
        benchmark = judged("welfare", welfare, integer_optimum(stock) if reserve else welfare)
    allocations, used, standings, warnings = report(market, shown, amount)
    return Sale(
        allocations=allocations,
        amount=amount,
        value=value,
        details=PageDetails(used, standings),
        benchmark=benchmark,
        warnings=warnings,
    )


def work(market: RichAdsMarket) -> float:
    stock = market.inventory
    layers = 1 if market.max_ads is None else stock.most_ads + 1
    return len(stock.ads) * (100 + (stock.room + 1) * layers * (2 if market.benchmark else 1))


@kernel
def _above_reserve(
    ad: Ints, owner: Ints, bid: Floats, ctr: Floats, size: Ints, reserve: float
) -> tuple[Ints, Ints, Ints, Floats]:
    columns, worth = np.empty((3, len(ad)), np.int64), np.empty(len(ad))
    end = 0
    for k in range(len(ad)):
        margin = tidy_beside(bid[owner[k]] - reserve, bid[owner[k]]) if reserve else bid[owner[k]]
        if bid[owner[k]] > reserve:
            columns[0, end], columns[1, end], columns[2, end] = ad[k], owner[k], size[ad[k]]
            worth[end] = margin * ctr[ad[k]]
            end += 1
    return columns[0, :end], columns[1, :end], columns[2, :end], worth[:end]


@kernel
def _harm(chosen: Ints, without: Floats, ad: Ints, owner: Ints, worth: Floats, bidders: int) -> tuple[Ints, Floats]:
    """Each bidder's ad, or -1, and what the others lose by her being there."""
    shown, harm = np.full(bidders, -1), np.zeros(bidders)
    total = lost = 0.0
    for k in chosen:
        total, lost = add(total, lost, worth[k])
    for place, k in enumerate(chosen):
        others = (total - worth[k]) + lost
        shown[owner[k]] = ad[k]
        harm[owner[k]] = max(tidy_beside(without[place] - others, without[place]), 0.0)
    return shown, harm


@kernel
def _fill_at_reserve(
    shown: Ints, ad: Ints, owner: Ints, bid: Floats, ctr: Floats, size: Ints, room: int, most_ads: int, reserve: float
) -> None:
    for a in shown:
        if a >= 0:
            room, most_ads = room - size[a], most_ads - 1
    for k in range(len(ad)):
        i = owner[k]
        if bid[i] > reserve or most_ads == 0:
            continue
        if size[ad[k]] <= room and (shown[i] < 0 or ctr[ad[k]] > ctr[shown[i]]):
            shown[i] = ad[k]
        if shown[i] >= 0 and (k + 1 == len(ad) or owner[k + 1] != i):
            room, most_ads = room - size[shown[i]], most_ads - 1


@kernel
def _charge(shown: Ints, harm: Floats, bid: Floats, ctr: Floats, reserve: float) -> tuple[Floats, Floats]:
    amount, value = np.zeros(len(bid)), np.zeros(len(bid))
    for i in range(len(bid)):
        if shown[i] >= 0:
            value[i] = bid[i] * ctr[shown[i]]
            amount[i] = min(reserve * ctr[shown[i]] + harm[i], value[i])
    return amount, value
