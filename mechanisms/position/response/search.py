"""Finds multipliers in rounds, measures their regret on the real day, and takes turns while that is too high."""

import math

import numpy as np

from mechanisms.core.numeric.decimals import tidy, tidy_all
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.response import SETTLED, Adapted, Goal, Responder
from mechanisms.position.contest import FIRST_PRICE
from mechanisms.position.market import WOBBLED, StreamMarket
from mechanisms.position.period import Period, offers_by_account, period_of
from mechanisms.position.response.certificate import Certificate, certify
from mechanisms.position.response.rounds import multipliers_after_rounds
from mechanisms.position.wobble import HIGHEST

_TURNS = 30
_TRIAL_TURNS = 5
_LONG_DAY = 50_000  # Values over all arrivals.


def _obstacle(market: StreamMarket) -> str | None:
    if market.bidders.floats("priority").any() or market.bidders.has("advertiser") or market.bidders.has("category"):
        return "responses are not worked out for a period with a `priority`, `advertiser` or `category`"
    return "responses are not worked out over several days" if market.days.names else None


def _adapt(market: StreamMarket, draws: Draws, goal: Goal) -> Adapted:
    period = period_of(market, draws, offers_by_account(market)[0])._replace(pacing=WOBBLED)
    # Above her worth a bid only wins what costs more than it is worth, which nothing makes up for under these.
    roof = 1.0 if goal == "profit" or period.rules.pricing == FIRST_PRICE else HIGHEST

    multiplier = tidy_all(multipliers_after_rounds(period, market.supply, goal, roof))
    found = _after_turns(period._replace(multiplier=multiplier), goal, roof, market.arrivals_valued.sum() > _LONG_DAY)
    return Adapted(
        names=market.accounts.names,
        multiplier=found.multiplier,
        regret=found.regret,
        best=found.best,
        revenue=tidy(math.fsum(np.minimum(found.paid, period.budget))),
        welfare=tidy(math.fsum(found.value)),
        winners=int(np.count_nonzero(found.clicks)),
    )


def _after_turns(period: Period, goal: Goal, roof: float, is_long: bool) -> Certificate:
    """While it is unsettled, whoever has most to gain takes her best try. Returns the steadiest point on the way.

    On a long day the turns end early if, at half their recent pace, the remaining ones would not settle it.
    """
    latest = steadiest = certify(period, goal, roof)
    shares = [steadiest.regret_share]
    for turns_left in range(_TURNS, 0, -1):
        gain = np.where(latest.next_multiplier != latest.multiplier, latest.regret, 0.0)
        pace = (shares[-_TRIAL_TURNS - 1] - shares[-1]) / _TRIAL_TURNS if len(shares) > _TRIAL_TURNS else 1.0
        if shares[-1] <= SETTLED or not gain.any() or (is_long and shares[-1] - pace * turns_left / 2 > SETTLED):
            break
        multiplier = np.where(
            np.arange(len(gain)) == gain.argmax(), tidy_all(latest.next_multiplier), latest.multiplier
        )
        latest = certify(period._replace(multiplier=multiplier), goal, roof, to_beat=shares[-1])
        steadiest = latest if latest.regret_share < shares[-1] else steadiest
        shares.append(steadiest.regret_share)
    return steadiest


def _seconds(market: StreamMarket) -> float:
    """With no turns. Each slot is a step of each bid's curve, and each account has 82 shadow days."""
    slots = min(len(market.page[1]), len(market.bidders))
    return 1e-6 * (market.arrivals_valued.sum() * (2 + slots / 4) + 100 * len(market.bidders))


RESPONDER = Responder(obstacle=_obstacle, adapt=_adapt, seconds=_seconds)
