"""Turns shares into lotteries over whole items, with exactly those shares as the odds."""

import bisect
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mechanisms.core.draws import Draws
from mechanisms.core.jit import Floats, Ints, IntTable, kernel

TICKETS = 10**14
"""A listed lottery has this many equally likely tickets, so its odds are decimals that add up exactly."""


class Stretch(NamedTuple):
    """A bidder holds an item on the tickets from `start` up to `end`."""

    start: int
    end: int
    item: int
    bidder: int


def list_outcomes(stretches: Sequence[Stretch], items: int) -> tuple[Ints, IntTable]:
    """A Birkhoff-von Neumann decomposition of shares that are laid out on the tickets without overlap.

    Returns each outcome's number of tickets, and who holds each item in it (-1 for nobody).
    """
    cuts = sorted({0, TICKETS, *(s.start for s in stretches), *(s.end for s in stretches)})
    holders = np.full((len(cuts) - 1, items), -1)
    for start, end, item, bidder in stretches:
        holders[bisect.bisect_left(cuts, start) : bisect.bisect_left(cuts, end), item] = bidder
    return np.array([end - start for start, end in pairwise(cuts)]), holders


def pick(odds: Floats | Ints, tickets: Floats) -> Ints:
    """For each uniform number in `tickets`, a position drawn in proportion to `odds`."""
    ends = np.cumsum(odds)
    return np.searchsorted(ends[:-1], tickets * ends[-1], side="right")


def draw_whole(item: Ints, share: Floats, items: int, draws: Draws) -> Floats:
    """1 for each share that wins its item, and 0 for the others. An item's shares sum to at most 1."""
    return winning_shares(item, share, draws.uniforms("whole items", items))


@kernel
def winning_shares(group: Ints, share: Floats, ticket: Floats) -> Floats:
    """Lays each group's shares end to end, and marks with 1 the one on which the group's ticket falls."""
    won = np.zeros(len(share))
    passed = np.zeros(len(ticket))
    for k in range(len(share)):
        g = group[k]
        if passed[g] <= ticket[g] < passed[g] + share[k]:
            won[k] = 1.0
        passed[g] += share[k]
    return won
