"""Priors that list their values, or are samples of past bids."""

import math
from functools import cached_property

import numpy as np
from pydantic import Field

from mechanisms.bayesian.priors.base import MAX_POINTS, AnyPrior, Bins, Support
from mechanisms.core.errors import Location, refusal
from mechanisms.core.numeric.decimals import TIE, sum_by
from mechanisms.core.numeric.jit import Floats
from mechanisms.core.request.fields import Amount, Share, Unordered

MAX_SAMPLES = 2_000_000

_PARTS = 720_720
"""Every whole number up to 16 divides this."""


def rescaled(probabilities: list[float], loc: Location) -> Floats:
    """Odds that sum to 1. A simple fraction such as 1/3 loses its noise, as a short decimal has already."""
    odds = np.array(probabilities, np.float64)
    simple = np.rint(odds * _PARTS) / _PARTS
    odds = np.where(np.abs(odds - simple) <= TIE * odds, simple, odds)
    total = math.fsum(odds)
    if abs(total - 1) > 0.001 + 1e-12:
        raise refusal("probabilities", loc, f"The probabilities sum to {total:.10g}. They must sum to 1, within 0.001.")
    return odds / total


class ListedPrior(AnyPrior):
    """A few values, with the odds of each."""

    values: list[Amount] = Field(min_length=1, max_length=MAX_POINTS, description="The values that she may have.")
    probabilities: list[Share] = Field(max_length=MAX_POINTS, description="The odds of each. They sum to 1.")

    def check(self, loc: Location) -> None:
        if len(self.values) != len(self.probabilities):
            msg = f"There are {len(self.probabilities)} probabilities for {len(self.values)} values. Give one for each."
            raise refusal("probabilities", [*loc, "probabilities"], msg)
        rescaled(self.probabilities, [*loc, "probabilities"])

    @property
    def points(self) -> int:
        return len(self.values)

    @cached_property
    def support(self) -> Support:
        value, place = np.unique(np.array(self.values, np.float64), return_inverse=True)
        odds = sum_by(place, rescaled(self.probabilities, []), len(value))
        return Support(value[odds > 0], odds[odds > 0])

    def value_at(self, share: Floats) -> Floats:
        return self.support.value[np.searchsorted(-self.support.share[1:], -share)]


class SampledPrior(AnyPrior):
    """Past bids, each as likely as any other."""

    samples: Unordered[Amount] = Field(min_length=1, max_length=MAX_SAMPLES, description="Past bids.")
    bins: Bins = 64

    @property
    def points(self) -> int:
        return min(self.bins, len(self.samples))

    @cached_property
    def rising(self) -> Floats:
        return np.sort(np.array(self.samples, np.float64))

    @cached_property
    def support(self) -> Support:
        """A bin stands at its lower edge. Where repeated values merge quantiles, finer ones use up the spare bins."""
        count = len(self.rising)

        def edges(cuts: int) -> Floats:
            return np.unique(self.rising[np.arange(cuts) * count // cuts])

        fits, too_many = (count, count) if len(edges(count)) <= self.bins else (self.bins, count)
        while too_many - fits > 1 and len(edges(fits)) < self.bins:
            middle = (fits + too_many) // 2
            fits, too_many = (middle, too_many) if len(edges(middle)) <= self.bins else (fits, middle)
        value = edges(fits)
        return Support(value, np.diff(np.searchsorted(self.rising, value), append=count) / count)

    def value_at(self, share: Floats) -> Floats:
        count = len(self.rising)
        return self.rising[np.maximum(count - 1 - (share * count).astype(np.int64), 0)]

    @cached_property
    def exact(self) -> Support:
        value, count = np.unique(self.rising, return_counts=True)
        return Support(value, count / len(self.rising))

    @property
    def binned(self) -> bool:
        return len(self.support.value) < len(self.exact.value)

    def value_within(self, share: Floats) -> Floats:
        exact = self.exact
        total = np.append(0.0, np.cumsum((exact.value * exact.odds)[::-1]))
        return np.interp(share, np.append(0.0, exact.share[::-1]), total)

    def _cut(self, share: Floats) -> tuple[Floats, Floats, Floats]:
        exact = self.exact
        first = np.arange(len(exact.value))
        if len(first) > len(share):
            first = np.union1d([0], np.searchsorted(-exact.share[1:], -share, "right"))
        return exact.share[first], exact.value[first], exact.value[np.append(first[1:], len(exact.value)) - 1]
