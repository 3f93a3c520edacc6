"""A period with what its bidders want, and so what they may change."""

from functools import cached_property

import numpy as np

from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats
from mechanisms.core.response import Goal
from mechanisms.position.period import Period, offers_by_account, period_of
from mechanisms.position.pricing import FIRST_PRICE, GSP, VCG
from mechanisms.position.response.bands import NO_BANDS, Bands, bands_of
from mechanisms.position.response.pool import pool_of
from mechanisms.position.response.rounds import Strategy, strategy_after_rounds
from mechanisms.position.stream_market import WOBBLED, StreamMarket
from mechanisms.position.wobble import HIGHEST


class Game:
    def __init__(self, market: StreamMarket, draws: Draws, goal: Goal) -> None:
        offers, self.bid_of_offer = offers_by_account(market)
        self.market, self.goal, self.period = market, goal, period_of(market, draws, offers)
        pricing, slots = self.period.rules.pricing, len(self.period.ctr)
        self.is_second_price = pricing == VCG or (pricing == GSP and slots == 1) or not slots
        """Whether a lower bid never makes the same clicks cheaper, so that nobody shades."""
        # Above her worth a bid only wins what costs more than it is worth, which only cheaper wins can make up for.
        self.max_pace = HIGHEST if goal == "value" and pricing != FIRST_PRICE else 1.0

    @cached_property
    def bands(self) -> Bands:
        shades = self.goal == "profit" and not self.is_second_price and len(self.period.offers.bidder)
        return bands_of(self.market, self.period) if shades else NO_BANDS

    def after_rounds(self, rough: bool = False) -> Strategy:
        period, bands = self.period, len(self.bands.account)
        if not len(period.ctr) or (self.max_pace == 1 and not bands and (period.budget == np.inf).all()):
            return Strategy(np.ones(len(period.budget)), np.empty(0))
        pool = pool_of(period, self.market.supply, self.bands)
        return strategy_after_rounds(pool, period.budget, bands, self.max_pace, self.goal == "profit", rough)

    def under(self, strategy: Strategy) -> Period:
        offers = self.period.offers._replace(shade=strategy.shade[self.bands.of_offer])
        return self.period._replace(offers=offers, pacing=WOBBLED, multiplier=strategy.pace)

    def by_account(self, by_wallet: Floats) -> Floats:
        """Sums over the days."""
        return by_wallet.reshape(self.market.day_count, -1).sum(0) if len(by_wallet) else by_wallet
