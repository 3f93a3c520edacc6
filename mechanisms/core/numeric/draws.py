"""Seeded randomness that replays in every release.

NumPy promises a stable stream only for `PCG64.random_raw`, so everything here is built on that or on a hash.
"""

import hashlib
import math
import zlib

import numpy as np

from mechanisms.core.numeric.jit import Floats, Ints, kernel, subkernel


class Draws:
    """The random numbers of one seed.

    Each `purpose` names a stream of its own, read from its start on every call: one kind of draw never shifts
    another. Saved requests depend on these names, so they cannot change.
    """

    __slots__ = ("seed",)

    def __init__(self, seed: int) -> None:
        self.seed = seed

    def uniform(self, purpose: str) -> float:
        """One number strictly between 0 and 1. It is a hash, since starting a stream costs ten times as much."""
        digest = hashlib.blake2s(f"{self.seed} {purpose}".encode(), digest_size=8).digest()
        return ((int.from_bytes(digest) >> 12) + 0.5) * 2.0**-52

    def uniforms(self, purpose: str, count: int) -> Floats:
        """Numbers strictly between 0 and 1."""
        return ((self._stream(purpose).random_raw(count) >> np.uint64(12)) + 0.5) * 2.0**-52

    def uniforms_at(self, purpose: str, places: Ints) -> Floats:
        """A uniform number for each place, whatever other places are asked for. This is SplitMix64."""
        bits = np.uint64(self._stream(purpose).random_raw()) + places.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
        return ((bits >> np.uint64(12)) + 0.5) * 2.0**-52

    def key(self, purpose: str) -> int:
        """For `luck`, in a kernel that draws as it goes."""
        return int(self._stream(purpose).random_raw() >> 1)

    def normals(self, purpose: str, count: int) -> Floats:
        """Standard normal numbers. A longer list starts with the shorter one."""
        wanted = int(1.3 * count) + 64
        while len(found := _polar(self._stream(purpose).random_raw(wanted).view(np.int64))) < count:
            wanted *= 2
        return found[:count]

    def shuffled(self, purpose: str, count: int) -> Ints:
        """0 to `count` - 1 in a random order."""
        return np.argsort(self._stream(purpose).random_raw(count), kind="stable")

    def _stream(self, purpose: str) -> np.random.PCG64:
        return np.random.PCG64(self.seed << 32 | zlib.crc32(purpose.encode()))


@subkernel
def luck(key: int, place: int) -> int:
    """A random number from 0 to 2^63 for each place, to break ties by. This is SplitMix64."""
    bits = np.uint64(key) + np.uint64(place) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1))  # type: ignore[return-value]


@kernel
def _polar(raw: Ints) -> Floats:
    """Marsaglia's polar method: each pair of raw numbers that falls in the unit disc gives two normals."""
    normals, count = np.empty(len(raw)), 0
    for k in range(0, len(raw) - 1, 2):
        x, y = ((raw[k] >> 11) + 0.5) * 2.0**-52, ((raw[k + 1] >> 11) + 0.5) * 2.0**-52
        normals[count], normals[count + 1] = x, y
        count += 2 if x * x + y * y < 1 else 0
    for k in range(0, count, 2):
        square = normals[k] * normals[k] + normals[k + 1] * normals[k + 1]
        stretch = math.sqrt(-2 * math.log(square) / square)
        normals[k] *= stretch
        normals[k + 1] *= stretch
    return normals[:count]
