"""The warnings that every live auction gives alike."""

import numpy as np

from mechanisms.core.errors import some_of
from mechanisms.core.numeric.jit import Floats, Ints, kernel
from mechanisms.core.reply.outcome import Notice
from mechanisms.core.request.market import Named
from mechanisms.core.request.rows import Rows


def bids_above_budgets() -> Notice:
    msg = (
        "Every bid that has a budget is above that whole budget, so each is capped at what is left. If the bids are "
        "in micros or per thousand, set `per` to 1000000 or 1000."
    )
    return Notice("bids_above_budgets", msg)


@kernel
def all_above_budgets(bid: Floats, budget: Floats, per: float) -> bool:
    """Whether some bids have a budget, and all of those pass it. An infinite budget is none."""
    found = False
    for i in range(len(bid)):
        if bid[i] > 0 and 0 < budget[i] < np.inf:
            if bid[i] <= budget[i] * per:
                return False
            found = True
    return found


def free_priority(bidders: Rows[Named], paid_nothing: Ints) -> list[Notice]:
    """`paid_nothing` lists the winners at a price of 0."""
    priority = bidders.floats("priority")
    favoured = np.unique(paid_nothing[priority[paid_nothing] > priority.min(initial=0)]).tolist()
    if not favoured:
        return []
    msg = (
        f"A `priority` won at a price of 0: {some_of([bidders.ids[i] for i in favoured])}. Bidders of a lower "
        "priority set no price, so give a deal its agreed price as its own `reserve`."
    )
    return [Notice("free_priority", msg)]
