"""The most that the open ads of one level can still add to a break.

Each ad is put in the group of one of her labels, which leaves a knapsack that honours that label, the room and the
count. Her other labels are ignored, or else charged for: each has a toll that its ads pay, and that the break gets back
for each use that is free. Any tolls give a true bound (Lagrange's), and good ones a tight one.
"""

from typing import NamedTuple

import numpy as np

from mechanisms.core.numeric.jit import Floats, Ints, borrowing_subkernel, inlined_subkernel, subkernel
from mechanisms.rich_ads.pods.filling import STEPS, Ads, Filling, drop, fits
from mechanisms.rich_ads.pods.knapsack import AD, ADS, EARLIER, SIZE, WORTH, Knapsack, new_knapsack, solve

_MOST_TOLLS = 3e18  # Their sum must stay clear of the largest integer.


class Bound(NamedTuple):
    sack: Knapsack
    picks: Ints
    """The ads of the knapsack's best choice."""
    toll: Ints
    # Room to work in.
    open_ads: Ints
    demand: Floats
    excess: Ints
    best_within: Ints


class Estimate(NamedTuple):
    level: int
    room: int
    max_ads: int
    most: int
    """What the level can add within those two limits."""
    least_room: int
    fewest_ads: int
    """What adding that much takes."""
    picks: int
    """Where they end in `Bound.picks`."""
    # For `drop_hopeless`.
    refund: int
    opened: int
    front: int


@subkernel
def new_bound(ads: int, labels: int, most_choices: int) -> Bound:
    by_ad, by_label = np.empty((2, ads), np.int64), np.zeros((2, labels), np.int64)
    sack, best_within = new_knapsack(ads, labels + ads, most_choices), np.empty(most_choices, np.int64)
    return Bound(sack, by_ad[0], by_label[0], by_ad[1], np.zeros(labels), by_label[1], best_within)


@borrowing_subkernel
def estimate(
    ads: Ads, pod: Filling, bound: Bound, level: int, room: int, count: int, picks: int, tolled: bool
) -> Estimate:
    """Lists the knapsack's choice after the first `picks`."""
    sack, choices = bound.sack, bound.sack.choices
    opened = _group(ads, pod, bound, level)
    most_ads = min(count, _most_by_labels(ads, pod, bound, opened))
    refund = _charge_tolls(ads, pod, bound, opened) if tolled else 0
    candidates = 0
    for k in range(opened):
        if sack.worth[bound.open_ads[k]] > 0:
            sack.candidates[candidates], candidates = bound.open_ads[k], candidates + 1
    if tolled:
        _sort_by_worth(sack.candidates, sack.worth, candidates)
    counted = level + 1 < len(ads.grain)  # The next level gets the count that is left.
    length, pod.left[STEPS] = solve(sack, ads.size, candidates, room, most_ads, counted, pod.left[STEPS])

    best = fewest = with_a_place_free = 0
    for k in range(length):
        choice = sack.fronts[0, k]
        if choices[choice, WORTH] > choices[best, WORTH]:
            best, fewest = choice, choices[choice, ADS]
        elif choices[choice, WORTH] == choices[best, WORTH]:
            fewest = min(fewest, choices[choice, ADS])
        if choices[choice, ADS] < most_ads:
            with_a_place_free = max(with_a_place_free, choices[choice, WORTH])
        bound.best_within[k] = with_a_place_free
    most, choice = refund + choices[best, WORTH], best
    while choice:
        bound.picks[picks], picks, choice = choices[choice, AD], picks + 1, choices[choice, EARLIER]
    return Estimate(level, room, count, most, choices[best, SIZE], fewest, picks, refund, opened, length)


@borrowing_subkernel
def drop_hopeless(ads: Ads, pod: Filling, bound: Bound, found: Estimate, needed: int) -> None:
    """Drops the ads with which the latest estimate cannot reach what is `needed`."""
    for k in range(found.opened):
        ad = bound.open_ads[k]
        room = found.room - ads.size[ad]
        if room < 0 or found.refund + bound.sack.worth[ad] + _best_within(bound, found.front, room) < needed:
            drop(pod, ad)


