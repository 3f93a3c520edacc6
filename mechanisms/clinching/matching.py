"""One largest matching of bidders to keyword slots, repaired as their demands fall.

A bidder clinches what cannot be passed on to rivals along chains of swaps. Each sweep leaves every bidder a
witness: some matching in which she held only what she had clinched. `PEAK` is the most that a bidder holds in any of
those, so while her demand stays at or above it, all witnesses stand and nobody can clinch.

The last matching decides who gets which keyword, so a saved request replays only if the swaps keep their order.
That is why every sweep passes on all unclinched slots, though it makes the time grow as the square of the market.
"""

import numpy as np

from mechanisms.core.numeric.jit import Bools, Floats, Ints, IntTable, inlined_subkernel, kernel
from mechanisms.core.numeric.ranking import falling

CAP, SPARE, CLINCHED, PEAK, SEEN, CAME_BY, GAVE_UP, QUEUE = range(8)
"""The rows of the bidders' state. `CAP` is clinched plus demanded, and `SPARE` is that less what she holds."""
STEPS, SEARCHES = range(2)

_PRUNE_EVERY = 100  # Steps for each interest, so that pruning takes a small part of the time.
_ONE = np.uint64(1)

_Unsigned = np.ndarray[tuple[int, ...], np.dtype[np.uint64]]
_Graph = tuple[_Unsigned, _Unsigned, _Unsigned, _Unsigned, _Unsigned]
"""Where each bidder's interests start, and each one's keyword and seat; where each keyword's seats start, and each
one's bidder. A seat is an interest in the keywords' order."""


class Matching:
    """Interests are numbered by bidder. `stamina` ranks the bidders by how long they are likely to stay."""

    def __init__(self, bidder: Ints, keyword: Ints, slots: Ints, demand: Ints, stamina: Floats) -> None:
        self._bidder, self._keyword = bidder, keyword
        # Passing slots to those who stay longest makes sweeps rare. It changes no count and no price.
        seated, self._matched = best_seated(bidder, keyword, slots, stamina)
        self._state = np.zeros((8, len(demand)), np.int64)
        self._cap, self._spare, self._peak = self._state[CAP], self._state[SPARE], self._state[PEAK]
        self._cap[:] = demand
        self._spare[:] = demand - np.bincount(bidder[self._matched], minlength=len(demand))
        self._keyword_seen, self._counters = np.zeros(len(slots), np.int64), np.zeros(2, np.int64)
        self._seat(seated)

    @property
    def steps(self) -> int:
        return int(self._counters[STEPS])

    @property
    def matched(self) -> Bools:
        """Whether each interest holds a slot."""
        self._matched[self._seated] = self._held
        return self._matched

    def sweep(self) -> list[list[int]]:
        """The bidders who clinch now, each with her count."""
        sales = _sweep(*self._graph, self._held, self._state, self._keyword_seen, self._counters).tolist()
        if self.steps > self._next_pruning:
            self._matched = self.matched
            live = _reach_demand(*self._graph, self._held, self._spare)
            self._seat(self._seated[live[self._bidder[self._seated]]])
        return sales

    def lower_demand(self, i: int, by: int) -> list[list[int]]:
        self._cap[i] -= by
        self._spare[i] -= by
        return self.sweep() if self._cap[i] < self._peak[i] else []

    def _seat(self, seated: Ints) -> None:
        """Makes the graph of these interests, which are in the keywords' order."""
        seat, bidder, keyword = np.argsort(seated), self._bidder[seated], self._keyword[seated]
        start = np.searchsorted(bidder[seat], np.arange(len(self._cap) + 1))
        first_seat = np.searchsorted(keyword, np.arange(len(self._keyword_seen) + 1))
        self._graph = start, keyword[seat], seat, first_seat, bidder
        self._seated, self._held = seated, self._matched[seated]
        self._next_pruning = self.steps + _PRUNE_EVERY * (len(seated) + len(start) + len(first_seat))


def best_seated(bidder: Ints, keyword: Ints, slots: Ints, merit: Floats) -> tuple[Ints, Bools]:
    """The interests by keyword and then by their bidders' falling merit, and which are among a keyword's best."""
    seated = np.lexsort((np.argsort(falling(merit))[bidder], keyword))
    in_order = keyword[seated]
    best = np.empty(len(bidder), np.bool_)
    best[seated] = np.arange(len(bidder)) - np.searchsorted(in_order, in_order) < slots[in_order]
    return seated, best


