"""The values for which a log's bids were the bidders' best, under the rules that they were made for.

For `profit` this is the first-order condition of Guerre, Perrigne and Vuong, and of Athey and Nekipelov: at her best
bid, the last clicks that she buys cost what they are worth.
"""

import math

import numpy as np

from mechanisms.core.numeric.decimals import sum_by, tidy_all
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats, FloatTable, Ints, inlined_subkernel, kernel
from mechanisms.core.response import NEGLIGIBLE, Goal, Inferred
from mechanisms.position.day import VALUE
from mechanisms.position.period import Period
from mechanisms.position.pricing import FIRST_PRICE
from mechanisms.position.response.encounter import (
    Encounter,
    Winnings,
    enter_bid,
    leads_account,
    meet,
    new_encounter,
    winnings,
)
from mechanisms.position.response.game import Game
from mechanisms.position.response.replay import Leaders, Replay, replay_of
from mechanisms.position.response.smoothing import Measured, shades_at
from mechanisms.position.stream_market import StreamMarket

_MOVES = (0.1, 0.06, 0.035)
"""The mean shares by which bids move down and up. A narrower move is truer, and counts if it is precise enough."""
_GOLDEN = (math.sqrt(5) - 1) / 2
_PRECISION = 0.03
_MOST_TIMES_BID = 4
_NEARLY_SPENT = 0.95


def infer(market: StreamMarket, draws: Draws, goal: Goal) -> Inferred:
    game, bids = Game(market, draws, goal), market.bids
    period, replay = game.period, replay_of(game.period)
    account, factor = period.account[bids.bidder], np.ones(len(bids.value))
    is_first_price = period.rules.pricing == FIRST_PRICE
    if len(game.bands.account):
        factor[game.bid_of_offer] = _factors_for_profit(game, replay)
    elif goal == "value" and not is_first_price:
        factor = _factors_for_value(game, replay)[account]

    logged = bids.value / period.roi[bids.bidder] * market.supply[bids.item]
    before, after = (sum_by(account, terms, len(market.budgets)) for terms in (logged, logged * factor))
    revenue = math.fsum(replay.paid) or 1.0
    return Inferred(
        values=bids.value * factor,
        value_factor=tidy_all(np.divide(after, before, out=np.ones(len(before)), where=before > 0)),
        budget_bound_share=math.fsum(replay.paid[replay.paid >= _NEARLY_SPENT * period.budget]) / revenue,
        floor_bound_share=replay.paid_by_bids_at_floor / revenue if is_first_price else 0.0,
    )


def _factors_for_value(game: Game, replay: Replay) -> Floats:
    """By account. She raised her bids until she paid all that her clicks were worth."""
    period, paid = game.period, game.by_account(replay.paid)
    bid_in_all = sum_by(period.account, replay.totals[VALUE] / period.roi, len(paid))
    shown = paid[paid > 0] / bid_in_all[paid > 0]
    factor = np.full(len(paid), np.median(shown) if len(shown) else 1.0)
    factor[paid > 0] = shown
    return factor


def _factors_for_profit(game: Game, replay: Replay) -> Floats:
    """By offer. A band's values are as far above their floors as the cost of its last clicks is."""
    period, bands = game.period, game.bands
    best_rival = _best_rivals(period, replay.leaders, bands.of_offer, len(bands.account))
    shade, (changed, centre) = np.ones(len(best_rival)), np.zeros((2, len(best_rival)))
    for move in _MOVES:
        bought, cost, changes, bids = _last_clicks(period, replay.leaders, bands.of_offer, best_rival, move)
        # Only the part of a value that lies above the bid is uncertain, by about one over the root of the changes.
        use = (bought > 0) & (cost > 0) & (changes > 0) & (np.abs(1 - shade) <= _PRECISION * np.sqrt(changes))
        shade[use], changed[use], centre[use] = bought[use] / cost[use], changes[use], bids[use] / changes[use]
    bid, floor = period.offers.value / period.roi[period.offers.bidder], period.offers.floor
    known = changed > 0
    measured = Measured(bands.group[known], centre[known], shade[known], changed[known])
    value = floor + (bid - floor) / shades_at(measured, bands.group[bands.of_offer], bid)
    return np.where(bid > floor, np.clip(value / bid, 1, _MOST_TIMES_BID), 1.0)


@kernel
def _best_rivals(period: Period, leaders: Leaders, band_of_offer: Ints, bands: int) -> Floats:
    """By band, the highest score that it ever meets."""
    best = np.zeros(bands)
    for t, item in enumerate(period.arrivals):
        for k in range(period.offers.start[item], period.offers.start[item + 1]):
            for rank in range(leaders.start[t], leaders.start[t + 1]):
                if period.account[leaders.bidder[rank]] != period.account[period.offers.bidder[k]]:
                    best[band_of_offer[k]] = max(best[band_of_offer[k]], leaders.score[rank])
                    break
    return best


@kernel
def _last_clicks(period: Period, leaders: Leaders, band_of_offer: Ints, best_rival: Floats, move: float) -> FloatTable:
    """By band, what changes from slightly lower bids to slightly higher ones.

    The rows are the clicks times the logged bids, and the payment, both counted from the floors up; and then
    how many queries' clicks change, and the sum of her best bids on those.
    """
    change = np.zeros((4, len(best_rival)))
    _each_query(period, leaders, band_of_offer, best_rival, new_encounter(period), move, change)
    return change


@inlined_subkernel
def _each_query(
    period: Period,
    leaders: Leaders,
    band_of_offer: Ints,
    best_rival: Floats,
    met: Encounter,
    mean_move: float,
    change: FloatTable,
) -> None:
    for t in range(len(period.arrivals)):
        # Real bids crowd on round prices, which a move of one fixed size would catch all or none of.
        item, move = period.arrivals[t], mean_move * (0.25 + 1.5 * (t * _GOLDEN % 1))
        for k in range(period.offers.start[item], period.offers.start[item + 1]):
            if not leads_account(period, item, k):
                continue
            size, band = meet(period, leaders, met, t, k), band_of_offer[k]
            low = _moved(period, met, size, -1, move, best_rival[band])
            high = _moved(period, met, size, 1, move, best_rival[band])
            change[0, band] += (high.worth - high.paid_at_floor) - (low.worth - low.paid_at_floor)
            change[1, band] += (high.paid - high.paid_at_floor) - (low.paid - low.paid_at_floor)
            if high.worth != low.worth:
                change[2, band], change[3, band] = change[2, band] + 1, change[3, band] + met.worth[0]


@inlined_subkernel
def _moved(period: Period, met: Encounter, size: int, direction: int, move: float, best_rival: float) -> Winnings:
    """No bid moves by over half its height above its floor, nor up past the best rival, where it could only lose."""
    count = 0
    for entry in range(size):
        bid, height = met.worth[entry], max(met.worth[entry] - met.floor[entry], 0.0)
        room = best_rival / met.quality[entry] - bid
        step = max(min(move * bid, room) if room > NEGLIGIBLE * bid else move * bid, period.rules.unit / 2)
        count = enter_bid(met, count, entry, bid + direction * min(step, height / 2))
    return winnings(period, met, count, np.inf, np.inf)
