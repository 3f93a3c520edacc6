"""A page and its ads as arrays, and which ads take part."""

from dataclasses import dataclass

import numpy as np

from mechanisms.core.numeric.decimals import LAST_DIGIT, each_at_most, whole_units
from mechanisms.core.numeric.jit import Floats, Ints, kernel
from mechanisms.core.serving.budgets import meets, rounded_up


@dataclass(slots=True)
class Inventory:
    """Every ad, in request order. Bidder i's are at `start[i]:start[i + 1]`."""

    start: Ints
    ctr: Floats
    space: Floats
    size: Ints
    """An ad's space in whole units, as `room` is the page's."""
    room: int
    most_ads: int
    floor: Floats
    """An ad's own floor, as it was given. Empty if none has one."""
    category: Ints | None
    """Each bidder's, or -1. None if nobody has one."""

    def showable(self, bid: Floats) -> tuple[Ints, Ints]:
        """The ads that would take part if there were no floors, and their owners."""
        none = np.zeros(len(bid)), 0.0, self.start, self.floor[:0]
        return entrant_ads(np.arange(len(bid)), bid, *none, self.ctr, self.size, self.room)[:2]

    def lowest_floors(self) -> Floats:
        """For each bidder, of the ads that she could show; 0 if she has none."""
        lowest = np.full(len(self.start) - 1, np.inf)
        ad, owner = self.showable(np.ones(len(lowest)))
        np.minimum.at(lowest, owner, self.floor[ad])
        return np.where(lowest < np.inf, lowest, 0.0)


def in_units(space: Floats, page: float) -> tuple[Ints, int]:
    """The ads' sizes and the page's, in whole units. Ads that differ only in a computed last digit get one size."""
    size, room = whole_units(space, page)
    if room * LAST_DIGIT >= 1:  # With fewer units, sizes that differ cannot tie.
        order = np.argsort(size)[: np.count_nonzero(size <= room)]
        larger = ~each_at_most(space[order], np.append(0.0, space[order])[:-1])
        size[order] = np.maximum.accumulate(size[order] * larger)
    return size, room


@kernel
def entrant_ads(
    priority: Ints,
    bid: Floats,
    her_floor: Floats,
    unit: float,
    start: Ints,
    ad_floor: Floats,
    ctr: Floats,
    size: Ints,
    room: int,
) -> tuple[Ints, Ints, Floats]:
    """The ads that take part, by their bidders' priority and then from small to large; their owners; and the floors
    that apply to them.
    """
    ad, owner, floor = np.empty(len(ctr), np.int64), np.empty(len(ctr), np.int64), np.empty(len(ctr))
    end = 0
    for i in priority:
        first = end
        for a in range(start[i], start[i + 1]):
            least = max(her_floor[i], rounded_up(ad_floor[a], unit)) if len(ad_floor) else her_floor[i]
            if ctr[a] > 0 and size[a] <= room and meets(bid[i], least):
                at = end
                while at > first and size[ad[at - 1]] > size[a]:
                    ad[at], floor[at] = ad[at - 1], floor[at - 1]
                    at -= 1
                ad[at], floor[at], owner[end] = a, least, i
                end += 1
    return ad[:end], owner[:end], floor[:end]
