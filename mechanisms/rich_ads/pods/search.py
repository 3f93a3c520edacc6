"""The best break, and the best without each of its winners, by branch and bound.

The bound picks the ads that would be best if each had one label. Where two picks clash, the search tries the break with
one of them, and then without. Breaks are compared by their totals, level by level.
"""

from typing import NamedTuple

import numpy as np

from mechanisms.core.numeric.jit import Bools, Ints, borrowing_subkernel, inlined_subkernel, kernel
from mechanisms.rich_ads.pods.bound import Bound, Estimate, adjust_tolls, drop_hopeless, estimate, new_bound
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

_NONE, _HOPELESS = -1, -2
_EASY_BRANCHES = 8  # Tolls cost more than they save in a search that ends sooner.
_TOLL_ROUNDS = 4


class _Best(NamedTuple):
    shown: Bools
    total: Ints
    goal: Ints
    """The least totals that count as a find. Levels past its end are ignored."""


@kernel
def best_break(
    ads: Ads, tie_order: Ints, free: Ints, room: int, count: int, priced: bool, steps: int, choices: int
) -> tuple[Bools, Ints, int]:
    """Who is shown; if `priced`, the weight above which each of them stays in; and the steps left, or less than 0.

    `free` has how many ads may share each label, and `choices` bounds the memory.
    """
    n, levels = len(ads.weight), len(ads.grain)
    by_ad, by_level, shown = np.zeros((3, n), np.int64), np.zeros((5, levels), np.int64), np.zeros((2, n), np.bool_)
    pod = Filling(by_ad[0], by_ad[1], free, by_level[0], np.array([room, count, steps, 0]))
    best, spare = _Best(shown[0], by_level[1], by_level[2]), _Best(shown[1], by_level[3], by_level[4])
    _fill_and_price(ads, pod, new_bound(n, len(free), choices), best, spare, tie_order, by_ad[2, : n * priced])
    return best.shown, by_ad[2], pod.left[STEPS]


@borrowing_subkernel
def _fill_and_price(
    ads: Ads, pod: Filling, bound: Bound, best: _Best, spare: _Best, tie_order: Ints, threshold: Ints
) -> None:
    _search(ads, pod, bound, best, _NONE)
    _break_ties(ads, pod, bound, best, tie_order)
    for ad in range(len(threshold)):
        if best.shown[ad] and pod.left[STEPS] >= 0:
            threshold[ad] = _threshold(ads, pod, bound, best, spare, ad)


@borrowing_subkernel
def _threshold(ads: Ads, pod: Filling, bound: Bound, best: _Best, spare: _Best, winner: int) -> int:
    """What the others of her level would gain without her. She costs higher levels nothing; lower do not count."""
    level, others = ads.level[winner], 0
    without = _Best(spare.shown, spare.total, spare.goal[: level + 1])
    for k in range(level + 1):
        without.goal[k] = 0
    for ad in range(len(best.shown)):
        if best.shown[ad] and ad != winner:
            bound.picks[others], others = ad, others + 1
    drop(pod, winner)
    _try_picks(ads, pod, bound, without, others)
    _search(ads, pod, bound, without, _NONE)
    undo(ads, pod, 0)
    return without.total[level] - (best.total[level] - ads.weight[winner])


@borrowing_subkernel
def _break_ties(ads: Ads, pod: Filling, bound: Bound, best: _Best, tie_order: Ints) -> None:
    """Each ad in turn is taken if a break as good as the best has her, and all who were taken before."""
    is_pruned = False
    for ad in tie_order:
        if pod.left[STEPS] >= 0 and not best.shown[ad] and fits(ads, pod, ad):
            for level in range(len(best.goal)):
                best.goal[level] = best.total[level]
            if not is_pruned:  # One estimate spares most ads a trial.
                is_pruned, found = True, _estimate_levels(ads, pod, bound, best)
                drop_hopeless(ads, pod, bound, found, _needed(pod, best, found))
            if fits(ads, pod, ad):
                decided = pod.left[DECIDED]
                take(ads, pod, ad)
                _search(ads, pod, bound, best, ad)
                undo(ads, pod, decided)
                if not best.shown[ad]:
                    drop(pod, ad)
        if best.shown[ad]:
            take(ads, pod, ad)
            is_pruned = False
    undo(ads, pod, 0)


