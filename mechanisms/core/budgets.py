"""Budgets, pacing, floors and billable prices in a live auction: from a stated bid to an entered one, and to a bill."""

from dataclasses import dataclass
from typing import Annotated, Literal, get_args

import numpy as np
from pydantic import Field

from mechanisms.core.decimals import at_most, no_more_than, tidy, tidy_beside, ties
from mechanisms.core.errors import quoted, refusal
from mechanisms.core.fields import Amount, Positive, Share
from mechanisms.core.guarantee import Condition
from mechanisms.core.jit import Floats, FloatTable, Ints, inlined_subkernel, kernel, subkernel
from mechanisms.core.market import Market, Named
from mechanisms.core.rows import Rows

Status = Literal[
    "won", "outranked", "below-reserve", "no-value", "out-of-budget", "paced-out", "same-category", "same-advertiser"
]
STATUSES: tuple[Status, ...] = get_args(Status)
WON, OUTRANKED, BELOW_RESERVE, NO_VALUE, OUT_OF_BUDGET, PACED_OUT, SAME_CATEGORY, SAME_ADVERTISER = range(8)
"""A kernel's numbers for `STATUSES`. A bidder who enters is `OUTRANKED` until the auction says otherwise."""

Floor = Annotated[Amount, Field(description="Her own floor per click. The highest floor that applies counts.")]
Reserve = Annotated[Amount, Field(description="The least bid, and the least price, per click.")]
Pace = Annotated[Share, Field(description="Scales her bid, for callers with a pacer of their own.")]
PriceUnit = Annotated[
    Positive | None, Field(description="What can be billed, such as 0.01. Every price per click is a multiple of it.")
]

AT_MOST_ONE = _NONE = np.empty(0)
_ULPS = 4.5e-16


class LiveBidder(Named):
    bid: Amount = Field(description="What a click is worth to her.")
    budget: Amount | None = Field(None, description="For the day or any other period. With none she has no limit.")
    spent: Amount = Field(0.0, description="How much of her `budget` is gone. It may be more than all.")
    pace: Pace = 1.0
    elapsed: Share | None = Field(None, description="In place of the market's, for a schedule of her own.")
    reserve: Floor = 0.0


@dataclass(slots=True)
class Entries:
    """How each bidder enters one auction."""

    stated: Floats
    bid: Floats
    """Paced, capped at what she has left, and rounded down to the price unit."""
    floor: Floats
    """Rounded up to the price unit."""
    left: Floats
    """Infinite with no budget."""
    status: Ints


@dataclass(slots=True)
class Charges:
    """`entered_bid` and `price` are as a reply shows them. `amount` and `limit` are a `Sale`'s amount and budget."""

    entered_bid: Floats
    price: Floats
    amount: Floats
    limit: Floats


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
        if bidders.column("spent") is not None:
            for i in np.flatnonzero(bidders.given("spent") & ~bidders.given("budget"))[:1].tolist():
                msg = f'{quoted(bidders.ids[i])} has "spent" but no "budget". Give her budget, or leave out "spent".'
                raise refusal("missing", ["bidders", i, "budget"], msg)
        if self.pacing == "even" and self.elapsed is None:
            for i in np.flatnonzero(bidders.given("budget") & ~bidders.given("elapsed"))[:1].tolist():
                msg = (
                    f'Even pacing of {quoted(bidders.ids[i])} needs "elapsed": the share of the period\'s traffic that '
                    "has passed, from 0 to 1. Give it on the market, or on each bidder with a budget."
                )
                raise refusal("missing", ["elapsed"], msg)

    def entries(self, most_clicks: Floats, per: float = 1.0, floor: Floats | None = None) -> Entries:
        """`most_clicks` is the most that each bidder could get, or `AT_MOST_ONE`. `floor` replaces their `reserve`."""
        floats, given, stated = self.bidders.floats, self.bidders.column, self.bidders.floats("bid")
        own = [_NONE if given(name) is None else floats(name) for name in ("budget", "spent", "pace", "elapsed")]
        if floor is None:
            floor = _NONE if given("reserve") is None else floats("reserve")
        rules = self.elapsed or 0.0, self.reserve, self.price_unit or 0.0, per, self.pacing == "even"
        table, status = np.empty((3, len(stated))), np.empty(len(stated), np.int64)
        _enter(table, status, stated, most_clicks, *own, floor, *rules)
        return Entries(stated, table[0], table[1], table[2], status)

    def charge(self, entries: Entries, price: Floats, clicks: Floats, per: float = 1.0) -> Charges:
        """Rounds raw prices per click up to the unit, and keeps them within her entered bid and what she has left."""
        given = self.bidders.column
        budget, spent = entries.left, _NONE
        if given("budget") is not None:
            budget, spent = given("budget"), self.bidders.floats("spent")
        unit, table = self.price_unit or 0.0, np.zeros((4, len(price)))
        _charge(table, price, clicks, entries.bid, entries.left, given("bid"), budget, spent, unit, per)
        return Charges(table[0], table[1], table[2], table[3])

    def listed(self, clicks: Floats) -> Ints | None:
        """The bidders whom the reply lists, if not all."""
        return np.flatnonzero(clicks) if self.report == "winners" else None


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
        return 1.0
    ahead = share_left / (1 - elapsed)
    return min(1.0, pace * (ahead * ahead) * (ahead * ahead))


