"""The best break, and the best without each of its winners, by branch and bound.

The bound picks the ads that would be best if each had one label. Where two picks clash, the search tries the break with
one of them, and then without. Breaks are compared by their totals, level by level.
"""

from typing import NamedTuple

import numpy as np

from mechanisms.core.numeric.jit import Bools, Ints, inlined_subkernel, kernel, subkernel
from mechanisms.rich_ads.pods.bound import Bound, adjust_tolls, estimate, new_bound
from mechanisms.rich_ads.pods.filling import (
    COUNT,
    DECIDED,
    ROOM,
    STEPS,
    TAKEN,
    Ads,
    Filling,
    drop,
    fits,
    has_free_labels,
    take,
    undo,
)

_HOPELESS, _IMPROVED, _AGAIN = -1, -2, -3
_EASY_BRANCHES = 20  # Tolls cost more than they save in a search that ends sooner.
_TOLL_ROUNDS = 8


class _Best(NamedTuple):
    shown: Bools
    total: Ints
    goal: Ints
    """The least totals that count as a find. Levels past its end are ignored."""


@kernel
def best_break(
    ads: Ads, tie_order: Ints, free: Ints, room: int, count: int, capped: bool, priced: bool, steps: int, choices: int
) -> tuple[Bools, Ints, int]:
    """Who is shown; if `priced`, the weight above which each of them stays in; and the steps left, or less than 0.

    `free` has how many ads may share each label, and `choices` bounds the memory.
    """
    n, levels = len(ads.weight), len(ads.grain)
    by_ad, by_level = np.zeros((3, n), np.int64), np.zeros((5, levels), np.int64)
    pod = Filling(by_ad[0], by_ad[1], free, by_level[0], np.array([room, count, steps, 0]))
    bound, threshold = new_bound(n, len(free), capped, choices), by_ad[2]
    best = _Best(np.zeros(n, np.bool_), by_level[1], by_level[2])
    _search(ads, pod, bound, best, False)
    _break_ties(ads, pod, bound, best, tie_order)
    for ad in range(n if priced else 0):
        if best.shown[ad] and pod.left[STEPS] >= 0:
            level = ads.level[ad]
            without = _Best(np.zeros(n, np.bool_), by_level[3], by_level[4][: level + 1])
            for higher in range(level + 1):
                without.total[higher] = without.goal[higher] = best.total[higher]
            without.total[level] = others = best.total[level] - ads.weight[ad]
            without.goal[level] = others + ads.grain[level]
            drop(pod, ad)
            _search(ads, pod, bound, without, False)
            undo(ads, pod, 0)
            threshold[ad] = without.total[level] - others
    return best.shown, threshold, pod.left[STEPS]


@subkernel
def _break_ties(ads: Ads, pod: Filling, bound: Bound, best: _Best, tie_order: Ints) -> None:
    """Each ad in turn is taken if a break as good as the best has her, and all who were taken before."""
    is_pruned = False
    for ad in tie_order:
        if pod.left[STEPS] >= 0 and not best.shown[ad] and fits(ads, pod, ad):
            for level in range(len(best.goal)):
                best.goal[level] = best.total[level]
            if not is_pruned:  # One look at the bound drops most of those who need no trial.
                is_pruned = True
                _look(ads, pod, bound, best)
            if fits(ads, pod, ad):
                decided = pod.left[DECIDED]
                take(ads, pod, ad)
                _search(ads, pod, bound, best, True)
                undo(ads, pod, decided)
                if not best.shown[ad]:
                    drop(pod, ad)
        if best.shown[ad]:
            take(ads, pod, ad)
            is_pruned = False
    undo(ads, pod, 0)


