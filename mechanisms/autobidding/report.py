"""The figures by which all three auctions are judged."""

import math
from dataclasses import dataclass

import numpy as np

from mechanisms.autobidding.bound import best_revenue, pooled
from mechanisms.autobidding.market import AutoMarket
from mechanisms.core.numeric.decimals import tidy, tidy_all, tidy_beside
from mechanisms.core.numeric.jit import Floats
from mechanisms.core.reply.outcome import Benchmark, benchmark_of


@dataclass
class MarketFigures:
    """A bidder's liquid welfare is the most that she would pay for what she gets: min(value / roi, budget)."""

    liquid_welfare: float
    """The sum of the bidders' liquid welfare."""
    fairness: float
    """The least liquid welfare of any bidder with a budget."""
    unsold_share: float
    """The share of the arrivals that nobody gets, whatever they are worth."""


def market_figures(market: AutoMarket, value: Floats, sold: float) -> MarketFigures:
    liquid, arrivals = np.minimum(value / market.roi, market.budget)[market.budget > 0], int(market.supply.sum())
    unsold = tidy_beside(1 - sold / arrivals, 1.0) if arrivals else 0.0
    return MarketFigures(tidy(math.fsum(liquid)), tidy(liquid.min() if len(liquid) else 0.0), unsold)


def realised_rois(value: Floats, amount: Floats) -> list[float | None]:
    ratios = tidy_all(np.divide(value, amount, out=np.zeros(len(value)), where=amount > 0))
    return [ratio or None for ratio in ratios.tolist()]


def benchmark(market: AutoMarket, amount: Floats) -> Benchmark | None:
    if not market.benchmark:
        return None
    bids = pooled(market.bids, market.supply)
    return benchmark_of("revenue", math.fsum(amount), best_revenue(bids, market.budget, market.roi))


def work(market: AutoMarket) -> float:
    sizes = len(market.bidders) + len(market.item_ids)
    values = len(market.values.given) + market.arrivals_valued.sum() + market.supply.sum()
    return math.inf if market.benchmark else float(2_000 * sizes + 100 * values)
