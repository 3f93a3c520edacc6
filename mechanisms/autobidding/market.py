"""The requests of the auto-bidding auctions and of the tuner."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field

from mechanisms.core.errors import refusal
from mechanisms.core.fields import Amount, Flag, Positive, Values
from mechanisms.core.jit import Floats
from mechanisms.core.market import MAX_BIDDERS, MAX_ITEMS, Bids, Market, Model, Named, index_ids, read_values

Family = Literal["exponential", "power"]

DEFAULT_BETA = 0.03
DEFAULT_SPREAD = 0.05
"""As a share of the weight."""


class ValuingBidder(Named):
    values: Values


class AutoBidder(ValuingBidder):
    budget: Amount
    roi: Positive = Field(description="The least value that she accepts for each unit paid.")


class Scored(Model):
    weight: Amount = Field(1.0, description="The mean of her rank multiplier. It must not depend on her reports.")
    spread: Amount | None = Field(None, description="Its standard deviation; 0.05 x weight by default.")


class ScoredBidder(Scored, AutoBidder):
    pass


class ValuedMarket(Market):
    bidders: Sequence[ValuingBidder]
    items: list[Named] = Field(fail_fast=True, max_length=MAX_ITEMS)

    def check(self) -> None:
        super().check()
        _ = self.bids

    @cached_property
    def bids(self) -> Bids:
        index = index_ids([item.id for item in self.items], ["items"])
        return read_values([bidder.values for bidder in self.bidders], index)


class AutoMarket(ValuedMarket):
    bidders: Sequence[AutoBidder]

    @cached_property
    def budget(self) -> Floats:
        return np.array([bidder.budget for bidder in self.bidders], np.float64)

    @cached_property
    def roi(self) -> Floats:
        return np.array([bidder.roi for bidder in self.bidders], np.float64)


class RepeatedMarket(AutoMarket):
    bidders: list[AutoBidder] = Field(fail_fast=True, max_length=MAX_BIDDERS)
    reserve: Amount = Field(0.0, description="The least bid, and the least price, of an item.")


class Scoring(Model):
    beta: Positive = Field(DEFAULT_BETA, description="How fast a score falls as the ROI rises.")
    family: Family = Field("exponential", description="A score falls as exp(-beta x roi), or as roi^-beta.")
    divisible: Flag = Field(True, description="False draws whole items, with the shares as odds.")


class RankScoreMarket(Scoring, AutoMarket):
    bidders: list[ScoredBidder] = Field(fail_fast=True, max_length=MAX_BIDDERS)


class BudgetForecast(Model):
    """The budget is taken to be uniform from `low` to `high`."""

    low: Amount
    high: Amount


class RoiForecast(Model):
    """The ROI is taken to be uniform from `low` to `high`."""

    low: Positive
    high: Positive


class ForecastBidder(Scored, ValuingBidder):
    budget: BudgetForecast
    roi: RoiForecast


class ForecastMarket(Scoring, ValuedMarket):
    """Forecasts must not come from this auction's reports. `beta`, `weight` and `spread` are ignored."""

    bidders: list[ForecastBidder] = Field(fail_fast=True, max_length=MAX_BIDDERS)

    def check(self) -> None:
        super().check()
        for i, bidder in enumerate(self.bidders):
            for name, forecast in (("budget", bidder.budget), ("roi", bidder.roi)):
                if forecast.low > forecast.high:
                    msg = f"`low` is {forecast.low:g}, which is above `high`, {forecast.high:g}. Swap them."
                    raise refusal("range", ["bidders", i, name], msg)
