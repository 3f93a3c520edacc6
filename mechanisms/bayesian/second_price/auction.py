"""`sequential-second-price`: a second-price auction with reserves for each item in turn. A winner leaves."""

from dataclasses import dataclass

import numpy as np

from mechanisms.bayesian.second_price.market import ReservesDesignRequest, ReservesMarket
from mechanisms.bayesian.second_price.plan import plan_reserves
from mechanisms.core.numeric.decimals import at_most
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats, Ints, kernel
from mechanisms.core.numeric.ranking import grouped
from mechanisms.core.reply.allocations import AllocationColumns
from mechanisms.core.reply.outcome import Design, Sale


@dataclass
class ReserveOdds:
    """A reserve that the auction may draw for a bidder."""

    price: float
    """The least that she must bid."""
    probability: float
    """The odds that she gets this reserve."""


@dataclass(kw_only=True)
class ReservesDesign(Design):
    """`bound` is for second-price auctions in turn only: another kind of auction may earn more."""

    reserves: dict[str, float | None]
    """By item id, the likeliest reserve, or null for an item that is never offered."""
    reserve_odds: dict[str, list[ReserveOdds]]
    """By item id, what each bidder's reserve is drawn from. With the odds that are left she gets no offer."""


@dataclass
class ItemSale:
    """One item's auction."""

    item: str
    """The item's id."""
    winner: str | None
    """The id of the bidder who bought it, or null if nobody did."""
    price: float | None
    """What she pays: her reserve or the next contender's bid, whichever is higher."""
    reserve: float | None
    """The reserve that was drawn for the winner."""
    contenders: int
    """How many of the bidders who were still there met their reserves."""


@dataclass
class SecondPriceDetails:
    items: list[ItemSale]
    """In the order of sale."""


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
    ids, item_ids = market.bidder_ids, [item.id for item in market.items]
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
        allocations=AllocationColumns(ids, item_ids, bids.bidder[won], bids.item[won], np.ones(len(won))),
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
            if at_most(reserve[bid], value[bid]) and not gone[bidder[bid]]:
                contenders[j] += 1
                second = max(second, min(best, value[bid]))
                if not at_most(value[bid], best):
                    best, winner[j] = value[bid], bid
        if best:
            price[j], gone[bidder[winner[j]]] = min(max(second, reserve[winner[j]]), best), True
    return winner, price, contenders
