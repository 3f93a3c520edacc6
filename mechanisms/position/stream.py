"""`position-stream`: a period's queries, and the report of how budgets were spent on them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import ROUND_FLOOR, Context, Decimal
from itertools import starmap
from typing import Any

import numpy as np

from mechanisms.core.numeric.decimals import DIGITS, add, sum_by, tidy, tidy_all
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats, FloatTable, Ints, kernel
from mechanisms.core.numeric.ranking import grouped
from mechanisms.core.reply.allocations import AllocationColumns
from mechanisms.core.reply.outcome import Sale, benchmark_of
from mechanisms.position.bound import best_revenue
from mechanisms.position.day import Day, play
from mechanisms.position.notices import stream_notices
from mechanisms.position.stream_market import ItemLabels, StreamMarket

POINTS, SPENDERS = 96, 12
_EXACT, _DOWNWARDS = Context(prec=100), Context(prec=DIGITS, rounding=ROUND_FLOOR)


@dataclass
class StreamStanding:
    """One bidder's period."""

    bidder: str
    """The bidder's id."""
    impressions: int
    """How many times she was shown."""
    clicks: float
    """The clicks that she could expect from that."""
    average_price: float | None
    """What she paid for a click, or for `per` clicks, on average. Null if she was never shown."""
    ran_out_at: float | None
    """The share of all queries gone when what she had left first lowered her paced bid or kept her out, or null."""


@dataclass
class CampaignBill:
    """One campaign's period: the sums over its entries."""

    campaign: str
    """The campaign's name."""
    amount: float
    """What it pays."""
    value: float
    """What its clicks are worth to it, by its own report."""
    impressions: int
    """How many times its entries were shown."""
    clicks: float
    """The clicks that it could expect from that."""
    ran_out_at: float | None
    """The earliest `ran_out_at` of its entries, or null."""


@dataclass
class SpendSoFar:
    """One point of the period."""

    elapsed: float
    """The share of all queries gone."""
    spent: float
    """What all bidders have spent by then."""
    bidders: dict[str, float]
    """What each of the period's 12 largest spenders has spent by then, largest first. A campaign is one."""


@dataclass
class SegmentSales:
    """What one kind of traffic sold."""

    segment: str | None
    """Its name. Null is the items that have none."""
    auctions: int
    """How many times its items arrived."""
    filled: int
    """How many of those sold a slot."""
    revenue: float
    """What they earned."""


@dataclass
class DaySales:
    """What one day sold."""

    day: str
    """Its label."""
    auctions: int
    """How many times its items arrived."""
    filled: int
    """How many of those sold a slot."""
    revenue: float
    """What they earned."""


@dataclass
class StreamDetails:
    """How the budgets were spent."""

    bidders: list[StreamStanding]
    """A row for each bidder, in request order."""
    timeline: list[SpendSoFar]
    """Up to 96 evenly spaced points."""
    campaigns: list[CampaignBill]
    """A row for each named campaign, in request order."""
    segments: list[SegmentSales]
    """A row for each segment, as they first appear among the items, and then one for the items that have none."""
    days: list[DaySales]
    """A row for each day, as they first appear among the items."""
    fill: float
    """The share of all queries that sold a slot."""


def clear(market: StreamMarket, draws: Draws) -> Sale[StreamDetails]:
    bound = best_revenue(market) if market.benchmark else None
    ids, items, queries = market.bidder_ids, max(len(market.item_ids), 1), int(market.supply.sum())
    points = min(queries, POINTS)
    marks = np.arange(1, points + 1) * queries // max(points, 1)
    day = play(market, draws, marks)

    pairs, shown = np.unique(day.sale, return_counts=True)
    bidder, item = np.divmod(pairs, items)
    impressions = np.bincount(bidder, shown, len(ids)).astype(np.int64)
    price = tidy_all(np.divide(day.spent * market.per, day.clicks, out=np.zeros(len(ids)), where=day.clicks > 0))
    columns = impressions, tidy_all(day.clicks), price, tidy_all(day.ran_out / max(queries, 1))
    standings = [
        StreamStanding(name, count, clicks, each if count else None, gone if gone >= 0 else None)
        for name, count, clicks, each, gone in zip(ids, *(column.tolist() for column in columns), strict=True)
    ]
    amount = _within_campaign_budgets(market, day.spent) if market.has_campaigns else day.spent
    details = StreamDetails(
        bidders=standings,
        timeline=_timeline(market, day, marks / max(queries, 1), items),
        campaigns=_campaign_bills(market, amount, day.value, standings),
        segments=list(starmap(SegmentSales, _sales_by(market.item_segments, market, day))),
        days=list(starmap(DaySales, _sales_by(market.days, market, day))),
        fill=tidy(day.filled.sum() / max(queries, 1)),
    )
    return Sale(
        allocations=AllocationColumns(ids, market.item_ids, bidder, item, shown.astype(np.float64)),
        amount=amount,
        value=day.value,
        budget=_over_all_days(market, market.bidders.floats("budget", np.inf)),
        details=details,
        warnings=stream_notices(market, day),
        benchmark=None if bound is None else benchmark_of("revenue", math.fsum(day.spent), bound),
    )


