"""What the bidders may report, and the simulated auctions that are drawn from it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats

DRAWS = Draws(0)
"""Tuning never uses the request's seed, so that a design tells nothing about an auction's draw."""


class Reports(NamedTuple):
    budget: Floats
    roi: Floats


class Trial(NamedTuple):
    """One simulated auction. `normals` has a draw for each bid."""

    reports: Reports
    normals: Floats


class Forecast(NamedTuple):
    """Each budget and ROI is uniform from `low` to `high`, and independent of the others."""

    low: Reports
    high: Reports

    @property
    def certain(self) -> bool:
        return np.array_equal(self.low, self.high)

    @property
    def middle(self) -> Reports:
        return Reports(*np.add(self.low, self.high) / 2)

    def trials(self, purpose: str, count: int, bids: int, mirrored: bool = False) -> Iterator[Trial]:
        """If `mirrored`, every second trial is high in each range where the one before was low."""
        low, width = np.array(self.low), np.subtract(self.high, self.low)
        for k in range(count):
            mirror = mirrored and k % 2
            uniforms = np.abs(mirror - DRAWS.uniforms(f"{purpose} {k - mirror}", low.size)).reshape(low.shape)
            yield Trial(Reports(*(low + width * uniforms)), DRAWS.normals(f"{purpose} {k} scores", bids))
