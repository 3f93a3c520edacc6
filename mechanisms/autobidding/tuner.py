"""Tunes the rank scores on forecasts, by simulation with a fixed seed.

Two kinds of weight compete: the same for everyone, and first-price pacing multipliers for the forecasts' midpoints.
For each, a search moves beta and the spread along a grid while the simulated revenue rises.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mechanisms.autobidding.market import Family, ForecastMarket
from mechanisms.autobidding.rank_score import Scores, rank
from mechanisms.autobidding.report import best_revenue
from mechanisms.core.decimals import tidy
from mechanisms.core.draws import Draws
from mechanisms.core.errors import too_large
from mechanisms.core.fields import LARGEST, SMALLEST
from mechanisms.core.jit import Floats, Ints, kernel
from mechanisms.core.outcome import Design, Notice, simulated

MAX_VALUES = 500_000

_STEEPNESS = (0.01, 0.03, 0.1, 0.2, 0.35, 0.6, 1.0, 1.6)
"""Beta for `power`. For `exponential` it is divided by the usual ROI, so the grid suits any unit of value."""
_SPREADS = (0.0, 0.005, 0.015, 0.04, 0.08, 0.15, 0.3, 0.6)
_SEED = 0


@dataclass
class BidderScore:
    id: str
    weight: float
    spread: float


@dataclass(kw_only=True)
class RankScoreDesign(Design):
    """Merge `beta`, `family` and `bidders` into the auction's request. `bound` estimates the revenue LP's mean."""

    beta: float
    family: Family
    bidders: list[BidderScore]


class _Sample(NamedTuple):
    budget: Floats
    roi: Floats
    normals: Floats


def design(market: ForecastMarket) -> RankScoreDesign:
    values = len(market.bids.value) + len(market.items) + len(market.bidders)
    if len(market.bids.value) > MAX_VALUES:
        msg = f"Tuning takes at most {MAX_VALUES:,} values. Send a sample of the items, with budgets cut in proportion."
        raise too_large(["bidders"], msg)
    tuner = _Tuner(market)
    count = min(max(800_000 // (values + 1), 3), 24)
    training = [tuner.sample(f"training {k}") for k in range(count)]
    _, scores = max((tuner.search(paced, training) for paced in (False, True)), key=lambda found: found[0])

    # Fresh samples, because the winner of a search is lucky on those that chose it.
    fresh = [tuner.sample(f"evaluation {k}") for k in range(3 * count)]
    revenues = np.array([tuner.revenue(scores, sample) for sample in fresh])
    revenue, error = simulated(revenues)
    solved = 1 if tuner.certain else max(count // 3, 1)
    bounds = np.array([best_revenue(market.bids, s.budget, s.roi, len(market.items)) for s in fresh[:solved]])
    # LPs are dear, so only their gap to the auction is sampled, which varies far less than either.
    bound = bounds[0] if tuner.certain else revenue + max((bounds - revenues[:solved]).mean(), 0.0)
    warnings = []
    if revenue < 0.75 * bound:
        msg = f"The best scores found earn {revenue / bound:.0%} of the bound. Narrower forecasts or more items help."
        warnings.append(Notice("low_revenue", msg))
    ids = [bidder.id for bidder in market.bidders]
    return RankScoreDesign(
        bound=tidy(bound),
        expected_revenue=min(revenue, tidy(bound)),
        standard_error=error,
        warnings=warnings,
        beta=scores.beta,
        family=market.family,
        bidders=list(map(BidderScore, ids, scores.weight.tolist(), scores.spread.tolist())),
    )


class _Tuner:
    def __init__(self, market: ForecastMarket) -> None:
        self.bids, self.items, self.family = market.bids, len(market.items), market.family
        ranges = [(b.budget.low, b.roi.low, b.budget.high, b.roi.high) for b in market.bidders]
        self.low, self.high = np.array(ranges, np.float64).reshape(-1, 2, 2).transpose(1, 2, 0).copy()
        self.certain = bool((self.low == self.high).all())
        budget, self.roi = (self.low + self.high) / 2
        price = self.bids.value / self.roi[self.bids.bidder]
        self.pace = _pacing(self.bids.start, self.bids.item, price, budget, self.items)
        self.usual_roi = float(np.median(self.roi)) if market.bidders else 1.0

    def sample(self, name: str) -> _Sample:
        draws = Draws(_SEED)
        budget, roi = self.low + (self.high - self.low) * draws.uniforms(name, self.low.size).reshape(self.low.shape)
        return _Sample(budget, roi, draws.normals(f"{name} scores", len(self.bids.value)))

    def revenue(self, scores: Scores, sample: _Sample) -> float:
        order = np.arange(len(self.roi))
        return math.fsum(rank(self.bids, self.items, order, scores, sample.normals, sample.budget, sample.roi).amount)

    def search(self, paced: bool, samples: list[_Sample]) -> tuple[float, Scores]:
        @functools.cache
        def earned(cell: tuple[int, int]) -> float:
            scores = self._scores(paced, *cell)
            return math.fsum(self.revenue(scores, sample) for sample in samples)

        here = max(((row, column) for row in (1, 4, 6) for column in (1, 3, 5)), key=earned)
        while True:
            rows = range(max(here[0] - 1, 0), min(here[0] + 2, len(_STEEPNESS)))
            columns = range(max(here[1] - 1, 0), min(here[1] + 2, len(_SPREADS)))
            best = max([here, *((row, column) for row in rows for column in columns)], key=earned)
            if best == here:
                return earned(here), self._scores(paced, *here)
            here = best

    def _scores(self, paced: bool, row: int, column: int) -> Scores:
        power = self.family == "power"
        beta = min(max(float(f"{_STEEPNESS[row] / (1.0 if power else self.usual_roi):.3g}"), SMALLEST), LARGEST)
        logarithm = np.zeros(len(self.roi))
        if paced and len(logarithm):
            logarithm = np.log(self.pace / self.roi) + beta * (np.log(self.roi) if power else self.roi)
            logarithm = np.clip(logarithm - np.median(logarithm), -40, 40)  # Within what a request may hold.
        weight = _short(np.exp(logarithm))
        return Scores(self.family, beta, weight, _short(weight * _SPREADS[column]))


def _short(numbers: Floats) -> Floats:
    return np.array([float(f"{number:.6g}") for number in numbers.tolist()], np.float64)


@kernel
def _pacing(start: Ints, item: Ints, price: Floats, budget: Floats, items: int) -> Floats:
    """Multipliers of at most 1 on the bids, at which nobody wins more than her budget pays for at the full price.

    They approach the revenue LP's dual, by shrinking steps.
    """
    pace, spend = np.ones(len(budget)), np.zeros(len(budget))
    top, winner = np.zeros(items), np.zeros(items, np.int64)
    for turn in range(300):
        for j in range(items):
            top[j] = 0.0
        for i in range(len(budget)):
            spend[i] = 0.0
            for bid in range(start[i], start[i + 1] if budget[i] > 0 else start[i]):
                if pace[i] * price[bid] > top[item[bid]]:
                    top[item[bid]], winner[item[bid]] = pace[i] * price[bid], i
        for j in range(items):
            if top[j] > 0:
                spend[winner[j]] += top[j] / pace[winner[j]]
        step = 0.5 * 0.98**turn
        for i in range(len(budget)):
            if budget[i] > 0:
                pace[i] = min(pace[i] * min(max(budget[i] / spend[i], 0.1), 3.0) ** step, 1.0)
    return pace
