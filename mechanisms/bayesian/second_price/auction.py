"""`sequential-second-price`: a second-price auction with reserves for each item in turn. A winner leaves."""

from dataclasses import dataclass

import numpy as np

from mechanisms.bayesian.second_price.market import ReservesDesignRequest, ReservesMarket
from mechanisms.bayesian.second_price.plan import plan_reserves
from mechanisms.core.draws import Draws
from mechanisms.core.jit import Floats, Ints, kernel
from mechanisms.core.outcome import Design, Sale, allocation_rows
from mechanisms.core.ranking import grouped


@dataclass
class ReserveOdds:
    price: float
    probability: float


@dataclass(kw_only=True)
class ReservesDesign(Design):
    """Each bidder's reserve is drawn from `reserve_odds`; with the odds that are left she gets no offer.

    `reserves` has the likeliest price, or null for an item that is never offered. `bound` is LP-ITEM.
    """

    reserves: dict[str, float | None]
    reserve_odds: dict[str, list[ReserveOdds]]


@dataclass
class ItemSale:
    """`contenders` counts the bidders still there who met their reserves. `reserve` is the winner's."""

    item: str
    winner: str | None
    price: float | None
    reserve: float | None
    contenders: int


@dataclass
class SecondPriceDetails:
    items: list[ItemSale]


def design(market: ReservesDesignRequest) -> ReservesDesign:
    plan = plan_reserves(market)
    odds = {
        item.id: [ReserveOdds(price, probability) for price, probability, _ in reserve.choices]
        for item, reserve in zip(market.items, plan.reserves, strict=True)
    }
    likeliest = {
        name: max(rows, key=lambda row: row.probability).price if rows else None for name, rows in odds.items()
    }
    return ReservesDesign(**plan.figures(), reserves=likeliest, reserve_odds=odds)


def clear(market: ReservesMarket, draws: Draws) -> Sale[SecondPriceDetails]:
    plan, bids, items = plan_reserves(market), market.bids, len(market.items)
    ids, item_ids = [bidder.id for bidder in market.bidders], [item.id for item in market.items]
    table = np.array([(r.low, r.low_odds, r.high, r.high_odds) for r in plan.reserves]).reshape(-1, 4)
    low, low_odds, high, high_odds = table[bids.item].T
    ticket = draws.uniforms_at("reserves", bids.bidder * items + bids.item)
    reserve = np.where(ticket < low_odds, low, np.where(high_odds > 0, high, np.inf))
    order, start = grouped(bids.by_priority(market.priority(draws)), bids.item, items)
    winner, price, contenders = _sell(order, start, bids.bidder, bids.value, reserve, len(ids))

    won = winner[winner >= 0]
    amount, value = np.zeros(len(ids)), np.zeros(len(ids))
    amount[bids.bidder[won]], value[bids.bidder[won]] = price[winner >= 0], bids.value[won]
    sales = [
        ItemSale(name, ids[bids.bidder[bid]], paid, float(reserve[bid]), count)
        if bid >= 0
        else ItemSale(name, None, None, None, 0)
        for name, bid, paid, count in zip(item_ids, winner.tolist(), price.tolist(), contenders.tolist(), strict=True)
    ]
    return Sale(
        allocations=allocation_rows(ids, item_ids, bids.bidder[won], bids.item[won], np.ones(len(won))),
        amount=amount,
        value=value,
        bayesian=True,
        details=SecondPriceDetails(sales),
        benchmark=plan.benchmark(market),
        warnings=plan.warnings,
    )


@kernel
def _sell(
    order: Ints, start: Ints, bidder: Ints, value: Floats, reserve: Floats, bidders: int
) -> tuple[Ints, Floats, Ints]:
    """For each item the winning bid or -1, its price, and the number of contenders."""
    items = len(start) - 1
    winner, price, contenders = np.full(items, -1), np.zeros(items), np.zeros(items, np.int64)
    gone = np.zeros(bidders, np.bool_)
    for j in range(items):
        best = second = 0.0
        for bid in order[start[j] : start[j + 1]]:
            if value[bid] >= reserve[bid] and not gone[bidder[bid]]:
                contenders[j] += 1
                second = max(second, min(best, value[bid]))
                if value[bid] > best:
                    best, winner[j] = value[bid], bid
        if best:
            price[j], gone[bidder[winner[j]]] = max(second, reserve[winner[j]]), True
    return winner, price, contenders
