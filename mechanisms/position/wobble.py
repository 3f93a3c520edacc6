"""How a responding bidder's bid varies from query to query, as a real pacer's does.

Without it a whole keyword would change hands at once, where at an equilibrium bidders who tie share it.
"""

from mechanisms.core.numeric.draws import luck
from mechanisms.core.numeric.jit import inlined_subkernel

LEAST, HIGHEST = 0.0001, 10.0
"""The limits of a multiplier."""
WOBBLE = 0.05
ROWS_PER_ITEM = 64
"""An item's arrivals take this many rows of draws in turn."""


@inlined_subkernel
def row_of(item: int, arrival: int) -> int:
    return ROWS_PER_ITEM * item + arrival % ROWS_PER_ITEM


@inlined_subkernel
def draw_of(seed: int, row: int, wallet: int, wallets: int) -> float:
    """From 0 to 1. Her `stretch` in this row is 1 + `WOBBLE` x that."""
    return luck(seed, row * wallets + wallet) / 2.0**63


@inlined_subkernel
def wobbled(multiplier: float, stretch: float) -> float:
    """What her bids are scaled by. It wobbles towards 1 and never past it, so a multiplier of 1 is her stated bid."""
    return min(1.0, multiplier * stretch) if multiplier < 1 else max(1.0, multiplier / stretch)


@inlined_subkernel
def shaded(paced: float, floor: float, shade: float, unit: float) -> float:
    """Her bid, which is the share `shade` of the way from her floor up to her paced worth, before it is rounded down.

    Half a `unit` is added, so that she bids the nearest price and not the one below. The least bid is one unit.
    """
    least = max(floor, unit)
    return paced if paced <= least or shade >= 1 else min(least + shade * (paced - least) + unit / 2, paced)
