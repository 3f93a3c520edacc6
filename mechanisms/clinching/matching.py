"""One largest matching of bidders to keyword slots, repaired as their demands fall.

A bidder clinches what cannot be passed on to rivals along alternating paths. Each sweep leaves every bidder a
witness: some matching in which she held only what she had clinched. `peak` is the most that a bidder holds in any of
those, so while her demand stays at or above it, all witnesses stand and nobody can clinch.
"""

import numpy as np

from mechanisms.core.jit import Bools, Floats, Ints, IntTable, kernel, subkernel

HELD, CAP, CLINCHED, PEAK, SEEN, CAME_BY, GAVE_UP, QUEUE = range(8)

_Graph = tuple[Ints, Ints, Ints, Ints, Ints, Bools]


class Matching:
    """Interests are numbered by bidder. `stamina` ranks the bidders by how long they are likely to stay."""

    def __init__(self, bidder: Ints, keyword: Ints, slots: Ints, stamina: Floats) -> None:
        bidders = len(stamina)
        # Passing slots to those who stay longest makes sweeps rare. It changes no count and no price.
        by_keyword = np.lexsort((-stamina[bidder], keyword))
        keyword_start = np.searchsorted(keyword[by_keyword], np.arange(len(slots) + 1))
        self.matched = np.zeros(len(bidder), np.bool_)
        place = np.arange(len(bidder)) - keyword_start[keyword[by_keyword]]
        self.matched[by_keyword] = place < slots[keyword[by_keyword]]
        start = np.searchsorted(bidder, np.arange(bidders + 1))
        self._graph = (start, bidder, keyword, keyword_start, by_keyword, self.matched)
        self._state = np.zeros((8, bidders), np.int64)
        self._state[HELD] = np.bincount(bidder[self.matched], minlength=bidders)
        self._state[CAP] = np.diff(start)
        self._keyword_seen = np.zeros(len(slots), np.int64)
        self._counters = np.zeros(2, np.int64)
        self._cap, self._peak = self._state[CAP], self._state[PEAK]

    @property
    def steps(self) -> int:
        return int(self._counters[1])

    def sweep(self) -> list[list[int]]:
        """The bidders who clinch now, each with her count."""
        return _sweep(*self._graph, self._state, self._keyword_seen, self._counters).tolist()

    def lower_demand(self, i: int, by: int) -> list[list[int]]:
        self._cap[i] -= by
        return self.sweep() if self._cap[i] < self._peak[i] else []


@kernel
def _sweep(
    start: Ints,
    bidder: Ints,
    keyword: Ints,
    keyword_start: Ints,
    by_keyword: Ints,
    matched: Bools,
    state: IntTable,
    keyword_seen: Ints,
    counters: Ints,
) -> IntTable:
    graph = (start, bidder, keyword, keyword_start, by_keyword, matched)
    bidders = len(start) - 1
    for i in range(bidders):
        while state[HELD, i] > state[CAP, i] and _pass_one_on(graph, state, keyword_seen, counters, i):
            pass
    sales, found = np.empty((bidders, 2), np.int64), 0
    for i in range(bidders):
        state[PEAK, i] = state[HELD, i]
        if state[HELD, i] > state[CLINCHED, i]:
            sales[found, 0] = i
            found += 1
    counters[1] += bidders
    clinching = 0
    for k in range(found):
        i = sales[k, 0]
        while state[HELD, i] > state[CLINCHED, i] and _pass_one_on(graph, state, keyword_seen, counters, i):
            pass
        if state[HELD, i] > state[CLINCHED, i]:
            sales[clinching, 0], sales[clinching, 1] = i, state[HELD, i] - state[CLINCHED, i]
            state[CLINCHED, i] = state[HELD, i]
            clinching += 1
    return sales[:clinching]


@subkernel
def _pass_one_on(graph: _Graph, state: IntTable, keyword_seen: Ints, counters: Ints, source: int) -> bool:
    """Moves one of a bidder's slots, by the shortest chain of swaps, to someone with demand to spare."""
    start, bidder, keyword, keyword_start, by_keyword, matched = graph
    counters[0] += 1
    search, head, tail = counters[0], 0, 1
    state[SEEN, source], state[QUEUE, 0] = search, source
    while head < tail:
        giver = state[QUEUE, head]
        head += 1
        counters[1] += start[giver + 1] - start[giver]
        for given in range(start[giver], start[giver + 1]):
            if not matched[given] or keyword_seen[keyword[given]] == search:
                continue
            keyword_seen[keyword[given]] = search
            for k in range(keyword_start[keyword[given]], keyword_start[keyword[given] + 1]):
                taken = by_keyword[k]
                taker = bidder[taken]
                counters[1] += 1
                if matched[taken] or state[SEEN, taker] == search or state[CAP, taker] == 0:
                    continue
                state[SEEN, taker], state[CAME_BY, taker], state[GAVE_UP, taker] = search, taken, given
                if state[HELD, taker] < state[CAP, taker]:
                    state[HELD, source] -= 1
                    state[HELD, taker] += 1
                    state[PEAK, taker] = max(state[PEAK, taker], state[HELD, taker])
                    while taker != source:
                        matched[state[CAME_BY, taker]], matched[state[GAVE_UP, taker]] = True, False
                        taker = bidder[state[GAVE_UP, taker]]
                    return True
                state[QUEUE, tail] = taker
                tail += 1
    return False
