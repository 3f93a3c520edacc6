"""The ads that compete for a break, and a break that a search is filling, with every decision undoable."""

from typing import NamedTuple

from mechanisms.core.numeric.jit import Ints, inlined_subkernel


class Ads(NamedTuple):
    """Ads by falling priority, and then by falling bid. A level is the ads of one priority."""

    weight: Ints
    """Her bid as a whole number, so that sums are exact. Each level has its own scale."""
    size: Ints
    level: Ints
    label_start: Ints
    label_end: Ints
    label: Ints
    """Ad a's are at `label_start[a]:label_end[a]`. The places that she asks for count as labels."""
    level_start: Ints
    grain: Ints
    """By level: what all its weights are multiples of."""


OPEN, TAKEN, DROPPED = range(3)
ROOM, COUNT, STEPS, DECIDED = range(4)


class Filling(NamedTuple):
    state: Ints
    """By ad: `OPEN`, `TAKEN` or `DROPPED`."""
    trail: Ints
    """The ads that are no longer open, in the order in which that was decided."""
    free: Ints
    """By label: how many more ads may have it."""
    total: Ints
    """By level: the weight taken."""
    left: Ints
    """The `ROOM`, the `COUNT` of ads and the `STEPS` of search that are left; and how long the trail is."""


@inlined_subkernel
def fits(ads: Ads, pod: Filling, ad: int) -> bool:
    return pod.state[ad] == OPEN and has_room(ads, pod, ad) and has_free_labels(ads, pod, ad)


@inlined_subkernel
def has_room(ads: Ads, pod: Filling, ad: int) -> bool:
    return ads.size[ad] <= pod.left[ROOM] and pod.left[COUNT] > 0


@inlined_subkernel
def has_free_labels(ads: Ads, pod: Filling, ad: int) -> bool:
    free = True
    for k in range(ads.label_start[ad], ads.label_end[ad]):
        free &= pod.free[ads.label[k]] > 0
    return free


@inlined_subkernel
def drop(pod: Filling, ad: int) -> None:
    pod.state[ad], pod.trail[pod.left[DECIDED]] = DROPPED, ad
    pod.left[DECIDED] += 1


@inlined_subkernel
def take(ads: Ads, pod: Filling, ad: int) -> None:
    drop(pod, ad)
    pod.state[ad] = TAKEN
    _count_in(ads, pod, ad, 1)


@inlined_subkernel
def undo(ads: Ads, pod: Filling, decided: int) -> None:
    """Reopens all but the first `decided` ads of the trail."""
    while pod.left[DECIDED] > decided:
        pod.left[DECIDED] -= 1
        ad = pod.trail[pod.left[DECIDED]]
        if pod.state[ad] == TAKEN:
            _count_in(ads, pod, ad, -1)
        pod.state[ad] = OPEN


@inlined_subkernel
def _count_in(ads: Ads, pod: Filling, ad: int, times: int) -> None:
    pod.left[ROOM] -= times * ads.size[ad]
    pod.left[COUNT] -= times
    pod.total[ads.level[ad]] += times * ads.weight[ad]
    for k in range(ads.label_start[ad], ads.label_end[ad]):
        pod.free[ads.label[k]] -= times
