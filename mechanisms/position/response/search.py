"""Finds paces and shades in rounds, measures their regret on the real day, and takes turns while that is too high."""

import math
from functools import partial

import numpy as np

from mechanisms.core.numeric.decimals import tidy, tidy_all
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats, Ints, kernel
from mechanisms.core.response import SETTLED, Adapted, Earnings, Goal, Responder
from mechanisms.position.day import CLICKS, VALUE
from mechanisms.position.period import Period, wallet_of
from mechanisms.position.response.certificate import Certificate, certify
from mechanisms.position.response.game import Game
from mechanisms.position.response.inference import infer
from mechanisms.position.response.replay import Replay, replay_of
from mechanisms.position.response.rounds import Strategy
from mechanisms.position.stream_market import StreamMarket
from mechanisms.position.wobble import WOBBLE, shaded, wobbled

_TURNS = 30
_TRIAL_TURNS = 5
_MOST_OF_THE_REGRET = 2 / 3
_LONG_DAY = 50_000  # Values over all arrivals.


def _obstacle(market: StreamMarket) -> str | None:
    if market.bidders.floats("priority").any() or market.bidders.has("advertiser") or market.bidders.has("category"):
        return "responses are not worked out for a period with a `priority`, `advertiser` or `category`"
    return None


def _estimate(market: StreamMarket, draws: Draws, goal: Goal, rough: bool = False) -> Earnings:
    game = Game(market, draws, goal)
    return _earnings(game, replay_of(game.under(game.after_rounds(rough))))


def _adapt(market: StreamMarket, draws: Draws, goal: Goal) -> Adapted:
    game = Game(market, draws, goal)
    found = _after_turns(game, game.after_rounds())
    earnings, multiplier = _earnings(game, found.replay), found.strategy.pace
    if len(found.strategy.shade) or market.day_count > 1:
        multiplier = _bids_over_worths(game.under(found.strategy), market.supply, len(market.budgets))
    return Adapted(
        names=market.accounts.names,
        multiplier=multiplier,
        regret=found.regret,
        best=found.best,
        revenue=earnings.revenue,
        welfare=tidy(math.fsum(found.replay.totals[VALUE])),
        winners=int(np.count_nonzero(found.replay.totals[CLICKS])),
        fill=earnings.fill,
    )


def _earnings(game: Game, replay: Replay) -> Earnings:
    revenue = math.fsum(np.minimum(replay.paid, game.period.budget))
    return Earnings(tidy(revenue), tidy(replay.filled / max(len(game.period.arrivals), 1)))


def _after_turns(game: Game, strategy: Strategy) -> Certificate:
    """While it is unsettled, whoever has most to gain takes her best try. Returns the steadiest point on the way.

    On a long day the turns end early if, at half their recent rate, the remaining ones would not settle it.
    """
    latest = steadiest = certify(game, strategy)
    shares, is_long = [steadiest.regret_share], game.market.arrivals_valued.sum() > _LONG_DAY
    for turns_left in range(_TURNS, 0, -1):
        rate = (shares[-_TRIAL_TURNS - 1] - shares[-1]) / _TRIAL_TURNS if len(shares) > _TRIAL_TURNS else 1.0
        if shares[-1] <= SETTLED or (is_long and shares[-1] - rate * turns_left / 2 > SETTLED):
            break
        if (moved := _after_one_turn(game, latest)) is None:
            break
        latest = certify(game, moved, to_beat=shares[-1])
        steadiest = latest if latest.regret_share < shares[-1] else steadiest
        shares.append(steadiest.regret_share)
    return steadiest


def _after_one_turn(game: Game, latest: Certificate) -> Strategy | None:
    """None if no turn would help."""
    now, better, accounts = latest.strategy, latest.better, len(latest.regret)
    changes = game.by_account((better.pace != now.pace).astype(np.float64))
    changes += np.bincount(game.bands.account, better.shade != now.shade, accounts)
    if not (gain := np.where(changes > 0, latest.regret, 0.0)).any():
        return None
    # Regret that is spread over many bidders' bands is mostly luck. Turns would fit it, and pull the revenue down.
    if len(now.shade) and gain.max() < _MOST_OF_THE_REGRET * latest.regret.sum():
        return None
    pace = np.where(np.arange(len(now.pace)) % accounts == gain.argmax(), tidy_all(better.pace), now.pace)
    return Strategy(pace, np.where(game.bands.account == gain.argmax(), better.shade, now.shade))


@kernel
def _bids_over_worths(period: Period, supply: Ints, accounts: int) -> Floats:
    """By account, over all its offers. A shade counts with its mean wobble."""
    offers, bids, worths = period.offers, np.zeros(accounts), np.zeros(accounts)
    for item in range(len(supply)):
        for k in range(offers.start[item], offers.start[item + 1]):
            i = offers.bidder[k]
            worth = offers.value[k] / period.roi[i]
            shade = wobbled(offers.shade[k], 1 + WOBBLE / 2) if len(offers.shade) else 1.0
            bid = shaded(worth * period.multiplier[wallet_of(period, item, i)], offers.floor[k], shade, 0.0)
            bids[period.account[i]] += supply[item] * bid
            worths[period.account[i]] += supply[item] * worth
    for account in range(accounts):
        bids[account] = bids[account] / worths[account] if worths[account] else 1.0
    return bids


def _seconds(market: StreamMarket) -> float:
    """With no turns. Each slot is a step of each bid's curve, and each wallet has 82 shadow days.

    Short logs with shades take up to five times this, but a higher figure would refuse requests that work today.
    """
    slots, wallets = min(len(market.page[1]), len(market.bidders)), len(market.budgets) * market.day_count
    return 1e-6 * (market.arrivals_valued.sum() * (2 + slots / 4) + 100 * wallets)


RESPONDER = Responder(
    obstacle=_obstacle,
    adapt=_adapt,
    estimate=_estimate,
    sketch=partial(_estimate, rough=True),
    infer=infer,
    seconds=_seconds,
)
