"""The revenue of reserves, over many simulated auctions."""

import numpy as np

from mechanisms.bayesian.plans import SIMULATION_SEED
from mechanisms.bayesian.priors.base import AnyPrior
from mechanisms.bayesian.second_price.reserves import Reserve
from mechanisms.core.draws import Draws
from mechanisms.core.outcome import simulated


def simulate(priors: list[AnyPrior], reserves: list[Reserve], bidders: int) -> tuple[float, float]:
    """The revenue from truthful bidders, and its standard error.

    Bidders are alike, so a round only counts those who are left, and draws the best two who clear their reserves.
    It draws them given that there is a sale, which keeps rare and large sales from being missed.
    """
    rounds = min(max(2_000_000 // (len(priors) + 1), 200), 20_000)
    left, revenue, draws = np.full(rounds, float(bidders)), np.zeros(rounds), Draws(SIMULATION_SEED)
    for j, (prior, reserve) in enumerate(zip(priors, reserves, strict=True)):
        if not reserve.choices:
            continue
        best, second, coin, leaves = draws.uniforms(f"item {j}", 4 * rounds).reshape(4, rounds)
        offered = reserve.high_odds + reserve.low_odds
        clears_high = offered * reserve.high_share
        clears = clears_high + reserve.low_odds * (reserve.low_share - reserve.high_share)
        sale = -np.expm1(left * np.log1p(-min(clears, 1 - 1e-16)))
        # A rank is a bidder's place in [0, 1]: those below `clears` clear their reserves, by falling value.
        top = -np.expm1(np.log1p(-best * sale) / np.maximum(left, 1))
        runner_up = np.where(left > 1, top - (1 - top) * np.expm1(np.log(second) / np.maximum(left - 1, 1)), np.inf)
        rank = np.minimum(runner_up, clears)
        share = np.where(
            rank < clears_high, rank / offered, reserve.high_share + (rank - clears_high) / reserve.low_odds
        )
        rival = np.where(runner_up < clears, prior.value_at(np.minimum(share, 1.0)), 0.0)
        hers = np.where((top < clears_high) & (coin * offered < reserve.high_odds), reserve.high, reserve.low)
        revenue += sale * np.maximum(rival, hers)
        left -= leaves < sale
    return simulated(revenue)
