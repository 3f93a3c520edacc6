"""What every form of prior gives: a finite support for the LPs, and its exact quantiles for simulations.

A share is the odds of a value at least that high, so values fall as the share rises from 0 to 1.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from mechanisms.core.errors import Location
from mechanisms.core.numeric.jit import Floats
from mechanisms.core.request.fields import Whole
from mechanisms.core.request.market import Model

MAX_POINTS = 10_000

RAREST = 1e-30
"""Values rarer than this hold under a ten-millionth of the mean of any prior, so bounds stop here."""

Bins = Annotated[int, Whole(1, MAX_POINTS), Field(description="The most points that an LP sees, cut by quantile.")]


@dataclass(frozen=True)
class Support:
    """Rising values, each with odds above 0."""

    value: Floats
    odds: Floats

    @cached_property
    def share(self) -> Floats:
        return np.minimum(np.cumsum(self.odds[::-1])[::-1], 1.0)

    @cached_property
    def virtual(self) -> Floats:
        return self.value - np.append(np.diff(self.value) * self.share[1:], 0.0) / self.odds


@dataclass(frozen=True)
class Cells:
    """Rising ranges of values, each with its `mean` and `odds`. The last is the highest value alone, with no odds."""

    low: Floats
    mean: Floats
    high: Floats
    odds: Floats


class AnyPrior(Model):
    def check(self, loc: Location) -> None:
        """Raises `RequestError` if the fields do not fit together."""

    @property
    def points(self) -> int:
        """At least the size of `support`, and known without making it."""
        raise NotImplementedError

    @cached_property
    def support(self) -> Support:
        raise NotImplementedError

    @property
    def binned(self) -> bool:
        """Whether `support` leaves out some of its values."""
        return False

    def value_at(self, share: Floats) -> Floats:
        raise NotImplementedError

    def value_within(self, share: Floats) -> Floats:
        """The part of the mean value that comes from the highest `share` of values. Only binned priors need it."""
        raise NotImplementedError

    def cells(self, count: int) -> Cells:
        """About that many cells, for bounds that hold whatever the bins hide. Only binned priors need them."""
        share, low, high = self._cut(_falling_shares(count, min(count / 4, 14)))
        odds, total = -np.diff(share, append=0.0), -np.diff(self.value_within(share), append=0.0)
        low, mean, high = (np.append(part, high[-1]) for part in (low, (total / odds).clip(low, high), high))
        return Cells(low, mean, high, np.append(odds, 0.0))

    def envelope(self, count: int) -> Support:
        """A support whose values are never below the prior's, share for share."""
        if not self.binned:
            return self.support
        share, _, high = self._cut(_falling_shares(count, -math.log(RAREST) - 1))
        return Support(high, -np.diff(share, append=0.0))

    def _cut(self, share: Floats) -> tuple[Floats, Floats, Floats]:
        """Cuts it near these shares. Returns the share at each cell's lower edge, and its lowest and highest value."""
        raise NotImplementedError


@cache
def _falling_shares(count: int, depth: float) -> Floats:
    """That many shares, from 1 down to about exp(-`depth`). They are closest in the middle."""
    ends = np.arcsinh(np.array([-min(depth, 6), depth]) / 2)
    return np.append(1.0, 1 / (1 + np.exp(2 * np.sinh(np.linspace(ends[0], ends[1], count - 1)))))
