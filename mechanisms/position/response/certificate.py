"""How much each bidder could still gain by other paces or shades, against the bids that her rivals really made."""

import math
from dataclasses import dataclass

import numpy as np

from mechanisms.core.numeric.cores import own_cores, side_by_side
from mechanisms.core.numeric.decimals import sum_by
from mechanisms.core.numeric.jit import Bools, Floats, FloatTable
from mechanisms.core.response import NEGLIGIBLE, share_of, without_noise
from mechanisms.position.day import VALUE
from mechanisms.position.period import Period
from mechanisms.position.response.curves import SHADE_STEPS
from mechanisms.position.response.game import Game
from mechanisms.position.response.replay import Replay, replay_of
from mechanisms.position.response.rounds import Strategy
from mechanisms.position.response.shadows import PaceTries, ShadeTries, play_shadows
from mechanisms.position.wobble import HIGHEST, LEAST

_REACH = np.geomspace(0.001, math.log(100), 24)
_FACTORS = np.exp(np.concatenate([[0], _REACH, -_REACH]))
_BETWEEN = np.linspace(0, 1, 34)[1:-1]
_SHADES = np.maximum(np.linspace(1, 0, SHADE_STEPS + 1), LEAST)
_VALUES_WORTH_THREADS = 5_000


@dataclass(frozen=True, slots=True)
class Certificate:
    strategy: Strategy
    replay: Replay
    # By account.
    regret: Floats
    best: Floats
    better: Strategy
    """Each account's best try, were it alone to move."""

    @property
    def regret_share(self) -> float:
        return share_of(self.regret, self.best)


def certify(game: Game, strategy: Strategy, to_beat: float = math.inf) -> Certificate:
    """Tries 65 shades for each band and 50 paces for each wallet, and then 32 more between the neighbours of its best.

    More tries only add regret, so those are spared if its share is already `to_beat` or more.
    """
    period, bands, accounts = game.under(strategy), game.bands, len(game.market.budgets)
    replay, now = replay_of(period), strategy.pace[:, None]
    wide = -np.sort(-np.hstack([np.minimum(now * _FACTORS, HIGHEST), np.ones_like(now)]))
    wide_payoff, shade_payoff = _payoffs(game, period, replay, wide, len(strategy.shade))
    band_gain = shade_payoff.max(1) - shade_payoff[:, -1]
    shade_gain = sum_by(bands.account, band_gain, accounts)
    best_shade = np.where(band_gain > 0, _SHADES[shade_payoff[:, :-1].argmax(1)], strategy.shade)
    worth = sum_by(period.account, replay.totals[VALUE] / period.roi, accounts)
    paid = game.by_account(replay.paid)
    own = worth - paid if game.goal == "profit" else worth

    def certificate(tries: FloatTable, payoff: FloatTable) -> Certificate:
        pace_gain = game.by_account(payoff.max(1)) - own
        regret = without_noise(np.maximum(np.maximum(pace_gain, shade_gain), paid - worth), worth)
        best = np.where(paid > worth * (1 + NEGLIGIBLE), own + pace_gain, own + regret)
        best_pace = _best_try(tries, np.where((tries >= LEAST) & (tries <= game.max_pace), payoff, -np.inf))
        by_shade = shade_gain > np.maximum(pace_gain, 0)
        better = Strategy(
            np.where(np.tile(by_shade, game.market.day_count), strategy.pace, best_pace),
            np.where(by_shade[bands.account], best_shade, strategy.shade),
        )
        return Certificate(strategy, replay, regret, best, better)

    if (rough := certificate(wide, wide_payoff)).regret_share >= to_beat:
        return rough
    near = _between_neighbours(wide, _best_try(wide, wide_payoff)[:, None])
    return certificate(np.hstack([wide, near]), np.hstack([wide_payoff, _payoffs(game, period, replay, near, 0)[0]]))


def _between_neighbours(tries: FloatTable, chosen: FloatTable) -> FloatTable:
    above = np.where(tries > chosen, tries, tries[:, :1]).min(1, keepdims=True)
    below = np.where(tries < chosen, tries, tries[:, -1:]).max(1, keepdims=True)
    return above * (below / above) ** _BETWEEN


def _payoffs(
    game: Game, period: Period, replay: Replay, tries: FloatTable, bands: int
) -> tuple[FloatTable, FloatTable]:
    """Each wallet's payoff from each of its `tries`, and each band's from each shade."""
    highest, accounts = _highest_tries(game, period), len(game.market.budgets)
    paces = PaceTries(tries, (tries > highest[:, None]).sum(1), np.zeros(tries.shape), np.zeros(tries.shape))
    shades = ShadeTries(game.bands.of_offer, _SHADES, np.zeros((bands, len(_SHADES) + 1)))
    has_tries = game.by_account(highest) > 0
    threads = own_cores() if game.market.arrivals_valued.sum() > _VALUES_WORTH_THREADS else 1
    shares: list[Bools] = [has_tries & (np.arange(accounts) % threads == k) for k in range(threads)]
    with side_by_side() as each:
        each(lambda chosen: play_shadows(period, replay.leaders, paces, shades, chosen), list(filter(np.any, shares)))
    if game.goal == "profit":
        return paces.worth - paces.paid, shades.payoff
    return np.where(paces.paid <= paces.worth * (1 + NEGLIGIBLE), paces.worth, 0.0), shades.payoff


def _highest_tries(game: Game, period: Period) -> Floats:
    """By wallet, the highest pace that could show a regret, or 0 if none could. The tries above it count as 0."""
    highest = np.full(len(period.budget), 1.0 if game.goal == "spend" else HIGHEST)
    if not len(period.ctr):
        return highest * 0
    if game.goal == "profit" and game.is_second_price:
        # With no budget, a bid above her worth only wins what costs more. Alone, she gains by no lower one either.
        is_free = period.budget == np.inf
        highest[is_free] = 1
        if not period.rules.increment and not period.rules.has_campaigns:
            highest[is_free & (period.multiplier == 1)] = 0
    return highest


def _best_try(tries: FloatTable, payoff: FloatTable) -> Floats:
    """Of equals, the nearest to 1: else a loser would bid far above her worth for nothing."""
    best = payoff.max(1, keepdims=True)
    distance = np.where(payoff >= best - NEGLIGIBLE * np.abs(best), np.abs(np.log(tries)), np.inf)
    return np.take_along_axis(tries, distance.argmin(1, keepdims=True), 1)[:, 0]
