"""The best page, and the best page without each of its winners: a multiple-choice knapsack.

A group is the ads of which at most one is shown: a bidder's, or a whole category's. Both methods work out the best
value of every suffix of the groups, then walk forward. On the way they choose each group's ad and keep the best
values of the prefix, so that prefix + her rivals in the group + suffix is the optimum without its winner.

Of pages that tie, the earlier group gets an ad: its earlier bidder's most valuable, and then her earlier one. With
`max_ads` there is a layer for each count of ads. The methods add in the same order, so they give the very same floats.
"""

from collections.abc import Sequence

import numpy as np

from mechanisms.core.errors import too_large
from mechanisms.core.numeric.decimals import at_most, ties
from mechanisms.core.numeric.jit import Floats, FloatTable, Ints, inlined_subkernel, kernel, subkernel
from mechanisms.rich_ads.inventory import Inventory

MAX_CELLS = 80_000_000
"""Groups x units of space x layers in the table: 640 MB."""
MAX_UPDATES = 20_000_000_000
MAX_FRONT_STEPS = 60_000_000
SMALL_TABLE = 300_000

_TIE = 1e-14  # Wider than for a product, because these are sums.
_STEPS_PER_MERGE = 200  # What a call from Python costs, in the time of merge steps.

_Front = tuple[Ints, Floats]


def best_page(stock: Inventory, ad: Ints, owner: Ints, worth: Floats) -> tuple[Ints, Floats]:
    """The positions of the ads shown, and for each the best total worth without its owner.

    The arrays have one entry per ad, grouped by owner. `ad` is its place in the request.
    """
    if stock.category is None:
        return _solve(stock, ad, owner, owner, worth)
    group = _groups(owner, worth, stock.category)
    order = np.argsort(group, kind="stable")
    chosen, without = _solve(stock, ad[order], owner[order], group[order], worth[order])
    return order[chosen], without


@subkernel
def best_small_page(
    ad: Ints, owner: Ints, size: Ints, worth: Floats, room: int, most_ads: int, most_cells: int
) -> tuple[Ints, Floats, bool]:
    """`best_page` for a kernel, with no categories; and whether its table was within `most_cells`."""
    start, room, layers = _shape(owner, size, room, most_ads)
    if most_ads == 0 or float(len(start)) * (room + 1) * layers > most_cells:
        return ad, worth, False
    chosen, without = _by_table(start, ad, owner, size, worth, room, layers)
    return chosen, without, True


@kernel
def _groups(owner: Ints, worth: Floats, category: Ints) -> Ints:
    """Each ad's group, numbered in the order in which ties are won. A category stands where its best ad does."""
    best, group = np.full(len(category), -1), np.empty(len(owner), np.int64)
    for k, i in enumerate(owner):
        group[k] = group[k - 1] if k and owner[k - 1] == i else k
        if category[i] >= 0 and (best[category[i]] < 0 or not at_most(worth[k], worth[best[category[i]]])):
            best[category[i]] = k
    for k, i in enumerate(owner):
        if category[i] >= 0:
            group[k] = best[category[i]]
    return group