@subkernel
def affordable(left: float, most_clicks: float, per: float) -> float:
    """The highest bid at which she can pay for a whole click, though she expects only a share of one."""
    return left * per / max(1.0, most_clicks)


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


@inlined_subkernel
def _cell(column: Floats, i: int, default: float) -> float:
    return column[i] if len(column) and column[i] == column[i] else default


@kernel
def _enter(
    table: FloatTable,
    status: Ints,
    stated: Floats,
    most_clicks: Floats,
    budget: Floats,
    spent: Floats,
    pace: Floats,
    elapsed: Floats,
    own_floor: Floats,
    market_elapsed: float,
    reserve: float,
    unit: float,
    per: float,
    even: bool,
) -> None:
    """Fills `table` and `status`. A column that nobody gives is empty, which spares a small auction making it."""
    for i in range(len(stated)):
        left, paced = left_of(_cell(budget, i, np.inf), _cell(spent, i, 0.0)), _cell(pace, i, 1.0)
        if even and 0 < left < np.inf:
            paced = even_pace(paced, left / budget[i], _cell(elapsed, i, market_elapsed))
        floor = rounded_up(max(reserve, _cell(own_floor, i, 0.0)), unit)
        cap = affordable(left, _cell(most_clicks, i, 1.0), per)
        bid = rounded_down(min(stated[i] * paced, cap), unit)
        table[0, i], table[1, i], table[2, i] = bid, floor, left
        status[i] = OUTRANKED if meets(bid, floor) else why_out(stated[i], cap, floor, unit)


@kernel
def _charge(
    table: FloatTable,
    price: Floats,
    clicks: Floats,
    entered: Floats,
    left: Floats,
    own_bid: Floats,
    own_budget: Floats,
    spent: Floats,
    unit: float,
    per: float,
) -> None:
    for i in range(len(price)):
        table[0, i] = no_more_than(tidy(entered[i]), own_bid[i])
        if clicks[i] == 0:
            continue
        each, payable = billed(price[i], entered[i], unit), left[i]
        # `left` is rounded. Where that gave her a hair more than she has, and no unit forbids it, it is taken back.
        if unit == 0 and payable < np.inf and payable > own_budget[i] * (1 + _ULPS) - spent[i]:
            payable = max(own_budget[i] * (1 - _ULPS) - spent[i], 0.0)
        shown = min(tidy(each), table[0, i])
        if shown > payable * per * (1 + _ULPS):
            shown = payable * per * (1 - _ULPS)
        table[1, i] = no_more_than(shown, own_budget[i] * per)
        table[2, i], table[3, i] = min(each * clicks[i] / per, payable), payable
