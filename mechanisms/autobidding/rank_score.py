"""`autobid-rank-score`: each item goes to the highest score, and a winner keeps what her critical ROI allows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from mechanisms.autobidding.market import DEFAULT_SPREAD, RankScoreMarket
from mechanisms.autobidding.report import MarketFigures, benchmark, market_figures, realised_rois
from mechanisms.autobidding.scores import Scores, first_ranked
from mechanisms.core.decimals import DUST, TIE, add, tidy_all
from mechanisms.core.draws import Draws
from mechanisms.core.indivisible import Shares, deliver
from mechanisms.core.jit import Floats, Ints, kernel
from mechanisms.core.market import Bids
from mechanisms.core.outcome import Allocation, Notice, Sale
from mechanisms.core.ranking import falling, grouped

_MUCH_UNSOLD = 0.2


@dataclass
class RankStanding:
    """`critical_roi` is the highest ROI that she could report and still spend her whole budget.

    `binding` is the constraint that sets her payment, and `none` if she wins nothing.
    """

    bidder: str
    critical_roi: float
    realised_roi: float | None
    binding: Literal["budget", "roi", "none"]


@dataclass
class RankScoreDetails(MarketFigures):
    """`shares` is null unless whole items are drawn. The figures are those of the shares."""

    bidders: list[RankStanding]
    shares: Sequence[Allocation] | None


class Ranking(NamedTuple):
    """`won` has the bids that rank first, and `share` how much of its item each keeps. The rest is per bidder."""

    won: Ints
    share: Floats
    critical_roi: Floats
    value: Floats
    amount: Floats


def clear(market: RankScoreMarket, draws: Draws) -> Sale[RankScoreDetails]:
    bids, items = market.bids, len(market.items)
    ids, item_ids = [bidder.id for bidder in market.bidders], [item.id for item in market.items]
    weight = np.array([bidder.weight for bidder in market.bidders], np.float64)
    spread = np.array([DEFAULT_SPREAD * b.weight if b.spread is None else b.spread for b in market.bidders], np.float64)
    normals = draws.normals("rank scores", len(bids.value)) if spread.any() else np.zeros(len(bids.value))
    scores = Scores(market.family, market.beta, weight, spread)
    result = rank(bids, items, market.priority(draws), scores, normals, market.budget, market.roi)

    sold = Shares(bids.bidder[result.won], bids.item[result.won], result.share, bids.value[result.won])
    got = deliver(sold, ids, item_ids, result.amount * market.roi, draws, divisible=market.divisible)
    figures = market_figures(market, result.value, math.fsum(result.share))
    warnings = []
    if ids and figures[2] > _MUCH_UNSOLD:
        msg = f"{figures[2]:.0%} of the items stay unsold. POST /designs/autobid-rank-score tunes the scores."
        warnings.append(Notice("unsold_supply", msg))
    return Sale(
        allocations=got.allocations,
        amount=result.amount,
        value=got.value,
        expected_value=result.value,
        budget=market.budget,
        details=RankScoreDetails(*figures, _standings(ids, market.budget, result), got.shares),
        benchmark=benchmark(market, result.amount),
        warnings=warnings + got.warnings,
    )


def rank(
    bids: Bids, items: int, priority: Ints, scores: Scores, normals: Floats, budget: Floats, roi: Floats
) -> Ranking:
    """The auction on arrays. `normals` has a draw for each bid."""
    power, beta = scores.family == "power", scores.beta
    won, lead = first_ranked(bids, items, priority[budget[priority] > 0], scores, normals, roi)
    order, start = grouped(falling(1 + lead), bids.bidder[won], len(budget))  # A logarithm's error is absolute.
    won, lead = won[order], lead[order]
    share, critical, value = _trim(start, bids.value[won], lead, budget, roi, beta, power)
    amount = np.where(value / roi >= budget * (1 - TIE), budget, value / roi)
    return Ranking(won, share, critical, value, amount)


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


def _standings(ids: list[str], budget: Floats, result: Ranking) -> list[RankStanding]:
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
