"""A live auction's figures, from a stated bid to an entered one and on to a bill.

They stand in two tables, `entries` and `bill`, with a column for each bidder. Every array that passes between Python
and a kernel costs about as much as ranking ten bidders, so a small auction passes few.
"""

from typing import Any

import numpy as np

from mechanisms.core.numeric.decimals import no_more_than, tidy
from mechanisms.core.numeric.jit import FloatTable, Ints, IntTable, kernel
from mechanisms.core.serving.budgets import (
    OUTRANKED,
    LiveMarket,
    affordable,
    billed,
    even_pace,
    floor_of,
    left_of,
    meets,
    rounded_down,
    why_out,
)

STATED, BUDGET, SPENT, PACE, ELAPSED, FLOOR, MOST_CLICKS, OWN_BID, OWN_BUDGET, BID, LEFT, STATUS = range(12)
"""The rows of `entries`. `MOST_CLICKS` is the most that she could get, and the `OWN_` rows keep her numbers' noise.
`enter` fills in the last three: `BID` is paced, capped at what she has `LEFT`, and rounded down to the price unit."""

CLICKS, PRICE, SHOWN_BID, AMOUNT, VALUE, LIMIT = range(6)
"""The rows of `bill`. An auction fills in `CLICKS` and a raw `PRICE` per click, and `charge` does the rest. The first
three are then as a reply shows them, and the others are a `Sale`'s amount, value and budget."""

_ROW_OF = {"bid": STATED, "budget": BUDGET, "spent": SPENT, "pace": PACE, "elapsed": ELAPSED, "reserve": FLOOR}
_OWN_ROW_OF = {"bid": OWN_BID, "budget": OWN_BUDGET}
_DEFAULTS = np.zeros((STATUS + 1, 1))
_DEFAULTS[[BUDGET, PACE, ELAPSED, MOST_CLICKS], 0] = np.inf, 1, np.nan, 1
_ULPS = 4.5e-16


def stated_entries(market: LiveMarket) -> FloatTable:
    """`entries` as the request gives them."""
    bidders = market.bidders
    entries = _DEFAULTS.repeat(len(bidders.ids), 1)
    for name in bidders.names:
        if name in _ROW_OF:
            entries[_ROW_OF[name]] = bidders.floats(name, np.inf if name == "budget" else np.nan)
        if name in _OWN_ROW_OF:
            entries[_OWN_ROW_OF[name]] = bidders.column(name)
    return entries


def entry_rules(market: LiveMarket) -> tuple[float, float, float, bool]:
    """The last arguments of `enter`."""
    return market.reserve, market.price_unit or 0.0, market.elapsed or 0.0, market.pacing == "even"


def blank_bill(entries: FloatTable) -> FloatTable:
    return np.zeros((LIMIT + 1, entries.shape[1]))


def listed(market: LiveMarket, bill: FloatTable, places: IntTable) -> tuple[Ints | None, list[list[Any]]]:
    """The bidders whom the reply lists, if not all, and their ids, `CLICKS`, `PRICE`, `SHOWN_BID` and `places`."""
    ids, winners, shown = market.bidders.ids, None, bill[:AMOUNT]
    if market.report == "winners":
        winners = bill[CLICKS].nonzero()[0]
        ids, shown, places = [ids[i] for i in winners.tolist()], shown.take(winners, 1), places.take(winners, 1)
    return winners, [ids, *shown.tolist(), *places.tolist()]


@kernel
def enter(entries: FloatTable, per: float, reserve: float, unit: float, elapsed: float, even: bool) -> None:
    """Completes `entries`, and raises each `FLOOR` to the reserve and up to the price unit."""
    for i in range(entries.shape[1]):
        stated, budget, pace = entries[STATED, i], entries[BUDGET, i], entries[PACE, i]
        left = left_of(budget, entries[SPENT, i])
        if even and 0 < left < np.inf:
            pace = even_pace(pace, left / budget, elapsed if np.isnan(entries[ELAPSED, i]) else entries[ELAPSED, i])
        floor = floor_of(reserve, entries[FLOOR, i], unit)
        cap = affordable(left, entries[MOST_CLICKS, i], per)
        bid = rounded_down(min(stated * pace, cap), unit)
        entries[BID, i], entries[FLOOR, i], entries[LEFT, i] = bid, floor, left
        entries[STATUS, i] = OUTRANKED if meets(bid, floor) else why_out(stated, cap, floor, unit)


@kernel
def charge(bill: FloatTable, entries: FloatTable, per: float, unit: float) -> None:
    """Rounds each price up to the unit, and keeps it within her entered bid and what she has left."""
    for i in range(bill.shape[1]):
        clicks, budget, spent = bill[CLICKS, i], entries[OWN_BUDGET, i], entries[SPENT, i]
        bill[SHOWN_BID, i] = no_more_than(tidy(entries[BID, i]), entries[OWN_BID, i])
        if clicks == 0:
            continue
        price, payable = billed(bill[PRICE, i], entries[BID, i], unit), entries[LEFT, i]
        # What is left is rounded. Where that gave her a hair more than she has, and no unit forbids it, it goes back.
        if unit == 0 and payable < np.inf and payable > budget * (1 + _ULPS) - spent:
            payable = max(budget * (1 - _ULPS) - spent, 0.0)
        shown = min(tidy(price), bill[SHOWN_BID, i])
        if shown > payable * per * (1 + _ULPS):
            shown = payable * per * (1 - _ULPS)
        bill[PRICE, i] = no_more_than(shown, budget * per)
        bill[AMOUNT, i], bill[LIMIT, i] = min(price * clicks / per, payable), payable
        bill[VALUE, i] = entries[STATED, i] * clicks / per
