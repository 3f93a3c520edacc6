"""Sorting in which decimal ties are ties: 3 x 0.1 and 1 x 0.3 keep their order."""

import numpy as np

from mechanisms.core.numeric.decimals import ties
from mechanisms.core.numeric.jit import Floats, Ints, kernel, subkernel

_RUN = 12  # Insertion sort is the faster up to about here.


def falling(keys: Floats) -> Ints:
    """The positions of `keys` from the highest to the lowest; of keys that tie, the earlier comes first."""
    return _earlier_first(keys, np.argsort(-keys))


@kernel
def grouped(order: Ints, group: Ints, groups: int) -> tuple[Ints, Ints]:
    """Sorts the positions in `order` by their `group`, stably. Also returns where each group starts."""
    start = np.zeros(groups + 2, np.int64)
    for position in order:
        start[group[position] + 2] += 1
    for g in range(groups):
        start[g + 2] += start[g + 1]
    result = np.empty(len(order), np.int64)
    for position in order:
        result[start[group[position] + 1]] = position
        start[group[position] + 1] += 1
    return result, start[: groups + 1]


@subkernel
def falling_in_kernel(keys: Floats) -> Ints:
    """`falling` for kernels, which cannot call NumPy's faster sort."""
    return _earlier_first(keys, _merge_sort(keys))


@kernel
def _earlier_first(keys: Floats, order: Ints) -> Ints:
    """Puts each run of ties in a falling `order` into the order of position, with one counting sort."""
    n = len(keys)
    run_of, free = np.empty(n, np.int64), np.empty(n, np.int64)
    start = 0
    for k in range(n):
        if k and not ties(keys[order[k - 1]], keys[order[k]]):
            start = k
        run_of[order[k]], free[k] = start, k
    for position in range(n):
        order[free[run_of[position]]] = position
        free[run_of[position]] += 1
    return order


@subkernel
def _merge_sort(keys: Floats) -> Ints:
    """A falling argsort. It compiles in a fraction of the time that Numba's own takes."""
    n = len(keys)
    key, order = np.empty(n), np.empty(n, np.int64)
    for k in range(n):
        at = k
        while at % _RUN and key[at - 1] < keys[k]:
            key[at], order[at] = key[at - 1], order[at - 1]
            at -= 1
        key[at], order[at] = keys[k], k
    next_key, next_order = np.empty(n), np.empty(n, np.int64)
    width = _RUN
    while width < n:
        for start in range(0, n, 2 * width):
            middle, end = min(start + width, n), min(start + 2 * width, n)
            left, right, out = start, middle, start
            while left < middle and right < end:
                step = 1 if key[right] > key[left] else 0
                source = left + step * (right - left)
                next_key[out], next_order[out] = key[source], order[source]
                left, right, out = left + 1 - step, right + step, out + 1
            rest = left if left < middle else right
            for k in range(end - out):
                next_key[out + k], next_order[out + k] = key[rest + k], order[rest + k]
        key, next_key, order, next_order = next_key, key, next_order, order
        width *= 2
    return order
