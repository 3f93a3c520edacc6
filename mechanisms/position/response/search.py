"""Finds multipliers in rounds, measures their regret on the real day, and takes turns while that is too high."""

import math

import numpy as np

from mechanisms.core.numeric.decimals import tidy, tidy_all
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats, Ints
from mechanisms.core.numeric.ranking import grouped
from mechanisms.core.response import SETTLED, Adapted, Goal, Responder
from mechanisms.position.contest import FIRST_PRICE
from mechanisms.position.market import WOBBLED, StreamMarket
from mechanisms.position.period import Offers, period_of
from mechanisms.position.response.certificate import HIGHEST, Certificate, certify
from mechanisms.position.response.rounds import LEAST, multipliers_after_rounds

_TURNS = 30


def _obstacle(market: StreamMarket, goal: Goal) -> str | None:
    if market.pacing == "balance":
        return "`balance` pacing reorders the bidders as their budgets run down"
    if market.bidders.floats("priority").any() or market.bidders.has("advertiser") or market.bidders.has("category"):
        return "responses are not worked out for a period with a `priority`, `advertiser` or `category`"
    return None


def _adapt(market: StreamMarket, draws: Draws, goal: Goal) -> Adapted:
    period = period_of(market, draws)._replace(offers=offers_by_account(market), pacing=WOBBLED)
    # Above her worth a bid only wins what costs more than it is worth, which nothing makes up for under these.
    roof = 1.0 if goal == "profit" or period.rules.pricing == FIRST_PRICE else HIGHEST

    def appraised(multiplier: Floats) -> tuple[Adapted, Certificate]:
        found = certify(period._replace(multiplier=multiplier), goal, LEAST, roof)
        adapted = Adapted(
            names=market.accounts.names,
            multiplier=multiplier,
            regret=found.regret,
            best=found.best,
            revenue=tidy(math.fsum(np.minimum(found.paid, period.budget))),
            welfare=tidy(math.fsum(found.value)),
            winners=int(np.count_nonzero(found.clicks)),
        )
        return adapted, found

    latest, found = appraised(tidy_all(multipliers_after_rounds(period, market.supply, goal, roof)))
    steadiest = latest
    for _ in range(_TURNS):
        gain = np.where(found.next_multiplier != latest.multiplier, found.regret, 0.0)
        if steadiest.regret_share <= SETTLED or not gain.any():
            break
        multiplier = latest.multiplier.copy()
        multiplier[gain.argmax()] = tidy(found.next_multiplier[gain.argmax()])
        latest, found = appraised(multiplier)
        steadiest = min(steadiest, latest, key=lambda adapted: adapted.regret_share)
    return steadiest


def offers_by_account(market: StreamMarket) -> Offers:
    """Each item's offers that can be clicked, with a campaign's side by side from its best score down."""
    bids, floats = market.bids, market.bidders.floats
    quality = floats("quality")[bids.bidder] if market.bid_qualities is None else market.bid_qualities
    order: Ints = np.flatnonzero(quality)
    if market.has_campaigns:
        order = order[np.argsort(-(bids.value / floats("roi")[bids.bidder] * quality)[order])]
        order = grouped(order, market.accounts.of_bidder[bids.bidder], len(market.budgets))[0]
    order, start = grouped(order, bids.item, len(market.item_ids))
    return Offers(np.empty((0, 0)), start, bids.bidder[order], bids.value[order], quality[order])


def _seconds(market: StreamMarket) -> float:
    """With no turns. Each slot is a step of each bid's curve, and each account has 82 shadow days."""
    slots = min(len(market.page[1]), len(market.bidders))
    return 1e-6 * (market.arrivals_valued.sum() * (2 + slots / 4) + 100 * len(market.bidders))


RESPONDER = Responder(obstacle=_obstacle, adapt=_adapt, seconds=_seconds)
