"""`autobid-rank-score`: each item goes to the highest score, and a winner keeps what her critical ROI allows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from mechanisms.autobidding.market import RankScoreMarket
from mechanisms.autobidding.report import MarketFigures, benchmark, market_figures, realised_rois
from mechanisms.autobidding.scores import first_ranked, read_scores
from mechanisms.autobidding.traffic import on_each_arrival
from mechanisms.core.numeric.decimals import DUST, add, each_at_most, tidy_all
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats, Ints, kernel
from mechanisms.core.numeric.ranking import falling, grouped
from mechanisms.core.reply.allocations import Allocation, listed_on_demand
from mechanisms.core.reply.indivisible import Shares, deliver
from mechanisms.core.reply.outcome import Notice, Sale

_MUCH_UNSOLD = 0.2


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


def _auction(market: RankScoreMarket, arrivals: Ints, draws: Draws) -> _Result:
    budget, roi, priority = market.budget, market.roi, market.priority(draws)
    bids, source = on_each_arrival(market.bids, arrivals, len(market.item_ids))
    scores = read_scores(market, source)
    normals = draws.normals("rank scores", len(bids.value)) if scores.spread.any() else np.zeros(len(bids.value))
    won, lead = first_ranked(bids, len(arrivals), priority[budget[priority] > 0], scores, normals, roi)
    order, start = grouped(falling(1 + lead), bids.bidder[won], len(budget))  # A logarithm's error is absolute.
    won, lead = won[order], lead[order]
    share, critical, value = _trim(start, bids.value[won], lead, budget, roi, market.beta, market.family == "power")
    amount = np.where(each_at_most(budget, value / roi), budget, value / roi)
    return _Result(Shares(bids.bidder[won], bids.item[won], share, bids.value[won]), critical, value, amount)


@kernel
def _trim(
    start: Ints, worth: Floats, lead: Floats, budget: Floats, roi: Floats, beta: float, power: bool
) -> tuple[Floats, Floats, Floats]:
    """Each bidder's items come by falling lead. Returns their shares, and her critical ROI and value."""
    share, critical, value = np.zeros(len(worth)), np.zeros(len(budget)), np.zeros(len(budget))
    for i in range(len(budget)):
        total = lost = most = 0.0
        for k in range(start[i], start[i + 1]):
            total, lost = add(total, lost, worth[k])
            still_wins = roi[i] * math.exp(lead[k] / beta) if power else roi[i] + lead[k] / beta
            most = max(most, min(still_wins * budget[i], total + lost))
        # Where her ROI is above the critical one, `most` is the value of all her items, so she keeps them all.
        critical[i] = most / budget[i] if most else 0.0
        total = lost = 0.0
        for k in range(start[i], start[i + 1]):
            room = (most - total) - lost
            if room > DUST * most or (most >= total + lost + worth[k] and room > 0):
                share[k] = 1.0 if room >= worth[k] - DUST * most else room / worth[k]
                total, lost = add(total, lost, share[k] * worth[k])
            if share[k] < 1:
                break
        value[i] = total + lost
    return share, critical, value


def _much_unsold(market: RankScoreMarket, share: float) -> Notice:
    """A log often has queries that nobody bids on, and no tuning sells those."""
    unwanted = np.delete(market.supply, market.bids.item).sum() / market.supply.sum() if market.has_traffic else 0.0
    advice = "POST /designs/autobid-rank-score tunes the scores."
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
