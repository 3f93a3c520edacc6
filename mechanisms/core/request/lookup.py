"""Looks up many ids at once.

In a large dict, each look-up waits on memory several times, and a million of them take longer than parsing the
request did. Packed end to end, the same ids fit the processor's cache.
"""

import secrets
from collections.abc import Collection, Mapping
from itertools import repeat

import numpy as np

from mechanisms.core.numeric.jit import Bytes, Ints, kernel, subkernel

_MANY = 10_000


def positions(names: Collection[str], index: Mapping[str, int]) -> Ints:
    """What `index` holds for each name, or -1. Packing pays only for a large index that is asked often."""
    if _MANY <= len(index) <= len(names) // 2:
        # A fresh hash each time, so that no set of ids is always slow. It changes no result.
        found = _find(_packed(names), len(names), _packed(index), len(index), secrets.randbits(63) | 1)
        if len(found):
            return np.fromiter([*index.values(), -1], np.int64, len(index) + 1)[found]
    return np.fromiter(map(index.get, names, repeat(-1)), np.int64, len(names))


def _packed(names: Collection[str]) -> Bytes:
    """Each name, followed by a zero."""
    return np.frombuffer(bytearray("\0".join(names) + "\0", "utf-8", "surrogatepass"), np.uint8)


@kernel
def _find(names: Bytes, name_count: int, ids: Bytes, id_count: int, multiplier: int) -> Ints:
    """Each name's place among the ids, or -1. Empty if a name has a zero of its own, or two hashes collide.

    Each loop does one simple thing, so that the processor can wait for many reads at once.
    """
    (name_hash, name_start), (id_hash, id_start) = _hashes(names, multiplier), _hashes(ids, multiplier)
    found, mask = np.empty(name_count, np.int64), 1
    if len(name_hash) != name_count or len(id_hash) != id_count:
        return found[:0]
    while mask < 3 * id_count:
        mask = 2 * mask + 1
    table = np.full(mask + 1, -1, np.int32)
    for j in range(id_count):
        slot = id_hash[j] >> 32
        while table[slot & mask] >= 0:
            slot += 1
        table[slot & mask] = j
    for k in range(name_count):
        found[k] = table[name_hash[k] >> 32 & mask]
    for k in range(name_count):
        slot = name_hash[k] >> 32
        while found[k] >= 0 and id_hash[found[k]] != name_hash[k]:
            slot += 1
            found[k] = table[slot & mask]
    match_start, differ = id_start[found], False
    for k in range(name_count):
        for at in range(name_start[k + 1] - name_start[k] if found[k] >= 0 else 0):
            differ |= names[name_start[k] + at] != ids[min(match_start[k] + at, len(ids) - 1)]
    return found[:0] if differ else found


@subkernel
def _hashes(text: Bytes, multiplier: int) -> tuple[Ints, Ints]:
    """Each name's hash, and where it starts."""
    count = 0
    for byte in text:
        count += byte == 0
    hashes, start = np.empty(count, np.int64), np.zeros(count + 1, np.int64)
    bits, k = np.uint64(0), 0
    for at in range(len(text)):
        bits = (bits ^ (bits >> np.uint64(32)) ^ np.uint64(text[at])) * np.uint64(multiplier)
        hashes[k], start[k + 1] = bits, at + 1
        bits, k = bits * np.uint64(text[at] != 0), k + (text[at] == 0)
    return hashes, start