@inlined_subkernel
def adjust_tolls(ads: Ads, pod: Filling, bound: Bound, picks: int, gap: int) -> None:
    """Raises the tolls of the labels that the picks overuse, and lowers the others, by what should close the `gap`."""
    excess, toll, norm = bound.excess, bound.toll, 0
    for label in range(len(toll)):
        excess[label] = -pod.free[label] if bound.demand[label] else 0
    for p in range(picks):
        for k in range(ads.label_start[bound.picks[p]], ads.label_end[bound.picks[p]]):
            excess[ads.label[k]] += 1
    for label in range(len(toll)):
        norm += excess[label] ** 2 if excess[label] > 0 or toll[label] else 0
    for label in range(len(toll) if norm else 0):
        toll[label] = int(min(max(toll[label] + 1.5 * gap / norm * excess[label], 0.0), _MOST_TOLLS))


@inlined_subkernel
def _group(ads: Ads, pod: Filling, bound: Bound, level: int) -> int:
    """Lists the ads that still fit, each in the group of her label that most weight asks for. Returns how many."""
    demand, opened = bound.demand, 0
    first, end = ads.level_start[level], ads.level_start[level + 1]
    pod.left[STEPS] -= 50 + len(demand) + (end - first)
    for label in range(len(demand)):
        demand[label] = 0
    for ad in range(first, end):
        if fits(ads, pod, ad):
            bound.open_ads[opened], opened = ad, opened + 1
            for k in range(ads.label_start[ad], ads.label_end[ad]):
                demand[ads.label[k]] += ads.weight[ad]
    for place in range(opened):
        ad = bound.open_ads[place]
        group, most = len(demand) + ad, 0.0
        for k in range(ads.label_start[ad], ads.label_end[ad]):
            if pod.free[ads.label[k]] == 1 and demand[ads.label[k]] > most:
                group, most = ads.label[k], demand[ads.label[k]]
        bound.sack.group[ad], bound.sack.worth[ad] = group, ads.weight[ad]
        pod.left[STEPS] -= 10 + 3 * (ads.label_end[ad] - ads.label_start[ad])
    return opened


@inlined_subkernel
def _most_by_labels(ads: Ads, pod: Filling, bound: Bound, opened: int) -> int:
    """How many ads the free labels could serve. Of eleven, ads with two each get five, which no tolls can show."""
    free = unlabelled = single = 0
    for label in range(len(bound.demand)):
        free += pod.free[label] if bound.demand[label] else 0
    fewest = free + 1
    for place in range(opened):
        ad = bound.open_ads[place]
        labels = ads.label_end[ad] - ads.label_start[ad]
        unlabelled, single = unlabelled + (labels == 0), single + (labels == 1)
        fewest = min(fewest, labels) if labels > 1 else fewest
    return unlabelled + min(single, free) + max(free - single, 0) // fewest


@inlined_subkernel
def _charge_tolls(ads: Ads, pod: Filling, bound: Bound, opened: int) -> int:
    """Takes them off each ad's worth. Returns what the break gets back."""
    refund = 0
    for label in range(len(bound.toll)):
        if bound.demand[label]:
            bound.toll[label] = min(bound.toll[label], (int(_MOST_TOLLS) - refund) // pod.free[label])
            refund += bound.toll[label] * pod.free[label]
    for place in range(opened):
        ad = bound.open_ads[place]
        for k in range(ads.label_start[ad], ads.label_end[ad]):
            bound.sack.worth[ad] -= bound.toll[ads.label[k]]
    pod.left[STEPS] -= 20 * opened
    return refund


@inlined_subkernel
def _sort_by_worth(ads: Ints, worth: Ints, count: int) -> None:
    """Shell's sort, falling. It is exact on integers, and compiles far sooner than Numba's own."""
    gap = count
    while gap > 1:
        gap = (gap + 1) // 3
        for k in range(gap, count):
            ad, at = ads[k], k
            while at >= gap and worth[ads[at - gap]] < worth[ad]:
                ads[at], at = ads[at - gap], at - gap
            ads[at] = ad


@inlined_subkernel
def _best_within(bound: Bound, length: int, room: int) -> int:
    """The worth of the best choice that leaves a place for one more ad, and takes at most `room`."""
    low, high = 0, length
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if bound.sack.choices[bound.sack.fronts[0, middle], SIZE] <= room else (low, middle)
    return bound.best_within[low]
