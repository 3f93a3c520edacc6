"""`divisible: false` for items of one unit: each goes whole to one bidder, with the shares as odds."""

import numpy as np

from mechanisms.core.draws import Draws
from mechanisms.core.jit import Floats, Ints, kernel


def draw_whole(item: Ints, share: Floats, items: int, draws: Draws) -> Floats:
    """1 for each share that wins its item, and 0 for the others. An item's shares sum to at most 1."""
    return _winners(item, share, draws.uniforms("whole items", items))


@kernel
def _winners(item: Ints, share: Floats, ticket: Floats) -> Floats:
    won = np.zeros(len(share))
    passed = np.zeros(len(ticket))
    for k in range(len(share)):
        j = item[k]
        if passed[j] <= ticket[j] < passed[j] + share[k]:
            won[k] = 1.0
        passed[j] += share[k]
    return won