@kernel
def _sweep(
    start: Ints,
    keyword: Ints,
    seat: Ints,
    first_seat: Ints,
    bidder: Ints,
    held: Bools,
    state: IntTable,
    keyword_seen: Ints,
    counters: Ints,
) -> IntTable:
    # Unsigned positions spare every look-up a test for a negative index.
    u = np.uint64
    graph = (start.view(u), keyword.view(u), seat.view(u), first_seat.view(u), bidder.view(u))
    bidders = len(start) - 1
    for i in range(bidders):
        if state[SPARE, i] < 0:
            stuck = _pass_on(graph, held, state, keyword_seen, counters, u(i), -state[SPARE, i])
            # Only a reserve leaves her more than she can afford or pass on. That stays unsold.
            for interest in range(start[i + 1] - 1, start[i] - 1, -1):
                if stuck and held[seat[interest]]:
                    held[seat[interest]], stuck = False, stuck - 1
            state[SPARE, i] = 0
    sales, found = np.empty((bidders, 2), np.int64), 0
    for i in range(bidders):
        state[PEAK, i] = state[CAP, i] - state[SPARE, i]
        sales[found, 0] = i
        found += state[PEAK, i] > state[CLINCHED, i]
    counters[STEPS] += bidders
    clinching = 0
    for k in range(found):
        giver = u(sales[k, 0])
        unclinched = state[CAP, giver] - state[SPARE, giver] - state[CLINCHED, giver]
        stuck = _pass_on(graph, held, state, keyword_seen, counters, giver, unclinched)
        state[SPARE, giver] += unclinched - stuck
        if stuck:
            sales[clinching, 0], sales[clinching, 1] = giver, stuck
            state[CLINCHED, giver] += stuck
            clinching += 1
    return sales[:clinching]


@inlined_subkernel
def _pass_on(
    graph: _Graph, held: Bools, state: IntTable, keyword_seen: Ints, counters: Ints, giver: np.uint64, count: int
) -> int:
    """Moves `count` of a bidder's slots to those with demand to spare. Returns how many could not be moved."""
    start, keyword, seat, first_seat, bidder = graph
    steps = 0
    # Nine in ten go straight to a rival on the same keyword, and one scan finds all of those.
    for interest in range(start[giver], start[giver + _ONE]):
        steps += 1
        if held[seat[interest]]:
            for taken in range(first_seat[keyword[interest]], first_seat[keyword[interest] + _ONE]):
                steps += 1
                if (state[SPARE, bidder[taken]] > 0) & (not held[taken]):
                    held[taken], held[seat[interest]] = True, False
                    _take(state, bidder[taken])
                    count -= 1
                    break
            if not count:
                break
    counters[STEPS] += steps
    while count and _pass_along_chain(graph, held, state, keyword_seen, counters, giver):
        count -= 1
    return count


@inlined_subkernel
def _pass_along_chain(
    graph: _Graph, held: Bools, state: IntTable, keyword_seen: Ints, counters: Ints, source: np.uint64
) -> bool:
    """Moves one of a bidder's slots, by the shortest chain of swaps, to someone with demand to spare."""
    start, keyword, seat, first_seat, bidder = graph
    counters[SEARCHES] += 1
    search, head, tail, steps = counters[SEARCHES], np.uint64(0), _ONE, 0
    state[SEEN, source], state[QUEUE, 0] = search, source
    while head < tail:
        giver = np.uint64(state[QUEUE, head])
        head += _ONE
        for interest in range(start[giver], start[giver + _ONE]):
            steps += 1
            given, k = seat[interest], keyword[interest]
            if (not held[given]) | (keyword_seen[k] == search):
                continue
            keyword_seen[k] = search
            for taken in range(first_seat[k], first_seat[k + _ONE]):
                steps += 1
                taker = bidder[taken]
                if held[taken] | (state[SEEN, taker] == search):
                    continue
                state[SEEN, taker], state[CAME_BY, taker], state[GAVE_UP, taker] = search, taken, given
                if state[SPARE, taker] > 0:
                    _take(state, taker)
                    while taker != source:
                        held[state[CAME_BY, taker]], held[state[GAVE_UP, taker]] = True, False
                        taker = bidder[state[GAVE_UP, taker]]
                    counters[STEPS] += steps
                    return True
                state[QUEUE, tail] = taker
                tail += _ONE
    counters[STEPS] += steps
    return False


@inlined_subkernel
def _take(state: IntTable, taker: np.uint64) -> None:
    state[SPARE, taker] -= 1
    state[PEAK, taker] = max(state[PEAK, taker], state[CAP, taker] - state[SPARE, taker])


@kernel
def _reach_demand(
    start: Ints, keyword: Ints, seat: Ints, first_seat: Ints, bidder: Ints, held: Bools, spare: Ints
) -> Bools:
    """Who has demand to spare, or a chain of swaps to someone who has.

    After a sweep the others have clinched all that they want, and no later chain can pass through them.
    """
    live, keyword_seen = np.empty(len(spare), np.bool_), np.zeros(len(first_seat), np.bool_)
    stack, depth = np.empty(len(spare), np.int64), 0
    for i in range(len(spare)):
        live[i], stack[depth] = spare[i] > 0, i
        depth += live[i]
    while depth:
        depth -= 1
        taker = stack[depth]
        for interest in range(start[taker], start[taker + 1]):
            k = keyword[interest]
            if held[seat[interest]] or keyword_seen[k]:
                continue
            keyword_seen[k] = True
            for given in range(first_seat[k], first_seat[k + 1]):
                if held[given] and not live[bidder[given]]:
                    live[bidder[given]], stack[depth] = True, bidder[given]
                    depth += 1
    return live