@subkernel
def _search(ads: Ads, pod: Filling, bound: Bound, best: _Best, any_will_do: bool) -> None:
    """Leaves in `best` the best way to complete the break, if one reaches its goal."""
    start, branches = pod.left[DECIDED], 0
    while pod.left[STEPS] >= 0 and len(best.goal):
        ad = _branch(ads, pod, bound, best, branches > _EASY_BRANCHES)
        if ad == _IMPROVED and any_will_do:
            break
        if ad >= 0:
            take(ads, pod, ad)
            branches += 1
        elif ad == _HOPELESS:
            last = pod.left[DECIDED] - 1
            while last >= start and pod.state[pod.trail[last]] != TAKEN:
                last -= 1
            if last < start:
                break
            undo(ads, pod, last)
            drop(pod, pod.trail[last])
    undo(ads, pod, start)


@subkernel
def _look(ads: Ads, pod: Filling, bound: Bound, best: _Best) -> tuple[int, int, int, int]:
    """Bounds the levels from the top, for as long as each can only just reach its goal.

    Returns how many ads were picked, or `_HOPELESS`; the last level; and the room and count that it had.
    """
    room, count, picks, level = pod.left[ROOM], pod.left[COUNT], np.int64(0), np.int64(0)
    while True:
        needed = best.goal[level] - pod.total[level]
        found = estimate(ads, pod, bound, level, room, count, needed, picks, np.bool_(False))
        if found.most < needed or pod.left[STEPS] < 0:
            return _HOPELESS, level, room, count
        if found.most > needed or level + 1 == len(best.goal):
            return found.picks, level, room, count
        room, count, picks, level = room - found.room, count - found.count, found.picks, level + 1


@subkernel
def _branch(ads: Ads, pod: Filling, bound: Bound, best: _Best, tolled: bool) -> int:
    """The ad to decide on next, or `_HOPELESS`, or `_IMPROVED` if a better break was found."""
    picks, level, room, count = _look(ads, pod, bound, best)
    if picks == _HOPELESS:
        return _HOPELESS
    clash = _try_picks(ads, pod, bound, best, picks)
    for _ in range(_TOLL_ROUNDS if tolled and clash >= 0 else 0):
        needed = best.goal[level] - pod.total[level]
        found = estimate(ads, pod, bound, level, room, count, needed, np.int64(0), tolled)
        if found.most < needed:
            return _HOPELESS
        adjust_tolls(ads, pod, bound, found.picks, found.most - needed + ads.grain[level])
        if _try_picks(ads, pod, bound, best, found.picks) == _IMPROVED:
            return _IMPROVED
    return clash if clash < 0 or fits(ads, pod, clash) else _AGAIN


@subkernel
def _try_picks(ads: Ads, pod: Filling, bound: Bound, best: _Best, picks: int) -> int:
    """Completes the break with the picks that fit together, and then with any ads. Returns `_IMPROVED` if that reaches
    the goal, and else the pick to branch on.
    """
    decided, clash = pod.left[DECIDED], -1
    for k in range(1, picks):  # The best come first.
        ad, at = bound.picks[k], k
        while at and bound.picks[at - 1] > ad:
            bound.picks[at], at = bound.picks[at - 1], at - 1
        bound.picks[at] = ad
    for k in range(picks):
        ad = bound.picks[k]
        if fits(ads, pod, ad):
            take(ads, pod, ad)
        elif clash < 0:
            clash = bound.picks[0] if has_free_labels(ads, pod, ad) else ad
    for ad in range(len(ads.weight)):
        if fits(ads, pod, ad):
            take(ads, pod, ad)
    pod.left[STEPS] -= len(ads.weight) + picks * picks
    if _reaches(pod.total, best.goal):
        clash = _IMPROVED
        for ad in range(len(ads.weight)):
            best.shown[ad] = pod.state[ad] == TAKEN
        for level in range(len(best.goal)):
            best.total[level] = best.goal[level] = pod.total[level]
        best.goal[-1] += ads.grain[len(best.goal) - 1]
    undo(ads, pod, decided)
    return clash


@inlined_subkernel
def _reaches(total: Ints, goal: Ints) -> bool:
    for level in range(len(goal)):
        if total[level] != goal[level]:
            return total[level] > goal[level]
    return True
