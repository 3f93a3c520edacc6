"""The revenue of reserves, over many simulated auctions.

Bidders are alike, so a round only counts those who are left, and draws the best two who clear their reserves. A rank
is a bidder's place in [0, 1]: those below `Reserve.clears` clear their reserves, by falling value.
"""

import math

import numpy as np

from mechanisms.bayesian.plans import SIMULATION_SEED
from mechanisms.bayesian.priors.base import AnyPrior
from mechanisms.bayesian.second_price.reserves import Reserve
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats
from mechanisms.core.reply.outcome import simulated

_SELDOM = 0.02
_FALLING = 0.8 ** np.arange(64)


def simulate(priors: list[AnyPrior], reserves: list[Reserve], bidders: int) -> tuple[float, float]:
    """The revenue from truthful bidders, and its standard error.

    So that no rare and large sale is missed, each round draws a price given that there is a sale. If the higher of
    two reserves is seldom cleared, it draws one price given that it is, and one given that it is not.
    """
    rounds = min(max(2_000_000 // (len(priors) + 1), 200), 20_000)
    left, revenue, draws = np.full(rounds, float(bidders)), np.zeros(rounds), Draws(SIMULATION_SEED)
    unseen = 0.0
    for j, (prior, reserve) in enumerate(zip(priors, reserves, strict=True)):
        if not reserve.choices:
            continue
        best, second, coin, leaves = draws.uniforms(f"item {j}", 4 * rounds).reshape(4, rounds)
        sale = _odds_of_any(reserve.clears, left)
        parts: list[tuple[Floats, Floats]] = [(np.zeros(rounds), sale)]
        if reserve.high_odds and bidders * reserve.clears_high < _SELDOM:
            high_sale = _odds_of_any(reserve.clears_high, left)
            parts = [(np.zeros(rounds), high_sale), (high_sale, sale - high_sale)]
        for start, odds in parts:
            top = -np.expm1(np.log1p(-start - best * odds) / np.maximum(left, 1))
            revenue += odds * _price(prior, reserve, left, top, second, coin)
        left -= leaves < sale
        unseen = math.hypot(unseen, _unseen(prior, reserve, bidders, rounds))
    mean, error = simulated(revenue)
    return mean, max(error, float(f"{unseen:.3g}"))


def _unseen(prior: AnyPrior, reserve: Reserve, bidders: int, rounds: int) -> float:
    """About what an item earns from two high values at once, where that is too rare for the rounds to show."""
    sale = min(bidders * reserve.clears, 1.0)
    rank = min(3 * math.sqrt(sale / rounds) / bidders, reserve.clears) * _FALLING
    both = bidders * (bidders - 1) / 2 * rank**2
    return float(np.diff(prior.value_at(rank / reserve.offered)) @ both[1:])


def _odds_of_any(rank: float, left: Floats) -> Floats:
    """The odds that one of those left ranks below this."""
    return -np.expm1(left * np.log1p(-min(rank, 1 - 1e-16)))


def _price(prior: AnyPrior, reserve: Reserve, left: Floats, top: Floats, second: Floats, coin: Floats) -> Floats:
    """What a winner of rank `top` pays. The uniform `second` draws the runner-up, and `coin` her own reserve."""
    clears_high, offered = reserve.clears_high, reserve.offered
    runner_up = np.where(left > 1, top - (1 - top) * np.expm1(np.log(second) / np.maximum(left - 1, 1)), np.inf)
    rank = np.minimum(runner_up, reserve.clears)
    share = np.where(rank < clears_high, rank / offered, reserve.high_share + (rank - clears_high) / reserve.low_odds)
    rival = np.where(runner_up < reserve.clears, prior.value_at(np.minimum(share, 1.0)), 0.0)
    own_reserve = np.where((top < clears_high) & (coin * offered < reserve.high_odds), reserve.high, reserve.low)
    return np.maximum(rival, own_reserve)
