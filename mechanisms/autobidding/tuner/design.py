"""Chooses between the tuned scores and the defaults, and says what the choice earns."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from mechanisms.autobidding.bound import best_revenue, pooled
from mechanisms.autobidding.market import DEFAULT_BETA, DEFAULT_SPREAD, Family, ForecastMarket
from mechanisms.autobidding.scores import Scores
from mechanisms.autobidding.traffic import on_each_arrival
from mechanisms.autobidding.tuner.forecast import DRAWS, Forecast, Reports
from mechanisms.autobidding.tuner.log import Log
from mechanisms.autobidding.tuner.pacing import Pacer
from mechanisms.autobidding.tuner.search import candidates
from mechanisms.core.numeric.decimals import tidy
from mechanisms.core.numeric.jit import FloatTable
from mechanisms.core.reply.outcome import Design, Notice, simulated
from mechanisms.core.request.market import Bids

_LP_VALUES = 20_000  # Past this an LP can take longer than all the rest.
_LOW_SHARE = 0.75


@dataclass
class BidderScore:
    id: str
    """The bidder."""
    weight: float
    """Her `weight` in the auction's request."""
    spread: float
    """Her `spread` there."""


@dataclass(kw_only=True)
class RankScoreDesign(Design):
    """Scores to merge into the auction's request. `bound` estimates the mean of the revenue LP over the forecasts."""

    beta: float
    """The auction's `beta`."""
    family: Family
    """The auction's `family`, as it was asked for."""
    bidders: list[BidderScore]
    """Each bidder's score, in the request's order."""


def design(market: ForecastMarket) -> RankScoreDesign:
    low, high = zip(market.ends("budget"), market.ends("roi"), strict=True)
    forecast = Forecast(Reports(*low), Reports(*high))
    log = Log.of(on_each_arrival(market.bids, market.arrivals(DRAWS), len(market.item_ids))[0])
    scores = _choose(log, forecast, market.family)
    revenue, error, bound = _appraise(log, pooled(market.bids, market.supply), forecast, scores)
    warnings = []
    if revenue < _LOW_SHARE * bound:
        msg = f"The best scores found earn {revenue / bound:.0%} of the bound. Narrower forecasts or more items help."
        warnings.append(Notice("low_revenue", msg))
    return RankScoreDesign(
        bound=bound,
        expected_revenue=revenue,
        standard_error=error,
        warnings=warnings,
        beta=scores.beta,
        family=market.family,
        bidders=list(map(BidderScore, market.bidder_ids, scores.weight.tolist(), scores.spread.tolist())),
    )


def _choose(log: Log, forecast: Forecast, family: Family) -> Scores:
    """All meet the same fresh trials on the whole log, since the winner of a search is lucky on those that chose it."""
    defaults = Scores(family, DEFAULT_BETA, np.ones(log.bidders), np.full(log.bidders, DEFAULT_SPREAD))
    rivals = [defaults, *candidates(log, forecast, family)]
    trials = forecast.trials("choice", log.passes(5e6, 20, 200), len(log.value))
    return rivals[safest_gain(np.array([[log.revenue(scores, trial) for scores in rivals] for trial in trials]))]


def safest_gain(revenues: FloatTable) -> int:
    """Of trials x rivals, the best column that beats the first clearly and seldom loses to it; or else 0."""
    gains = revenues - revenues[:, :1]
    gain, error = gains.mean(axis=0), gains.std(axis=0, ddof=1) / math.sqrt(len(gains))
    seldom_loses = (gains < -0.01 * revenues[:, :1]).mean(axis=0) <= 0.05
    return int(np.argmax(np.where((gain > 2 * error) & seldom_loses, gain, 0.0)))


def _appraise(log: Log, pool: Bids, forecast: Forecast, scores: Scores) -> tuple[float, float, float]:
    """The mean revenue over fresh trials, its standard error, and the mean of the revenue LP."""
    revenues: list[float] = []
    gaps: list[float] = []
    bounded = 1 if forecast.certain else min(max(400_000 // (len(pool.value) + 1), 2), 16)
    bound_for = Pacer(Log.of(pool)).revenue_bound if len(pool.value) > _LP_VALUES else partial(best_revenue, pool)
    # A long log allows few trials. In mirrored pairs, most of the luck of the budgets cancels.
    for trial in forecast.trials("appraisal", 2 * log.passes(2.5e6, 6, 100), len(log.value), mirrored=True):
        revenues.append(log.revenue(scores, trial))
        if len(gaps) < bounded:
            gaps.append(bound_for(*trial.reports) - revenues[-1])
    revenue, error = simulated(np.reshape(revenues, (-1, 2)).mean(axis=1))
    # Bounds are dear, so only their gap to the auction is sampled, which varies far less than either.
    bound = tidy(revenues[0] + gaps[0] if forecast.certain else revenue + max(float(np.mean(gaps)), 0.0))
    return min(revenue, bound), error, bound
