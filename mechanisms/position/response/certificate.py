"""How much each bidder could still gain by another multiplier, against the bids that her rivals really made."""

import math
from dataclasses import dataclass

import numpy as np

from mechanisms.core.numeric.decimals import sum_by
from mechanisms.core.numeric.jit import Bools, Floats, FloatTable
from mechanisms.core.response import NEGLIGIBLE, Goal, without_noise
from mechanisms.position.day import CLICKS, SPEND, VALUE
from mechanisms.position.period import Period
from mechanisms.position.response.shadows import replay_with_shadows

HIGHEST = 10.0
_REACH = np.geomspace(0.001, math.log(100), 24)
_FACTORS = np.exp(np.concatenate([[0], _REACH, -_REACH]))
_BETWEEN = np.linspace(0, 1, 34)[1:-1]


@dataclass(frozen=True, slots=True)
class Certificate:
    # By bidder, on the real day.
    value: Floats
    clicks: Floats
    # By account.
    paid: Floats
    regret: Floats
    best: Floats
    next_multiplier: Floats
    """Its best try within its limits."""


def certify(period: Period, goal: Goal, least: float, roof: float) -> Certificate:
    """Tries 50 multipliers for each account, and then 32 more between the neighbours of its best."""
    now = period.multiplier[:, None]
    wide = _falling(np.hstack([np.minimum(now * _FACTORS, HIGHEST), np.ones_like(now)]))
    totals, wide_payoff = _payoffs(period, wide, goal)
    chosen = _best_try(wide, wide_payoff, np.ones(wide.shape, np.bool_))[:, None]
    above = np.where(wide > chosen, wide, np.inf).min(1, initial=np.inf, keepdims=True)
    below = np.where(wide < chosen, wide, 0).max(1, initial=0, keepdims=True)
    above, below = np.where(above < np.inf, above, chosen), np.where(below > 0, below, chosen)
    near = above * (below / above) ** _BETWEEN
    tries, payoff = np.hstack([wide, near]), np.hstack([wide_payoff, _payoffs(period, near, goal)[1]])

    accounts = len(period.budget)
    paid = sum_by(period.account, totals[SPEND], accounts)
    worth = sum_by(period.account, totals[VALUE] / period.roi, accounts)
    best = payoff.max(1)
    regret = np.maximum(best - (worth if goal == "value" else worth - paid), paid - worth)
    allowed = (least <= tries) & (tries <= roof)
    next_multiplier = _best_try(tries, payoff, allowed)
    return Certificate(totals[VALUE], totals[CLICKS], paid, without_noise(regret, worth), best, next_multiplier)


def _falling(tries: FloatTable) -> FloatTable:
    return -np.sort(-tries)


def _payoffs(period: Period, tries: FloatTable, goal: Goal) -> tuple[FloatTable, FloatTable]:
    """The real day's totals by bidder, and each account's payoff from each of its tries."""
    totals, worth, paid = replay_with_shadows(period, tries)
    return totals, worth - paid if goal == "profit" else np.where(paid <= worth * (1 + NEGLIGIBLE), worth, 0.0)


def _best_try(tries: FloatTable, payoff: FloatTable, allowed: Bools) -> Floats:
    """Of equals, the nearest to 1: else a loser would bid far above her worth for nothing."""
    payoff = np.where(allowed, payoff, -np.inf)
    best = payoff.max(1, keepdims=True)
    distance = np.where(payoff >= best - NEGLIGIBLE * np.abs(best), np.abs(np.log(tries)), np.inf)
    return np.take_along_axis(tries, distance.argmin(1, keepdims=True), 1)[:, 0]