@borrowing_subkernel
def _search(ads: Ads, pod: Filling, bound: Bound, best: _Best, on_trial: int) -> None:
    """Leaves in `best` the best completion that reaches its goal, if any. With an ad `on_trial`, the first will do."""
    start, branches = pod.left[DECIDED], 0
    while pod.left[STEPS] >= 0 and (on_trial == _NONE or not best.shown[on_trial]):
        ad = _branch(ads, pod, bound, best, branches > _EASY_BRANCHES)
        if ad == _HOPELESS:
            last = pod.left[DECIDED] - 1
            while last >= start and pod.state[pod.trail[last]] != TAKEN:
                last -= 1
            if last < start:
                break
            undo(ads, pod, last)
            drop(pod, pod.trail[last])
        elif ad != _NONE and fits(ads, pod, ad):
            take(ads, pod, ad)
            branches += 1
    undo(ads, pod, start)


@borrowing_subkernel
def _branch(ads: Ads, pod: Filling, bound: Bound, best: _Best, tolled: bool) -> int:
    """The ad to decide on next; or `_HOPELESS`; or `_NONE` if the goal has risen, and needs a new estimate."""
    found, clash = _estimate_levels(ads, pod, bound, best), _NONE
    for done in range(1 + _TOLL_ROUNDS * tolled):
        if done:
            found = estimate(ads, pod, bound, found.level, found.room, found.max_ads, 0, tolled)
        if found.most >= _needed(pod, best, found):
            pick = _try_picks(ads, pod, bound, best, found.picks)
            clash = pick if pick != _NONE else clash
        if found.most < _needed(pod, best, found) or pod.left[STEPS] < 0:
            return _HOPELESS
        drop_hopeless(ads, pod, bound, found, _needed(pod, best, found))
        if clash == _NONE:
            break
        if done:
            adjust_tolls(ads, pod, bound, found.picks, found.most - _needed(pod, best, found) + ads.grain[found.level])
    return clash


@borrowing_subkernel
def _estimate_levels(ads: Ads, pod: Filling, bound: Bound, best: _Best) -> Estimate:
    """Bounds the levels from the top, for as long as each can only just reach its goal."""
    room, count, picks, level = pod.left[ROOM], pod.left[COUNT], 0, 0
    while True:
        found = estimate(ads, pod, bound, level, room, count, picks, False)
        if found.most != _needed(pod, best, found) or level + 1 == len(best.goal):
            return found
        drop_hopeless(ads, pod, bound, found, found.most)
        room, count, picks, level = room - found.least_room, count - found.fewest_ads, found.picks, level + 1


@inlined_subkernel
def _needed(pod: Filling, best: _Best, found: Estimate) -> int:
    return best.goal[found.level] - pod.total[found.level]


@borrowing_subkernel
def _try_picks(ads: Ads, pod: Filling, bound: Bound, best: _Best, picks: int) -> int:
    """Completes the break with the picks that fit together, and then with any ads, and keeps it if it reaches the
    goal. Returns the pick to branch on, or `_NONE` if all fit.
    """
    decided, clash = pod.left[DECIDED], _NONE
    for k in range(1, picks):  # The best come first.
        ad, at = bound.picks[k], k
        while at and bound.picks[at - 1] > ad:
            bound.picks[at], at = bound.picks[at - 1], at - 1
        bound.picks[at] = ad
    for k in range(picks):
        ad = bound.picks[k]
        if fits(ads, pod, ad):
            take(ads, pod, ad)
        elif clash == _NONE or ads.level[clash] < ads.level[ad]:
            clash = bound.picks[0] if has_free_labels(ads, pod, ad) else ad
    for ad in range(len(ads.weight)):
        if fits(ads, pod, ad):
            take(ads, pod, ad)
    pod.left[STEPS] -= len(ads.weight) + picks * picks
    if _reaches(pod.total, best.goal):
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
