"""The warnings that a stream gives about budgets and floors."""

import numpy as np

from mechanisms.core.errors import some_of
from mechanisms.core.numeric.jit import Floats, Ints, kernel
from mechanisms.core.reply.notices import bids_above_budgets, free_priority
from mechanisms.core.reply.outcome import Notice
from mechanisms.position.day import Day
from mechanisms.position.stream_market import OTHER_SEGMENTS, StreamMarket


def stream_notices(market: StreamMarket, day: Day) -> list[Notice]:
    notices, accounts = [], market.accounts
    if unlimited := [accounts.names[k] for k in np.flatnonzero(market.budgets == np.inf).tolist()]:
        kind = "bidders or campaigns" if market.has_campaigns else "bidders"
        counted = f"{len(unlimited):,} of {len(accounts.names):,} {kind}"
        notices.append(
            Notice("no_budget", f"There is no `budget`, and so no limit, for {counted}: {some_of(unlimited)}.")
        )
    most_affordable = market.budgets[accounts.of_bidder] * market.per * market.bidders.floats("roi")
    if _all_above(market.values.start, market.values.given, most_affordable):
        notices.append(bids_above_budgets())
    listed = [name for name in market.segments.ids if name != OTHER_SEGMENTS] if market.segments else []
    if listed and set(listed).isdisjoint(market.item_segments.names):
        found = (
            f"Theirs are {some_of(market.item_segments.names)}."
            if market.item_segments.names
            else "None has a `segment`."
        )
        msg = f"No item is in any of the `segments`, so the floors for {some_of(listed)} do nothing. {found}"
        notices.append(Notice("segments_unused", msg))
    if "priority" in market.bidders.names:
        notices += free_priority(market.bidders, day.sale[day.amount == 0] // max(len(market.item_ids), 1))
    return notices


@kernel
def _all_above(start: Ints, values: Floats, limit: Floats) -> bool:
    """Whether some values above 0 have a limit, and all of those pass it."""
    found = False
    for i in range(len(limit)):
        for k in range(start[i], start[i + 1] if 0 < limit[i] < np.inf else 0):
            if 0 < values[k] <= limit[i]:
                return False
            found |= values[k] > 0
    return found
