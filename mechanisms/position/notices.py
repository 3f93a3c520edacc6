"""The warnings that a position auction gives about budgets."""

import numpy as np

from mechanisms.core.errors import some_of
from mechanisms.core.numeric.jit import Floats, Ints, kernel
from mechanisms.core.reply.outcome import Notice
from mechanisms.position.market import StreamMarket


def bids_above_budgets() -> Notice:
    msg = (
        "Every bid that has a budget is above that whole budget, so each is capped at what is left. If the bids are "
        "in micros or per thousand, set `per` to 1000000 or 1000."
    )
    return Notice("bids_above_budgets", msg)


def stream_notices(market: StreamMarket) -> list[Notice]:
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
