"""The requests of the auto-bidding auctions and of the tuner."""

from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, ModelWrapValidatorHandler, ValidationError, model_validator
from pydantic_core import InitErrorDetails, PydanticCustomError

from mechanisms.autobidding.curves import Curve, Curves, read_curves
from mechanisms.core.errors import did_you_mean, quoted, refusal
from mechanisms.core.numeric.decimals import each_at_most
from mechanisms.core.numeric.jit import Floats, Ints
from mechanisms.core.numeric.masks import first
from mechanisms.core.request.fields import Amount, Count, Flag, Id, Positive
from mechanisms.core.request.market import MAX_BIDDERS, MAX_ITEMS, Model
from mechanisms.core.request.rows import Rows
from mechanisms.core.serving.arrivals import ArrivingItem, TrafficMarket, ValuingBidder

Family = Literal["exponential", "power"]

DEFAULT_BETA = 0.03
DEFAULT_SPREAD = 0.05
"""As a share of the weight."""

_UNTUNABLE: dict[str | int, str] = {
    "tier": "the tuner has all bidders compete at once, so its scores would not suit tiers. Remove the tiers",
    "curve": "the tuner chooses `beta` and weights for a `family`, which a curve would replace. Remove the curves",
}
_BIDDERS = "The advertisers, with what each item is worth to them."


class AutoBidder(ValuingBidder):
    budget: Amount = Field(description="The most that she pays in all.")
    roi: Positive = Field(1.0, description="The least value that she accepts for each unit paid.")


class AutoMarket(TrafficMarket):
    bidders: Rows[AutoBidder]

    @cached_property
    def budget(self) -> Floats:
        return self.bidders.floats("budget")

    @cached_property
    def roi(self) -> Floats:
        return self.bidders.floats("roi")


class RepeatedMarket(AutoMarket):
    bidders: Rows[AutoBidder] = Field(max_length=MAX_BIDDERS, description=_BIDDERS)
    reserve: Amount = Field(0.0, description="The least bid, and the least price, of an item.")


class GroupedItem(ArrivingItem):
    group: Id | None = Field(None, description="A kind of item, such as `video`, for which scores may differ.")


GroupedItems = Annotated[
    Rows[GroupedItem] | None, Field(max_length=MAX_ITEMS, description=TrafficMarket.model_fields["items"].description)
]


class Scored(Model):
    weight: Amount = Field(1.0, description="The mean of her rank multiplier. It must not depend on her reports.")
    spread: Amount | None = Field(None, description="Its standard deviation; 0.05 x weight by default.")


class GroupScore(Model):
    weight: Amount | None = Field(None, description="Her weight on these items; by default her own.")
    spread: Amount | None = Field(None, description="By default her own if given, else 0.05 x the weight on them.")


class ScoredBidder(Scored, AutoBidder):
    groups: dict[Id, GroupScore] | None = Field(
        None, description="Her score on the items of each `group` named. It must not depend on her reports."
    )
    curve: Curve | None = Field(
        None,
        description="Her own `curve`, in place of the market's or its `family`. It must not depend on her reports.",
    )
    tier: Count = Field(
        0, description="She competes within her tier, for what lower tiers leave. It must not depend on her reports."
    )


class Scoring(Model):
    beta: Positive = Field(DEFAULT_BETA, description="How fast a score falls as the ROI rises.")
    family: Family = Field("exponential", description="A score falls as exp(-beta x roi), or as roi^-beta.")
    divisible: Flag = Field(True, description="False draws whole items, with the shares as odds.")


