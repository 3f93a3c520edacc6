"""Budgets, pacing, floors and billable prices in a live auction: the request, and the arithmetic for one bidder."""

from typing import Annotated, Literal, Self, get_args

import numpy as np
from pydantic import Field

from mechanisms.core.errors import quoted, refusal
from mechanisms.core.guarantee import Condition
from mechanisms.core.numeric.decimals import at_most, tidy_beside, ties
from mechanisms.core.numeric.jit import Floats, kernel, subkernel
from mechanisms.core.numeric.masks import first
from mechanisms.core.request.fields import Amount, Positive, Share
from mechanisms.core.request.market import Market, Named
from mechanisms.core.request.rows import Rows

Status = Literal[
    "won",
    "outranked",
    "below-reserve",
    "no-value",
    "out-of-budget",
    "paced-out",
    "same-category",
    "same-advertiser",
    "same-campaign",
]
STATUSES: tuple[Status, ...] = get_args(Status)
WON, OUTRANKED, BELOW_RESERVE, NO_VALUE, OUT_OF_BUDGET, PACED_OUT, SAME_CATEGORY, SAME_ADVERTISER, SAME_CAMPAIGN = (
    range(9)
)
"""A kernel's numbers for `STATUSES`. A bidder who enters is `OUTRANKED` until the auction says otherwise."""

Floor = Annotated[Amount, Field(description="Her own floor per click. The highest floor that applies counts.")]
Reserve = Annotated[Amount, Field(description="The least bid, and the least price, per click.")]
Pace = Annotated[Share, Field(description="Scales her bid, for callers with a pacer of their own.")]
PriceUnit = Annotated[
    Positive | None, Field(description="What can be billed, such as 0.01. Every price per click is a multiple of it.")
]


class LiveBidder(Named):
    bid: Amount = Field(description="What a click is worth to her.")
    budget: Amount | None = Field(None, description="For the day or any other period. With none she has no limit.")
    spent: Amount = Field(0.0, description="How much of her `budget` is gone. It may be more than all.")
    pace: Pace = 1.0
    elapsed: Share | None = Field(None, description="In place of the market's, for a schedule of her own.")
    reserve: Floor = 0.0


class LiveMarket(Market):
    bidders: Rows[LiveBidder]
    reserve: Reserve = 0.0
    price_unit: PriceUnit = None
    pacing: Literal["none", "even"] = Field(
        "none", description="`none` stops her when the budget is gone. `even` lowers her bid while she spends too fast."
    )
    elapsed: Share | None = Field(None, description="The share of the period's traffic that has passed, for `even`.")
    report: Literal["all", "winners"] = Field(
        "all", description="`winners` leaves the losers out of `payments` and `details.bidders`."
    )

    def check(self) -> None:
        super().check()
        bidders = self.bidders
        if (
            "spent" in bidders.names
            and (i := first((bidders.floats("spent") > 0) & ~bidders.given("budget"))) is not None
        ):
            msg = f'{quoted(bidders.ids[i])} has "spent" but no "budget". Give her budget, or leave out "spent".'
            raise refusal("missing", ["bidders", i, "budget"], msg)
        needs_elapsed = self.pacing == "even" and self.elapsed is None
        if needs_elapsed and (i := first(bidders.given("budget") & ~bidders.given("elapsed"))) is not None:
            msg = (
                f'Even pacing of {quoted(bidders.ids[i])} needs "elapsed": the share of the period\'s traffic that '
                "has passed, from 0 to 1. Give it on the market, or on each bidder with a budget."
            )
            raise refusal("missing", ["elapsed"], msg)

    def with_bids(self, bids: Floats) -> Self:
        """The same market under other bids, which is far quicker than reading it again."""
        return self.model_copy(update={"bidders": self.bidders.with_numbers({"bid": bids})})


def _paced(market: LiveMarket) -> bool:
    return bool((market.bidders.floats("pace") < 1).any()) or (market.pacing == "even" and market.bidders.has("budget"))


UNPACED = Condition("No bid is scaled by `pace` or by even pacing.", lambda market: not _paced(market))
NO_BUDGETS = Condition("No bidder has a `budget`.", lambda market: not market.bidders.has("budget"))
NO_UNIT = Condition("There is no `price_unit`.", lambda market: market.price_unit is None)
NO_FLOORS = Condition(
    "There is no `reserve`.", lambda market: not (market.reserve or market.bidders.floats("reserve").any())
)


@subkernel
def left_of(budget: float, spent: float) -> float:
    """Rounded at the budget's last digit, so that 500 - 499.99 is a whole cent and a long sum leaves no crumb."""
    return max(tidy_beside(budget - spent, budget), 0.0) if budget < np.inf else np.inf


@subkernel
def even_pace(pace: float, share_left: float, elapsed: float) -> float:
    """What her bid is multiplied by. It falls steeply once less of her budget is left than of the traffic."""
    if elapsed >= 1:
        return 1.0 if pace else 0.0  # Whatever is left may go, unless she is paused.
    ahead = share_left / (1 - elapsed)
    return min(1.0, pace * (ahead * ahead) * (ahead * ahead))


@subkernel
def affordable(left: float, most_clicks: float, per: float) -> float:
    """The highest bid at which she can pay for a whole click, though she expects only a share of one."""
    return left * per / most_clicks if most_clicks > 1 else left * per


@subkernel
def rounded_down(price: float, unit: float) -> float:
    """A `unit` of 0 is none."""
    if unit == 0 or price == np.inf:
        return price
    units = price / unit
    return unit * (np.rint(units) if ties(units, np.rint(units)) else np.floor(units))


@subkernel
def rounded_up(price: float, unit: float) -> float:
    return -rounded_down(-price, unit)


@subkernel
def floor_of(reserve: float, own_reserve: float, unit: float) -> float:
    """A bid's floor, from the one that holds for all bids and her own."""
    return rounded_up(max(reserve, own_reserve), unit)


@kernel
def floors_of(reserve: Floats, own_reserve: Floats, unit: float) -> Floats:
    floors = np.empty(len(reserve))
    for k in range(len(floors)):
        floors[k] = floor_of(reserve[k], own_reserve[k], unit)
    return floors


@subkernel
def meets(bid: float, floor: float) -> bool:
    return bid > 0 and at_most(floor, bid)


@subkernel
def why_out(stated: float, cap: float, floor: float, unit: float) -> int:
    """The status of a bidder whose entered bid does not meet her floor. `cap` is the bid that she can afford."""
    if stated == 0:
        return NO_VALUE
    if cap > 0 and not meets(rounded_down(stated, unit), floor):
        return BELOW_RESERVE
    return PACED_OUT if meets(rounded_down(cap, unit), floor) else OUT_OF_BUDGET


@subkernel
def billed(price: float, entered_bid: float, unit: float) -> float:
    return min(rounded_up(price, unit), entered_bid)
