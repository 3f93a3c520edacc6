"""`clinching-combinatorial`: each bidder wants one slot on each keyword of her own list."""

import math
from dataclasses import dataclass

import numpy as np

from mechanisms.clinching.course import MAX_POINTS, Clock, StoppedBy, chart, largest_winners
from mechanisms.clinching.events import Clinch, EventClock
from mechanisms.clinching.market import InterestMarket
from mechanisms.clinching.matching import Matching, best_seated
from mechanisms.core.numeric.decimals import tidy, tidy_all
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Bools, Floats, Ints, kernel
from mechanisms.core.reply.allocations import AllocationColumns
from mechanisms.core.reply.outcome import Notice, Sale, benchmark_of
from mechanisms.core.serving.budgets import meets, rounded_down


@dataclass
class SlotStanding:
    """How one bidder fared."""

    bidder: str
    """The bidder's id."""
    slots: int
    """How many slots she won."""
    average_price: float | None
    """What she pays per slot. Null if she won none."""
    stopped_by: StoppedBy
    """What last lowered her demand. `supply` means that nothing did before the slots were gone."""


@dataclass
class InterestDetails:
    """How the clock sold the slots."""

    bidders: list[SlotStanding]
    """A row for each bidder, in request order."""
    clock: Clock
    """The slots clinched as the price rose."""


def clear(market: InterestMarket, draws: Draws) -> Sale[InterestDetails]:
    ids, bid, budget = market.bidders.ids, market.bidders.floats("bid"), market.bidders.floats("budget")
    slots, (all_bidders, all_keywords) = market.keywords.ints("slots"), market.interests
    wanted = np.bincount(all_bidders, minlength=len(ids))
    enters, demand = _first_demand(bid, budget, wanted, market.reserve)
    bidder, keyword = all_bidders[enters[all_bidders]], all_keywords[enters[all_bidders]]

    matching = Matching(bidder, keyword, slots, demand, np.minimum(bid, budget))
    clock = EventClock(bid, budget, demand, market.priority(draws), market.reserve)
    sales = clock.run(matching)
    won = np.bincount(bidder[matching.matched], minlength=len(ids))
    value = bid * won
    paid = np.minimum(np.array(clock.paid, np.float64), value)

    at_start = np.where(enters, np.where(demand < wanted, "budget", "supply"), "bid").tolist()
    standings = [
        SlotStanding(name, count, tidy(amount / count) if count else None, clock.ran_out.get(i, at_start[i]))
        for i, (name, count, amount) in enumerate(zip(ids, won.tolist(), paid.tolist(), strict=True))
    ]
    warnings = []
    if ids and (unsold := sum(slots.tolist()) - int(won.sum())):
        why = "too few bidders want them" + (" and can pay the reserve" if market.reserve else "")
        warnings.append(Notice("unsold_supply", f"{unsold:,} of the slots stay unsold: {why}."))
    benchmark = None
    if market.benchmark:
        _, highest = best_seated(all_bidders, all_keywords, slots, bid)
        benchmark = benchmark_of("welfare", math.fsum(value), math.fsum(bid[all_bidders[highest]]))
    return Sale(
        allocations=AllocationColumns(ids, market.keywords.ids, bidder, keyword, matching.matched.astype(np.float64)),
        amount=paid,
        value=value,
        budget=budget,
        details=InterestDetails(standings, _course(ids, won, sales)),
        benchmark=benchmark,
        warnings=warnings,
    )


def work(market: InterestMarket) -> float:
    interests = len(market.interests[0])
    return 10_000 * (interests + len(market.bidders)) + interests**3 / 10


@kernel
def _first_demand(bid: Floats, budget: Floats, wanted: Ints, reserve: float) -> tuple[Bools, Ints]:
    """Whose bid meets the reserve, and how many slots each wants and can afford at that price."""
    enters, demand = np.empty(len(bid), np.bool_), np.zeros(len(bid), np.int64)
    for i in range(len(bid)):
        enters[i] = meets(bid[i], reserve)
        if enters[i]:
            demand[i] = min(wanted[i], rounded_down(budget[i] / reserve, 1.0)) if reserve else wanted[i]
    return enters, demand


def _course(ids: list[str], won: Ints, sales: list[Clinch]) -> Clock:
    price, bidder, count = np.array(sales, np.float64).reshape(-1, 3).T
    price = tidy_all(price.copy())
    prices = np.unique(price)
    if len(prices) > MAX_POINTS:
        prices = prices[np.linspace(0, len(prices) - 1, MAX_POINTS).round().astype(np.int64)]
    point, shown = np.searchsorted(prices, price), largest_winners(won)
    series = [np.bincount(point, count * (bidder == i), len(prices)).cumsum() for i in shown]
    return chart(ids, shown, prices, np.array(series).reshape(len(shown), len(prices)))
