"""`autobid-rank-score`: each item goes to the highest score, and a winner keeps what her critical ROI allows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from mechanisms.autobidding.market import RankScoreMarket
from mechanisms.autobidding.report import MarketFigures, benchmark, market_figures, realised_rois, work
from mechanisms.autobidding.scores import first_ranked
from mechanisms.autobidding.traffic import on_each_arrival
from mechanisms.core.numeric.decimals import DUST, add, each_at_most, tidy_all
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats, Ints, kernel
from mechanisms.core.reply.allocations import Allocation, listed_on_demand
from mechanisms.core.reply.indivisible import Shares, deliver
from mechanisms.core.reply.outcome import Notice, Sale

_MUCH_UNSOLD = 0.2
_NOTHING_LEFT = 1e-12  # So small a share of an arrival is not offered to the next tier.


@dataclass
class RankStanding:
    bidder: str
    """The bidder's id."""
    critical_roi: float
    """The highest ROI at which the items that she ranks first on would still use her whole budget."""
    realised_roi: float | None
    """Her value over her payment, or null if she pays nothing."""
    binding: Literal["budget", "roi", "none"]
    """The constraint that sets her payment, and `none` if she wins nothing."""


@listed_on_demand("shares")
@dataclass
class RankScoreDetails(MarketFigures):
    """Where whole items are drawn, the figures are those of the shares."""

    bidders: list[RankStanding]
    """A row for each bidder, in request order."""
    shares: Sequence[Allocation] | None
    """What each bidder gets on average if whole items are drawn, and else null."""


class _Result(NamedTuple):
    """`sold` has the arrivals that each bidder ranks first on, and the share that she keeps. The rest is per bidder."""

    sold: Shares
    critical_roi: Floats
    value: Floats
    amount: Floats


def clear(market: RankScoreMarket, draws: Draws) -> Sale[RankScoreDetails]:
    ids, arrivals = market.bidder_ids, market.arrivals(draws)
    result = _auction(market, arrivals, draws)
    needed = result.amount * market.roi
    got = deliver(result.sold, ids, market.item_ids, needed, draws, divisible=market.divisible, arrivals=arrivals)
    figures = market_figures(market, result.value, math.fsum(result.sold.share))
    warnings = [_much_unsold(market, figures.unsold_share)] if ids and figures.unsold_share > _MUCH_UNSOLD else []
    return Sale(
        allocations=got.allocations,
        amount=result.amount,
        value=got.value,
        expected_value=result.value,
        budget=market.budget,
        details=RankScoreDetails(**vars(figures), bidders=_standings(ids, market.budget, result), shares=got.shares),
        benchmark=benchmark(market, result.amount),
        warnings=warnings + got.warnings,
    )


def rank_score_work(market: RankScoreMarket) -> float:
    """Tiers add a sort of the bids, and curves a search for each win."""
    return work(market) * (1 if market.tiers is None and market.curves is None else 3)


def _auction(market: RankScoreMarket, arrivals: Ints, draws: Draws) -> _Result:
    budget, roi = market.budget, market.roi
    bids, source = on_each_arrival(market.bids, arrivals, len(market.item_ids))
    start, won, highest_roi = first_ranked(market, bids, len(arrivals), source, draws)
    arrival, worth = bids.item[won], bids.value[won]
    turns = np.arange(len(budget)) if market.tiers is None else np.argsort(market.tiers)
    share, critical, value = _trim(turns, start, arrival, worth, highest_roi, budget, len(arrivals))
    amount = np.where(each_at_most(budget, value / roi), budget, value / roi)
    return _Result(Shares(bids.bidder[won], arrival, share, worth), critical, value, amount)


@kernel
def _trim(
    turns: Ints, start: Ints, arrival: Ints, worth: Floats, highest_roi: Floats, budget: Floats, arrivals: int
) -> tuple[Floats, Floats, Floats]:
    """Cuts each bidder's `Wins` to her critical ROI. Returns their shares, and her critical ROI and value.

    `turns` has the bidders by rising tier, and each is offered what those before her left unsold.
    """
    share, critical, value = np.zeros(len(worth)), np.zeros(len(budget)), np.zeros(len(budget))
    unsold = np.ones(arrivals)
    for i in turns:
        total = lost = allowed = 0.0
        for k in range(start[i], start[i + 1]):
            total, lost = add(total, lost, worth[k] * unsold[arrival[k]])
            allowed = max(allowed, min(highest_roi[k] * budget[i], total + lost))
        # Where her ROI is above the critical one, `allowed` is the value of all her wins, so she keeps them all.
        critical[i] = allowed / budget[i] if allowed else 0.0
        total = lost = 0.0
        for k in range(start[i], start[i + 1]):
            rest, room = unsold[arrival[k]], (allowed - total) - lost
            offered, kept = worth[k] * rest, 0.0
            if room > DUST * allowed or (allowed >= total + lost + offered and room > 0):
                kept = 1.0 if room >= offered - DUST * allowed else room / offered
                total, lost = add(total, lost, kept * offered)
            share[k], rest = rest * kept, rest * (1 - kept)
            unsold[arrival[k]] = rest if rest > _NOTHING_LEFT else 0.0
            if kept < 1:
                break
        value[i] = total + lost
    return share, critical, value


def _much_unsold(market: RankScoreMarket, share: float) -> Notice:
    """A log often has queries that nobody bids on, and no tuning sells those."""
    unwanted = np.delete(market.supply, market.bids.item).sum() / market.supply.sum() if market.has_traffic else 0.0
    advice = "POST /designs/autobid-rank-score tunes the scores."
    if market.tiers is not None or market.curves is not None:  # The tuner refuses these.
        advice = "Lower the `weight` of bidders whose budgets bind, or put others in a later `tier`."
    if unwanted > share / 2:
        advice = f"Nobody has a value for {unwanted:.0%} of all arrivals. Are the ids spelt as in `values`?"
    return Notice("unsold_supply", f"{share:.0%} of the items stay unsold. {advice}")


def _standings(ids: list[str], budget: Floats, result: _Result) -> list[RankStanding]:
    rows = zip(
        ids,
        tidy_all(result.critical_roi).tolist(),
        realised_rois(result.value, result.amount),
        (result.amount == budget).tolist(),
        strict=True,
    )
    return [
        RankStanding(name, critical, realised, "none" if realised is None else "budget" if spent else "roi")
        for name, critical, realised, spent in rows
    ]
