"""Finds slot shares that give each bidder her clicks, laid out on the tickets of a lottery over whole pages.

This is preemptive scheduling on machines of different speeds, with tickets for time. A lane holds at most one slot on
each ticket, and starts as one slot on all of them. A bidder who may hold k slots takes k - 1 whole lanes, and from the
lanes on either side of those she takes the head of one and the tail of the other, cut where her clicks come out
right. What she leaves of the two is a lane again. So each bidder adds one cut, and there is at most one page more
than there are winners.
"""

from dataclasses import dataclass, field
from itertools import pairwise

from mechanisms.core.numeric.lottery import TICKETS, Stretch

SNAP = 1e-12
"""A cut moves to an existing one if that changes her clicks by less than this share of the supply."""

_Piece = tuple[int, int, int]


@dataclass(slots=True)
class _Lane:
    clicks: float = 0.0
    pieces: list[_Piece] = field(default_factory=list)
    """Start, end and slot, in order."""


def lay_out(slot_clicks: list[float], won: list[float], max_slots: list[int]) -> list[Stretch]:
    """Takes the slots from the best down. `won` must be feasible, as the clock's result is."""
    snap = SNAP * sum(slot_clicks)
    lanes = [_Lane(clicks, [(0, TICKETS, slot)]) for slot, clicks in enumerate(slot_clicks)]
    stretches = []
    for i in sorted((i for i, clicks in enumerate(won) if clicks), key=lambda i: -won[i] / max_slots[i]):
        width, first = max_slots[i], 0
        while first + 1 < len(lanes) and sum(lane.clicks for lane in lanes[first + 1 : first + 1 + width]) >= won[i]:
            first += 1
        better, *whole, worse = (lanes[first : first + width + 1] + [_Lane()] * (width + 1))[: width + 1]
        cut = _cut(better, worse, won[i] - sum(lane.clicks for lane in whole), slot_clicks, snap)
        own_pieces = _splice(better, worse, cut) + [piece for lane in whole for piece in lane.pieces]
        stretches += [Stretch(*piece, i) for piece in own_pieces]
        rest = _splice(worse, better, cut)
        clicks = sum((end - start) * slot_clicks[slot] for start, end, slot in rest) / TICKETS
        lanes[first : first + width + 1] = [_Lane(clicks, rest)] if rest else []
    return stretches


def _splice(head: _Lane, tail: _Lane, cut: int) -> list[_Piece]:
    before = [(start, min(end, cut), slot) for start, end, slot in head.pieces if start < cut]
    return before + [(max(start, cut), end, slot) for start, end, slot in tail.pieces if end > cut]


def _cut(head: _Lane, tail: _Lane, wanted: float, slot_clicks: list[float], snap: float) -> int:
    """The first ticket at which `head` before it and `tail` after it make `wanted` clicks."""
    changes = [(0, 0.0), (TICKETS, 0.0)]
    for sign, lane in ((1, head), (-1, tail)):
        for start, end, slot in lane.pieces:
            changes += [(start, sign * slot_clicks[slot]), (end, -sign * slot_clicks[slot])]
    missing, rate = wanted - tail.clicks, 0.0
    for (start, change), (end, _) in pairwise(sorted(changes)):
        if missing <= snap:
            return start
        rate += change
        gain = rate * (end - start) / TICKETS
        if gain > missing + snap:
            return start + round(missing / rate * TICKETS)
        missing -= gain
    return TICKETS