class RankScoreMarket(Scoring, AutoMarket):
    bidders: Rows[ScoredBidder] = Field(max_length=MAX_BIDDERS, description=_BIDDERS)
    items: GroupedItems = None
    curve: Curve | None = Field(
        None,
        description="How a score falls as the ROI rises, in place of `family` and `beta`. The points are joined by "
        "straight lines, and the curve is flat outside them.",
    )

    def check(self) -> None:
        super().check()
        for name in ("family", "beta") if self.curve else ():
            if getattr(self, name) != Scoring.model_fields[name].default:
                msg = f"`curve` replaces `family` and `beta`, so `{name}` would do nothing. Remove it, or the curve."
                raise refusal("curve_conflict", ["curve"], msg)
        _ = self.curves
        for i, name, _ in self.group_scores:
            if name not in self.group_index:
                hint = did_you_mean(name, self.group_index)
                msg = f"No item has the group {quoted(name)}.{hint} Give it to one in `items`, or remove it here."
                raise refusal("unknown_id", ["bidders", i, "groups", name], msg)

    @cached_property
    def curves(self) -> Curves | None:
        if self.curve is None and not self.bidders.has("curve"):
            return None
        return read_curves(self.curve, self.bidders.column("curve") or [None] * len(self.bidders))

    @cached_property
    def tiers(self) -> Ints | None:
        """Each bidder's tier, renumbered from 0 with no gaps; or None if all are in one."""
        if not self.bidders.has("tier"):
            return None
        distinct, tier = np.unique(self.bidders.ints("tier"), return_inverse=True)
        return tier if len(distinct) > 1 else None

    @cached_property
    def group_scores(self) -> list[tuple[int, str, GroupScore]]:
        """Each entry of each bidder's `groups`, with her position."""
        column = self.bidders.column("groups") or ()
        return [(i, name, score) for i, scores in enumerate(column) if scores for name, score in scores.items()]

    @cached_property
    def group_index(self) -> dict[str, int]:
        """The groups, numbered as `Rows.codes` numbers them."""
        names = dict.fromkeys(filter(None, (self.items and self.items.column("group")) or ()))
        return {name: code for code, name in enumerate(names)}


class BudgetForecast(Model):
    """The budget is taken to be uniform from `low` to `high`."""

    low: Amount = Field(description="The least budget that she may report.")
    high: Amount = Field(description="The most.")


class RoiForecast(Model):
    """The ROI is taken to be uniform from `low` to `high`."""

    low: Positive = Field(description="The least ROI that she may report.")
    high: Positive = Field(description="The most.")


class ForecastBidder(Scored, ValuingBidder):
    budget: BudgetForecast = Field(description="The range in which her budget is expected.")
    roi: RoiForecast = Field(
        RoiForecast.model_construct(low=1.0, high=1.0), description="The range in which her ROI is expected."
    )


class ForecastMarket(Scoring, TrafficMarket):
    """Forecasts must not come from this auction's reports. `beta`, `weight`, `spread` and `group` are ignored.

    `groups`, `tier` and `curve` are refused, since the tuned scores would not suit an auction that has them.
    """

    bidders: Rows[ForecastBidder] = Field(max_length=MAX_BIDDERS, description=_BIDDERS)
    items: GroupedItems = None

    @model_validator(mode="wrap")
    @classmethod
    def _explain_untunable(cls, request: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        """These are fields of the auction, so calling them unknown would mislead."""
        try:
            return validate(request)
        except ValidationError as error:
            for fault in error.errors(include_url=False):
                if fault["type"] == "extra_forbidden" and (why := _UNTUNABLE.get(fault["loc"][-1])):
                    found = InitErrorDetails(type=PydanticCustomError("untunable", why), loc=fault["loc"], input=None)
                    raise ValidationError.from_exception_data(cls.__name__, [found]) from None
            raise

    def check(self) -> None:
        super().check()
        for name in ("budget", "roi"):
            low, high = self.ends(name)
            if (i := first(~each_at_most(low, high))) is not None:
                msg = f"`low` is {low[i]:g}, which is above `high`, {high[i]:g}. Swap them."
                raise refusal("range", ["bidders", i, name], msg)

    def ends(self, name: str) -> tuple[Floats, Floats]:
        """The low and the high end of each bidder's `budget` or `roi`."""
        default = ForecastBidder.model_fields[name].default
        ranges = [own_range or default for own_range in self.bidders.column(name) or [None] * len(self.bidders)]
        return np.array([ends.low for ends in ranges]), np.array([ends.high for ends in ranges])