def _solve(stock: Inventory, ad: Ints, owner: Ints, group: Ints, worth: Floats) -> tuple[Ints, Floats]:
    size = stock.size[ad]
    start, room, layers = _shape(group, size, stock.room, stock.most_ads)
    cells, updates = len(start) * (room + 1) * layers, len(ad) * (room + 1) * layers
    table_fits = cells <= MAX_CELLS and updates <= MAX_UPDATES
    if stock.most_ads == 0:
        return ad[:0], worth[:0]
    if cells > SMALL_TABLE:
        # Fronts are often far smaller than the table. Trying them may take about as long as the table would.
        fronts = _Fronts(start, size, worth, room, layers, min(updates // 20, MAX_FRONT_STEPS) if table_fits else None)
        try:
            return fronts.solve(ad, owner)
        except _TooManySteps:
            if not table_fits:
                raise too_large(
                    ["space"],
                    f"The exact optimum is out of reach: {len(start) - 1:,} bidders in {room:,} units of space need "
                    f"{cells:,} table cells (the limit is {MAX_CELLS:,}) and {updates:,} updates (the limit is "
                    f"{MAX_UPDATES:,}). Round `space` to coarser units, drop `max_ads`, "
                    "or use rich-ads-greedy without `benchmark`.",
                ) from None
    return _by_table(start, ad, owner, size, worth, room, layers)


@kernel
def _shape(group: Ints, size: Ints, room: int, most_ads: int) -> tuple[Ints, int, int]:
    """Where each group starts, the space that can matter, and the layers (1 if the cap cannot bind)."""
    start = np.empty(len(group) + 1, np.int64)
    groups, needed, largest, smallest = 0, 0, 0, room + 1
    for k in range(len(group)):
        if k == 0 or group[k] != group[k - 1]:
            start[groups], groups, largest = k, groups + 1, 0
        largest, smallest = max(largest, size[k]), min(smallest, size[k])
        if k + 1 == len(group) or group[k] != group[k + 1]:
            needed = min(needed + largest, room)
    start[groups] = len(group)
    return start[: groups + 1], needed, most_ads + 1 if most_ads < min(groups, room // smallest) else 1


@kernel
def _preferred(first: int, totals: Floats, best: float, ad: Ints, owner: Ints, worth: Floats) -> int:
    """Of one group's ads whose `totals` tie with `best`, the one that is shown; -1 if there is none."""
    choice = -1
    for k in range(first, first + len(totals)):
        if choice >= 0 and owner[k] != owner[choice]:
            break
        better = choice < 0 or (ad[k] < ad[choice] if ties(worth[k], worth[choice]) else worth[k] > worth[choice])
        if better and (totals[k - first] >= best * (1 - _TIE) or ties(totals[k - first], best)):
            choice = k
    return choice


@subkernel
def _rivals_worth(first: int, end: int, choice: int, owner: Ints, worth: Floats) -> Floats:
    """The worth of a group's ads, with none for those of its winner."""
    rivals = np.empty(end - first)
    for k in range(first, end):
        rivals[k - first] = -np.inf if owner[k] == owner[choice] else worth[k]
    return rivals


@inlined_subkernel
def _add_group(before: FloatTable, after: FloatTable, size: Ints, worth: Floats) -> None:
    step = 1 if len(before) > 1 else 0
    for layer in range(len(before)):
        source, target = before[layer], after[layer]
        for w in range(len(source)):
            target[w] = source[w]
        if layer < step:
            continue
        source, last = before[layer - step], -1
        for k in range(len(size)):
            if last >= 0 and size[last] <= size[k] and worth[last] >= worth[k]:  # It can raise no cell.
                continue
            shifted, gain, last = target[size[k] :], worth[k], k
            for w in range(len(shifted)):
                # A plain comparison compiles to a masked store, which can take over twice as long.
                shifted[w] = np.maximum(shifted[w], source[w] + gain)


@inlined_subkernel
def _best_split(earlier: Floats, later: Floats) -> float:
    """The most that two rows are worth when they share the page. Only where the first rises can that improve."""
    room = len(earlier) - 1
    best = earlier[0] + later[room]
    for w in range(room):
        if earlier[w + 1] > earlier[w]:
            best = max(best, earlier[w + 1] + later[room - 1 - w])
    return best


@kernel
def _by_table(
    start: Ints, ad: Ints, owner: Ints, size: Ints, worth: Floats, room: int, layers: int
) -> tuple[Ints, Floats]:
    groups, step = len(start) - 1, 1 if layers > 1 else 0
    suffix = np.empty((groups + 1, layers, room + 1))
    prefix, spare = np.zeros((layers, room + 1)), np.empty((layers, room + 1))
    _add_group(prefix, suffix[groups], size[:0], worth[:0])
    for i in range(groups - 1, -1, -1):
        _add_group(suffix[i + 1], suffix[i], size[start[i] : start[i + 1]], worth[start[i] : start[i + 1]])

    shown, without, totals = np.empty(groups, np.int64), np.zeros(groups), np.empty(len(ad))
    winners, left, layer = 0, room, layers - 1
    for i in range(groups):
        first, end = start[i], start[i + 1]
        if layer < step or suffix[i, layer, left] == 0:  # Nothing more fits.
            break
        for k in range(first, end):
            totals[k] = suffix[i + 1, layer - step, left - size[k]] + worth[k] if size[k] <= left else -1.0
        choice = _preferred(first, totals[first:end], suffix[i, layer, left], ad, owner, worth)
        if choice >= 0:
            best, others = 0.0, prefix
            if owner[first] != owner[end - 1]:
                _add_group(prefix, spare, size[first:end], _rivals_worth(first, end, choice, owner, worth))
                others = spare
            for used in range(layers):
                best = max(best, _best_split(others[used], suffix[i + 1, layers - 1 - used]))
            shown[winners], without[winners] = choice, best
            winners, left, layer = winners + 1, left - size[choice], layer - step
        _add_group(prefix, spare, size[first:end], worth[first:end])
        prefix, spare = spare, prefix
    return shown[:winners], without[:winners]


class _TooManySteps(Exception):
    pass


class _Fronts:
    """Keeps only the (space, worth) pairs that nothing beats, so the unit of space does not matter."""

    def __init__(self, start: Ints, size: Ints, worth: Floats, room: int, layers: int, steps: int | None) -> None:
        self.start, self.size, self.worth, self.room, self.layers = start.tolist(), size, worth, room, layers
        self.step = int(layers > 1)
        self.steps_left = MAX_FRONT_STEPS if steps is None else steps

    def solve(self, ad: Ints, owner: Ints) -> tuple[Ints, Floats]:
        groups = len(self.start) - 1
        prefix: list[_Front] = [(np.zeros(1, np.int64), np.zeros(1))] * self.layers
        suffixes = [prefix]
        for i in reversed(range(groups)):
            suffixes.append(self._add_group(suffixes[-1], range(*self.start[i : i + 2])))
        shown, without = [], []
        left, layer = self.room, self.layers - 1
        for i in range(groups):
            if layer < self.step:
                break
            ads = np.arange(*self.start[i : i + 2])
            best, later = _best_within(suffixes.pop()[layer], np.array([left]))[0], suffixes[-1]
            totals = _best_within(later[layer - self.step], left - self.size[ads]) + self.worth[ads]
            choice = _preferred(self.start[i], totals, best, ad, owner, self.worth)
            if choice >= 0:
                others = self._add_group(prefix, ads[owner[ads] != owner[choice]].tolist())
                pairs = zip(others, reversed(later), strict=True)
                without.append(
                    max((worth + _best_within(rest, self.room - size)).max() for (size, worth), rest in pairs)
                )
                shown.append(choice)
                left, layer = left - int(self.size[choice]), layer - self.step
            prefix = self._add_group(prefix, ads.tolist())
        return np.array(shown, np.int64), np.array(without, np.float64)

    def _add_group(self, before: list[_Front], ads: Sequence[int]) -> list[_Front]:
        after = list(before)
        for layer in range(self.step, self.layers):
            source = before[layer - self.step]
            for k in ads:
                self.steps_left -= len(after[layer][0]) + len(source[0]) + _STEPS_PER_MERGE
                if self.steps_left < 0:
                    raise _TooManySteps
                after[layer] = _merge(*after[layer], *source, self.size[k], self.worth[k], self.room)
        return after


def _best_within(front: _Front, room: Ints) -> Floats:
    size, worth = front
    return np.where(room >= 0, worth[np.searchsorted(size, room, side="right") - 1], -np.inf)


@kernel
def _merge(
    size: Ints, worth: Floats, base_size: Ints, base_worth: Floats, ad_size: int, ad_worth: float, room: int
) -> tuple[Ints, Floats]:
    """The front of the first pairs together with the base pairs plus one ad."""
    new_size, new_worth = np.empty(len(size) + len(base_size), np.int64), np.empty(len(size) + len(base_size))
    old = base = end = 0
    while True:
        fits = base < len(base_size) and base_size[base] + ad_size <= room
        if old < len(size) and not (fits and base_size[base] + ad_size < size[old]):
            s, v = size[old], worth[old]
            old += 1
        elif fits:
            s, v = base_size[base] + ad_size, base_worth[base] + ad_worth
            base += 1
        else:
            return new_size[:end].copy(), new_worth[:end].copy()
        if end == 0 or v > new_worth[end - 1]:
            end -= 1 if end and s == new_size[end - 1] else 0
            new_size[end], new_worth[end] = s, v
            end += 1