def work(market: StreamMarket) -> float:
    if market.benchmark:
        return math.inf
    looked_at = (
        market.arrivals_valued.sum() if market.value_table is None else market.supply.sum() * len(market.bidders)
    )
    each_query = 300 + 5 * market.campaign_steps
    each_bidder = (12_000 if market.has_campaigns else 2_000) + 200 * (market.day_count - 1)
    return 3e5 + each_bidder * len(market.bidders) + each_query * market.supply.sum() + 200 * looked_at


def _over_all_days(market: StreamMarket, budget: Floats) -> Floats:
    return budget if market.day_count == 1 else tidy_all(budget * market.day_count)


def _within_campaign_budgets(market: StreamMarket, spent: Floats) -> Floats:
    """Rounding can take the sum of a campaign's rows a last digit too far. Its largest payer is then let off."""
    account, amount, budget = market.accounts.of_bidder, tidy_all(spent), _over_all_days(market, market.budgets)
    total = sum_by(account, amount, len(budget))
    if (total > budget * (1 + 1e-9)).any():
        raise ArithmeticError("position-stream charged a campaign more than its budget")
    payers, start = grouped(np.flatnonzero(amount), account, len(budget))
    for k in np.flatnonzero((total > budget * (1 - 1e-12)) & (np.diff(start) > 1)).tolist():
        *others, largest = sorted(payers[start[k] : start[k + 1]].tolist(), key=amount.__getitem__)
        left = Decimal(str(budget[k]))
        for i in others:
            left = _EXACT.subtract(left, Decimal(str(amount[i])))
        amount[largest] = min(amount[largest], float(_DOWNWARDS.plus(left)))
    return amount


def _sales_by(labels: ItemLabels, market: StreamMarket, day: Day) -> Iterator[tuple[Any, int, int, float]]:
    """Each label with its auctions, filled auctions and revenue. Items with no label come last, as None."""
    if labels.names:
        names = [*labels.names, *[None] * int(labels.code.min() < 0)]
        code = labels.code % len(names)
        auctions, filled = (np.bincount(code, count).astype(np.int64).tolist() for count in (market.supply, day.filled))
        revenue = tidy_all(sum_by(code[day.sale % len(code)], day.amount, len(names)))
        yield from zip(names, auctions, filled, revenue.tolist(), strict=True)


def _campaign_bills(
    market: StreamMarket, amount: Floats, value: Floats, standings: list[StreamStanding]
) -> list[CampaignBill]:
    if not market.has_campaigns:
        return []
    accounts = market.accounts
    entries: list[list[int]] = [[] for _ in accounts.names]
    for i, account in enumerate(accounts.of_bidder.tolist()):
        entries[account].append(i)
    return [
        CampaignBill(
            campaign=name,
            amount=min(tidy(math.fsum(amount[own])), budget),
            value=tidy(math.fsum(value[own])),
            impressions=sum(standings[i].impressions for i in own),
            clicks=tidy(math.fsum(standings[i].clicks for i in own)),
            ran_out_at=min((gone for i in own if (gone := standings[i].ran_out_at) is not None), default=None),
        )
        for name, own, budget, named in zip(
            accounts.names, entries, _over_all_days(market, market.budgets).tolist(), accounts.is_campaign, strict=True
        )
        if named
    ]


def _timeline(market: StreamMarket, day: Day, elapsed: Floats, items: int) -> list[SpendSoFar]:
    accounts = market.accounts
    spent = sum_by(accounts.of_bidder, day.spent, len(accounts.names))
    largest = np.argsort(-tidy_all(spent), kind="stable")[: min(SPENDERS, np.count_nonzero(spent))]
    column = np.zeros(len(spent), np.int64)
    column[largest] = np.arange(1, len(largest) + 1)
    sums = _running_spend(day.sale // items, day.amount, day.sold_by, column[accounts.of_bidder], len(largest) + 1)
    if (budget := market.bidders.column("budget")) is not None:
        sums[:, 1:] = np.fmin(sums[:, 1:], _over_all_days(market, budget[accounts.first_bidder[largest]]))
    names = accounts.distinct_names(largest.tolist())
    return [
        SpendSoFar(gone, total, dict(zip(names, by_name, strict=True)))
        for gone, (total, *by_name) in zip(tidy_all(elapsed).tolist(), sums.tolist(), strict=True)
    ]


@kernel
def _running_spend(bidder: Ints, amount: Floats, sold_by: Ints, column: Ints, columns: int) -> FloatTable:
    """A row for each point. Column 0 is everyone's spend, and a bidder whose `column` is not 0 also has that one."""
    table, total, lost = np.empty((len(sold_by), columns)), np.zeros(columns), np.zeros(columns)
    for point in range(len(sold_by)):
        for k in range(sold_by[point - 1] if point else 0, sold_by[point]):
            total[0], lost[0] = add(total[0], lost[0], amount[k])
            own_column = column[bidder[k]]
            if own_column:
                total[own_column], lost[own_column] = add(total[own_column], lost[own_column], amount[k])
        for k in range(columns):
            table[point, k] = tidy(total[k] + lost[k])
    return table
