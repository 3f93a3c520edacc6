"""The best page, and the best page without each of its winners: a multiple-choice knapsack.

Both methods work out the best value of every suffix of the bidders, then walk forward. On the way they choose each
bidder's ad and keep the best values of the prefix, so that prefix + suffix is the optimum without her. Of pages that
tie, the earlier bidder gets her most valuable ad, and then her earlier one. With `max_ads` there is a layer for each
count of ads. The methods add in the same order, so they give the very same floats.
"""

import numpy as np

from mechanisms.core.errors import too_large
from mechanisms.core.jit import Floats, FloatTable, Ints, kernel, subkernel

MAX_CELLS = 80_000_000
"""Bidders x units of space x layers in the table: 640 MB."""
MAX_UPDATES = 20_000_000_000
MAX_FRONT_STEPS = 60_000_000

_SMALL_TABLE = 300_000
_TIE = 1e-14  # Wider than for a product, because these are sums.
_STEPS_PER_MERGE = 200  # What a call from Python costs, in the time of merge steps.

_Front = tuple[Ints, Floats]


def best_page(ad: Ints, owner: Ints, size: Ints, worth: Floats, room: int, most_ads: int) -> tuple[Ints, Floats]:
    """The positions of the ads shown, and for each the best total worth without its owner.

    The arrays have one entry per ad, grouped by owner. `ad` is its place in the request.
    """
    start, room, layers = _shape(owner, size, room, most_ads)
    cells, updates = len(start) * (room + 1) * layers, len(ad) * (room + 1) * layers
    table_fits = cells <= MAX_CELLS and updates <= MAX_UPDATES
    if most_ads == 0:
        return ad[:0], worth[:0]
    if cells > _SMALL_TABLE:
        # Fronts are often far smaller than the table. Trying them may take about as long as the table would.
        fronts = _Fronts(start, size, worth, room, layers, min(updates // 20, MAX_FRONT_STEPS) if table_fits else None)
        try:
            return fronts.solve(ad)
        except _TooManySteps:
            if not table_fits:
                raise too_large(
                    ["space"],
                    f"The exact optimum is out of reach: {len(start) - 1:,} bidders in {room:,} units of space need "
                    f"{cells:,} table cells (the limit is {MAX_CELLS:,}) and {updates:,} updates (the limit is "
                    f"{MAX_UPDATES:,}). Round `space` to coarser units, drop `max_ads`, "
                    "or use rich-ads-greedy without `benchmark`.",
                ) from None
    return _by_table(start, ad, size, worth, room, layers)


@kernel
def _shape(owner: Ints, size: Ints, room: int, most_ads: int) -> tuple[Ints, int, int]:
    """Where each bidder's ads start, the space that can matter, and the layers (1 if the cap cannot bind)."""
    start = np.empty(len(owner) + 1, np.int64)
    bidders, needed, smallest = 0, 0, room + 1
    for k in range(len(owner)):
        if k == 0 or owner[k] != owner[k - 1]:
            start[bidders] = k
            bidders += 1
        if k + 1 == len(owner) or owner[k] != owner[k + 1]:
            needed = min(needed + size[k], room)
        smallest = min(smallest, size[k])
    start[bidders] = len(owner)
    return start[: bidders + 1], needed, most_ads + 1 if most_ads < min(bidders, room // smallest) else 1


@kernel
def _preferred(first: int, totals: Floats, best: float, ad: Ints, worth: Floats) -> int:
    """Of one bidder's ads whose `totals` tie with `best`, the one that she shows; -1 if there is none."""
    choice = -1
    for k in range(first, first + len(totals)):
        better = choice < 0 or worth[k] > worth[choice] or (worth[k] == worth[choice] and ad[k] < ad[choice])
        if better and totals[k - first] >= best * (1 - _TIE):
            choice = k
    return choice


@subkernel
def _add_bidder(before: FloatTable, after: FloatTable, size: Ints, worth: Floats) -> None:
    step = 1 if len(before) > 1 else 0
    for layer in range(len(before)):
        source, target = before[layer], after[layer]
        for w in range(len(source)):
            target[w] = source[w]
        if layer < step:
            continue
        source = before[layer - step]
        for k in range(len(size)):
            shifted, gain = target[size[k] :], worth[k]
            for w in range(len(shifted)):
                offer, held = source[w] + gain, shifted[w]
                shifted[w] = offer if offer > held else held


@kernel
def _by_table(start: Ints, ad: Ints, size: Ints, worth: Floats, room: int, layers: int) -> tuple[Ints, Floats]:
    bidders, step = len(start) - 1, 1 if layers > 1 else 0
    suffix = np.empty((bidders + 1, layers, room + 1))
    prefix, spare = np.zeros((layers, room + 1)), np.empty((layers, room + 1))
    _add_bidder(prefix, suffix[bidders], size[:0], worth[:0])
    for i in range(bidders - 1, -1, -1):
        _add_bidder(suffix[i + 1], suffix[i], size[start[i] : start[i + 1]], worth[start[i] : start[i + 1]])

    shown, without, totals = np.empty(bidders, np.int64), np.zeros(bidders), np.empty(len(ad))
    winners, left, layer = 0, room, layers - 1
    for i in range(bidders):
        first, end = start[i], start[i + 1]
        if layer < step:
            break
        for k in range(first, end):
            totals[k] = suffix[i + 1, layer - step, left - size[k]] + worth[k] if size[k] <= left else -1.0
        choice = _preferred(first, totals[first:end], suffix[i, layer, left], ad, worth)
        if choice >= 0:
            best = 0.0
            for used in range(layers):
                earlier, later = prefix[used], suffix[i + 1, layers - 1 - used]
                for w in range(room + 1):
                    best = max(best, earlier[w] + later[room - w])
            shown[winners], without[winners] = choice, best
            winners, left, layer = winners + 1, left - size[choice], layer - step
        _add_bidder(prefix, spare, size[first:end], worth[first:end])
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

    def solve(self, ad: Ints) -> tuple[Ints, Floats]:
        bidders = len(self.start) - 1
        prefix: list[_Front] = [(np.zeros(1, np.int64), np.zeros(1))] * self.layers
        suffixes = [prefix]
        for i in reversed(range(bidders)):
            suffixes.append(self._add_bidder(suffixes[-1], i))
        shown, without = [], []
        left, layer = self.room, self.layers - 1
        for i in range(bidders):
            if layer < self.step:
                break
            hers = slice(self.start[i], self.start[i + 1])
            best, later = _best_within(suffixes.pop()[layer], np.array([left]))[0], suffixes[-1]
            totals = _best_within(later[layer - self.step], left - self.size[hers]) + self.worth[hers]
            choice = _preferred(hers.start, totals, best, ad, self.worth)
            if choice >= 0:
                pairs = zip(prefix, reversed(later), strict=True)
                without.append(
                    max((worth + _best_within(rest, self.room - size)).max() for (size, worth), rest in pairs)
                )
                shown.append(choice)
                left, layer = left - int(self.size[choice]), layer - self.step
            prefix = self._add_bidder(prefix, i)
        return np.array(shown, np.int64), np.array(without, np.float64)

    def _add_bidder(self, before: list[_Front], i: int) -> list[_Front]:
        after = list(before)
        for layer in range(self.step, self.layers):
            source = before[layer - self.step]
            for k in range(self.start[i], self.start[i + 1]):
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
