"""Turns shares into lotteries over whole items, with exactly those shares as the odds."""

import bisect
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Bools, Floats, Ints, IntTable, kernel
from mechanisms.core.numeric.ranking import grouped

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


def draw_systematic(odds: Floats, most: int, ticket: Floats) -> Bools:
    """Draws each position with its odds, and never more than `most`, which their sum must not pass.

    The odds lie end to end, and those are drawn that hold the one `ticket` plus a whole number.
    """
    ends = np.minimum(np.cumsum(odds), most)
    return np.diff(np.floor(ends) + (ticket < ends % 1), prepend=0) > 0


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


@kernel
def draw_in_forest(left: Ints, right: Ints, tickets: Ints, uniform: Floats) -> Bools:
    """Draws edges of a forest, each with odds `tickets / TICKETS`. `uniform` has a number for each node.

    A node gets the sum of its edges' odds, rounded up or down. It lays its edges end to end, wraps them round the
    tickets, and takes those that hold its own ticket. That ticket is drawn to agree with the edge to its parent.
    """
    edges = len(tickets)
    node_at = np.empty(2 * edges, np.int64)
    for e in range(edges):
        node_at[2 * e], node_at[2 * e + 1] = left[e], right[e]
    ends, start = grouped(np.arange(2 * edges), node_at, len(uniform))
    drawn = np.zeros(edges, np.bool_)
    unseen, root = -2, -1
    parent_edge, stack = np.full(len(uniform), unseen), np.empty(len(uniform), np.int64)
    for first in range(len(uniform)):
        if parent_edge[first] != unseen:
            continue
        parent_edge[first], stack[0], depth = root, first, 1
        while depth:
            depth -= 1
            node = stack[depth]
            parent, low, width = parent_edge[node], 0, TICKETS
            if parent != root:
                for k in range(start[node], start[node + 1]):
                    if ends[k] // 2 < parent:
                        low = (low + tickets[ends[k] // 2]) % TICKETS
                width = tickets[parent]
                if not drawn[parent]:
                    low, width = low + width, TICKETS - width
            ticket = (low + min(int(uniform[node] * width), width - 1)) % TICKETS
            for k in range(start[node], start[node + 1]):
                e, other = ends[k] // 2, node_at[ends[k] ^ 1]
                if parent_edge[other] == unseen:
                    drawn[e] = ticket < tickets[e]
                    parent_edge[other], stack[depth] = e, other
                    depth += 1
                ticket = (ticket - tickets[e]) % TICKETS
    return drawn
