"""The figures by which all three auctions are judged."""

import math
from dataclasses import dataclass

import numpy as np

from mechanisms.autobidding.bound import best_revenue, pooled
from mechanisms.autobidding.market import AutoMarket
from mechanisms.core.decimals import tidy, tidy_all, tidy_beside
from mechanisms.core.jit import Floats
from mechanisms.core.outcome import Benchmark, judged


@dataclass
class MarketFigures:
    """A bidder's liquid welfare is min(value / roi, budget). `liquid_welfare` is their sum, and `fairness` the least
    among bidders with a budget. `unsold_share` counts all items alike.
    """

    liquid_welfare: float
    fairness: float
    unsold_share: float


def market_figures(market: AutoMarket, value: Floats, sold: float) -> tuple[float, float, float]:
    liquid = np.minimum(value / market.roi, market.budget)[market.budget > 0]
    unsold = tidy_beside(1 - sold / len(market.items), 1.0) if market.items else 0.0
    return tidy(math.fsum(liquid)), tidy(liquid.min() if len(liquid) else 0.0), unsold


def realised_rois(value: Floats, amount: Floats) -> list[float | None]:
    ratios = tidy_all(np.divide(value, amount, out=np.zeros(len(value)), where=amount > 0))
    return [ratio or None for ratio in ratios.tolist()]


def benchmark(market: AutoMarket, amount: Floats) -> Benchmark | None:
    if not market.benchmark:
        return None
    bids = pooled(market.bids, np.ones(len(market.items), np.int64))
    return judged("revenue", math.fsum(amount), best_revenue(bids, market.budget, market.roi))


def work(market: AutoMarket) -> float:
    sizes = len(market.bidders) + len(market.items)
    return math.inf if market.benchmark else 2_000 * sizes + 100 * len(market.bids.item)
