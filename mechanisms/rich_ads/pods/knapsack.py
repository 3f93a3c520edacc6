"""The best choice of ads, at most one of each group, within a room and a count: the search's bound.

It keeps the front of choices that no other beats in size, count and worth at once, so the unit of time does not matter.
"""

from typing import NamedTuple

import numpy as np

from mechanisms.core.numeric.jit import Ints, IntTable, inlined_subkernel, subkernel

SIZE, ADS, WORTH, EARLIER, AD = range(5)
"""The columns of `choices`. A choice is an `EARLIER` one, and one `AD` more. Choice 0 is the empty one."""


class Knapsack(NamedTuple):
    # The caller fills these in: the candidates by falling worth, and by ad her worth and her group.
    candidates: Ints
    worth: Ints
    group: Ints
    choices: IntTable
    fronts: IntTable
    """Three lists of choices by rising size, which take turns. `solve` leaves its result in the first."""
    # Room to work in.
    kept: Ints
    groups: Ints
    smallest: Ints
    highest: Ints


@subkernel
def new_knapsack(ads: int, groups: int, most_choices: int) -> Knapsack:
    by_ad, choices = np.empty((6, ads + 1), np.int64), np.empty((most_choices, 5), np.int64)
    fronts, smallest = np.empty((3, most_choices), np.int64), np.zeros(groups, np.int64)
    return Knapsack(by_ad[0], by_ad[1], by_ad[2], choices, fronts, by_ad[3], by_ad[4], smallest, by_ad[5])


@inlined_subkernel
def solve(
    sack: Knapsack, size: Ints, candidates: int, room: int, count: int, counted: bool, steps: int
) -> tuple[int, int]:
    """The length of the front, and the steps that are left: below 0 if they or the `choices` ran out.

    Choices count their ads only if they must be `counted`, or the count can bind. That keeps the front short.
    """
    least = room + 1
    for k in range(candidates):
        least = min(least, size[sack.candidates[k]])
    kept, groups, steps = _keep_useful(sack, size, candidates, room, min(count, room // least), steps)
    counted |= count < min(groups, room // least)
    for column in range(5):
        sack.choices[0, column] = 0
    sack.fronts[0, 0] = 0
    front, length, made = 0, 1, 1
    for g in range(groups):
        base, base_length, steps = front, length, steps - kept
        for k in range(kept):
            ad = sack.kept[k]
            if sack.group[ad] != sack.groups[g]:
                continue
            if steps < 0 or made + base_length > len(sack.choices):
                return 1, -1
            rows = front, base, (base + 1) % 3 if front == base else 3 - base - front
            limits = room, min(count, groups) if counted else 0, int(counted)
            steps -= (2 + limits[1] // 8) * (length + base_length)
            length, made = _merge(sack, rows, length, base_length, made, ad, size[ad], limits)
            front = rows[2]
    for k in range(length):
        sack.fronts[0, k] = sack.fronts[front, k]
    return length, steps


@inlined_subkernel
def _keep_useful(sack: Knapsack, size: Ints, candidates: int, room: int, most: int, steps: int) -> tuple[int, int, int]:
    """Lists the ads that matter, and their groups. Returns how many of each, and the steps left.

    An ad does not matter if a better one that is no larger could always take its place: one of its own group, or one
    each of more groups than the rest of a choice can use.
    """
    too_large, kept, groups = room + 1, 0, 0
    for k in range(candidates):
        ad = sack.candidates[k]
        group = sack.group[ad]
        if size[ad] >= too_large or 0 < sack.smallest[group] <= size[ad]:
            continue
        better, steps = 0, steps - groups
        if steps < 0:
            break
        for g in range(groups):
            better += sack.smallest[sack.groups[g]] <= size[ad]
        if better >= most:
            too_large = size[ad]
            continue
        if sack.smallest[group] == 0:
            sack.groups[groups], groups = group, groups + 1
        sack.smallest[group], sack.kept[kept], kept = size[ad], ad, kept + 1
    for g in range(groups):
        sack.smallest[sack.groups[g]] = 0
    return kept, groups, steps


@inlined_subkernel
def _merge(
    sack: Knapsack,
    rows: tuple[int, int, int],
    old_length: int,
    base_length: int,
    made: int,
    ad: int,
    size: int,
    limits: tuple[int, int, int],
) -> tuple[int, int]:
    """The front of the old choices, and the base ones with `ad` added. Returns its length, and the choices made."""
    choices, fronts, highest = sack.choices, sack.fronts, sack.highest
    (old_row, base_row, new_row), (room, count, counted) = rows, limits
    for ads in range(count + 1):
        highest[ads] = -1
    old = base = length = 0
    while True:
        while base < base_length and choices[fronts[base_row, base], ADS] + counted > count:
            base += 1
        earlier, choice = fronts[base_row, min(base, base_length - 1)], fronts[old_row, min(old, old_length - 1)]
        new = choices[earlier, SIZE] + size, choices[earlier, ADS] + counted, -choices[earlier, WORTH] - sack.worth[ad]
        held = choices[choice, SIZE], choices[choice, ADS], -choices[choice, WORTH]
        if base < base_length and new[0] <= room and (old == old_length or new < held):
            base, ads, worth = base + 1, new[1], -new[2]
            if worth <= highest[ads]:
                continue
            choice, made = made, made + 1
            choices[choice, SIZE], choices[choice, ADS], choices[choice, WORTH] = new[0], ads, worth
            choices[choice, EARLIER], choices[choice, AD] = earlier, ad
        elif old < old_length:
            old, ads, worth = old + 1, held[1], -held[2]
            if worth <= highest[ads]:
                continue
        else:
            return length, made
        fronts[new_row, length], length = choice, length + 1
        while ads <= count and highest[ads] < worth:
            highest[ads], ads = worth, ads + 1
