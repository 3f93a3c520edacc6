"""Seeded randomness that replays in every release.

NumPy promises a stable stream only for `PCG64.random_raw`, so everything here is built on that.
"""

import zlib

import numpy as np

from mechanisms.core.jit import Floats, Ints


class Draws:
    """The random numbers of one seed.

    Each `purpose` names a stream of its own, read from its start on every call: one kind of draw never shifts
    another. Saved requests depend on these names, so they cannot change.
    """

    __slots__ = ("seed",)

    def __init__(self, seed: int) -> None:
        self.seed = seed

    def uniform(self, purpose: str) -> float:
        """The first of `uniforms`."""
        return ((self._stream(purpose).random_raw() >> 12) + 0.5) * 2.0**-52

    def uniforms(self, purpose: str, count: int) -> Floats:
        """Numbers strictly between 0 and 1."""
        return ((self._stream(purpose).random_raw(count) >> np.uint64(12)) + 0.5) * 2.0**-52

    def normals(self, purpose: str, count: int) -> Floats:
        from scipy.special import ndtri  # Slow to import, and most mechanisms never need it.

        return ndtri(self.uniforms(purpose, count))

    def shuffled(self, purpose: str, count: int) -> Ints:
        """0 to `count` - 1 in a random order."""
        return np.argsort(self._stream(purpose).random_raw(count), kind="stable")

    def _stream(self, purpose: str) -> np.random.PCG64:
        return np.random.PCG64(self.seed << 32 | zlib.crc32(purpose.encode()))
