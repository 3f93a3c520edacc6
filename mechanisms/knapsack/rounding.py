"""Draws whole units from fractional shares, with exactly those shares as the odds."""

import numpy as np

from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Bools, Floats, Ints, kernel
from mechanisms.core.numeric.lottery import TICKETS, draw_in_forest
from mechanisms.core.numeric.ranking import falling, grouped
from mechanisms.knapsack.market import Shop

_CRUMBS = 100  # Tickets that only rounding spills from a full slot. A slot for them would shift every later draw.


def draw_units(
    shop: Shop, bidder: Ints, item: Ints, whole: Floats, fraction: Floats, draws: Draws
) -> tuple[Floats, Floats]:
    """The units drawn on each share: in the bidder's first slot, and elsewhere."""
    parts = np.flatnonzero(fraction)
    dearest_first, _ = grouped(parts[falling(shop.price[item[parts]])], bidder, len(shop.budget))
    share, slot, tickets, in_first = _pour(dearest_first, bidder, (fraction * TICKETS).astype(np.int64))
    items = len(shop.price)
    nodes = items + (slot[-1] + 1 if len(slot) else 0)
    drawn = draw_in_forest(item[share], items + slot, tickets, draws.uniforms("rounding", nodes))
    first = np.bincount(share[drawn & in_first], minlength=len(whole)).astype(np.float64)
    rest = whole + np.bincount(share[drawn & ~in_first], minlength=len(whole))
    # Prices with more digits than floats add exactly can let an item's shares pass its supply by rounding error.
    for j in np.flatnonzero(np.bincount(item, first + rest, items) > shop.supply):
        last = share[drawn & (item[share] == j)][-1]
        (first if first[last] else rest)[last] -= 1
    return first, rest


@kernel
def _pour(parts: Ints, bidder: Ints, odds: Ints) -> tuple[Ints, Ints, Ints, Bools]:
    """Pours each bidder's fractions into slots of size 1. Returns the edges: share, slot, tickets, and whether the
    slot is her first. Nothing in a slot is dearer than what fills the slot before, so the later slots fit her budget.
    """
    most = 2 * len(parts)
    share, slot, tickets = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most, np.int64)
    in_first = np.empty(most, np.bool_)
    edges, current, first_slot, room = 0, -1, 0, 0
    for k in range(len(parts)):
        if k == 0 or bidder[parts[k]] != bidder[parts[k - 1]]:
            current, first_slot, room = current + 1, current + 1, TICKETS
        left = odds[parts[k]]
        while left > (0 if room else _CRUMBS):
            if room == 0:
                current, room = current + 1, TICKETS
            poured = min(left, room)
            share[edges], slot[edges], tickets[edges], in_first[edges] = (
                parts[k],
                current,
                poured,
                current == first_slot,
            )
            edges, left, room = edges + 1, left - poured, room - poured
    return share[:edges], slot[:edges], tickets[:edges], in_first[:edges]
