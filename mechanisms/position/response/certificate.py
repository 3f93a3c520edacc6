"""How much each bidder could still gain by another multiplier, against the bids that her rivals really made."""

import math
from dataclasses import dataclass

import numpy as np

from mechanisms.core.numeric.decimals import sum_by
from mechanisms.core.numeric.jit import Floats, FloatTable
from mechanisms.core.response import NEGLIGIBLE, Goal, share_of, without_noise
from mechanisms.position.day import CLICKS, SPEND, VALUE
from mechanisms.position.period import Period
from mechanisms.position.response.shadows import replay_with_shadows
from mechanisms.position.wobble import HIGHEST, LEAST

_REACH = np.geomspace(0.001, math.log(100), 24)
_FACTORS = np.exp(np.concatenate([[0], _REACH, -_REACH]))
_BETWEEN = np.linspace(0, 1, 34)[1:-1]


@dataclass(frozen=True, slots=True)
class Certificate:
    # By bidder, on the real day.
    value: Floats
    clicks: Floats
    # By account.
    multiplier: Floats
    paid: Floats
    regret: Floats
    best: Floats
    next_multiplier: Floats
    """Its best try within its limits."""

    @property
    def regret_share(self) -> float:
        return share_of(self.regret, self.best)


def certify(period: Period, goal: Goal, roof: float, to_beat: float = math.inf) -> Certificate:
    """Tries 50 multipliers for each account, and then 32 more between the neighbours of its best.

    More tries only add regret, so those are spared if its share is already `to_beat` or more.
    """
    now, accounts = period.multiplier[:, None], len(period.budget)
    wide = -np.sort(-np.hstack([np.minimum(now * _FACTORS, HIGHEST), np.ones_like(now)]))
    totals, wide_payoff = _payoffs(period, wide, goal)
    paid = sum_by(period.account, totals[SPEND], accounts)
    worth = sum_by(period.account, totals[VALUE] / period.roi, accounts)

    def certificate(tries: FloatTable, payoff: FloatTable) -> Certificate:
        best = payoff.max(1)
        regret = np.maximum(best - (worth if goal == "value" else worth - paid), paid - worth)
        move = _best_try(tries, np.where((tries >= LEAST) & (tries <= roof), payoff, -np.inf))
        return Certificate(
            totals[VALUE], totals[CLICKS], period.multiplier, paid, without_noise(regret, worth), best, move
        )

    if (rough := certificate(wide, wide_payoff)).regret_share >= to_beat:
        return rough
    near = _between_neighbours(wide, _best_try(wide, wide_payoff)[:, None])
    return certificate(np.hstack([wide, near]), np.hstack([wide_payoff, _payoffs(period, near, goal)[1]]))


def _between_neighbours(tries: FloatTable, chosen: FloatTable) -> FloatTable:
    above = np.where(tries > chosen, tries, tries[:, :1]).min(1, keepdims=True)
    below = np.where(tries < chosen, tries, tries[:, -1:]).max(1, keepdims=True)
    return above * (below / above) ** _BETWEEN


def _payoffs(period: Period, tries: FloatTable, goal: Goal) -> tuple[FloatTable, FloatTable]:
    """The real day's totals by bidder, and each account's payoff from each of its tries."""
    totals, worth, paid = replay_with_shadows(period, tries)
    return totals, worth - paid if goal == "profit" else np.where(paid <= worth * (1 + NEGLIGIBLE), worth, 0.0)


def _best_try(tries: FloatTable, payoff: FloatTable) -> Floats:
    """Of equals, the nearest to 1: else a loser would bid far above her worth for nothing."""
    best = payoff.max(1, keepdims=True)
    distance = np.where(payoff >= best - NEGLIGIBLE * np.abs(best), np.abs(np.log(tries)), np.inf)
    return np.take_along_axis(tries, distance.argmin(1, keepdims=True), 1)[:, 0]
