"""Priors in their three forms. Each gives a finite support for the LPs, and its exact quantiles for simulations.

A share is the odds of a value at least that high, so values fall as the share rises from 0 to 1.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Discriminator, Field, Tag

from mechanisms.core.decimals import sum_by, tidy_all
from mechanisms.core.errors import Location, refusal
from mechanisms.core.fields import Amount, Positive, Real, Share, Signed, Whole
from mechanisms.core.jit import Floats
from mechanisms.core.market import Model

MAX_POINTS = 10_000
MAX_SAMPLES = 2_000_000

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


def rescaled(probabilities: list[float], loc: Location) -> Floats:
    total = math.fsum(probabilities)
    if abs(total - 1) > 0.001 + 1e-12:
        raise refusal("probabilities", loc, f"The probabilities sum to {total:.10g}. They must sum to 1, within 0.001.")
    return np.array(probabilities, np.float64) / total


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

    def value_at(self, share: Floats) -> Floats:
        raise NotImplementedError


class ListedPrior(AnyPrior):
    values: list[Amount] = Field(min_length=1, max_length=MAX_POINTS, fail_fast=True)
    probabilities: list[Share] = Field(max_length=MAX_POINTS, fail_fast=True)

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
    samples: list[Amount] = Field(min_length=1, max_length=MAX_SAMPLES, fail_fast=True, description="Past bids.")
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


class NamedPrior(AnyPrior):
    """A continuous distribution. Its virtual value passes each level above 0 only once, so it needs no ironing."""

    distribution: str
    bins: Bins = 64

    @property
    def parameters(self) -> tuple[float, ...]:
        raise NotImplementedError

    @staticmethod
    def curve(share: Floats, *parameters: Any) -> tuple[Floats, Floats]:
        """The value and the virtual value at each share. The parameters may be arrays."""
        raise NotImplementedError

    @property
    def points(self) -> int:
        return self.bins

    @cached_property
    def support(self) -> Support:
        edges = tidy_all(self.value_at(np.arange(self.bins, 0, -1) / self.bins))
        value, count = np.unique(edges, return_counts=True)
        return Support(value, count / self.bins)

    def value_at(self, share: Floats) -> Floats:
        with np.errstate(all="ignore"):  # The virtual value is infinite at a share of 1.
            return self.curve(share, *self.parameters)[0]


class UniformPrior(NamedPrior):
    distribution: Literal["uniform"]
    low: Amount
    high: Amount

    def check(self, loc: Location) -> None:
        if self.low >= self.high:
            msg = f"`high` must be above `low`, {self.low:g}. For one certain value, use `values` and `probabilities`."
            raise refusal("range", [*loc, "high"], msg)

    @property
    def parameters(self) -> tuple[float, ...]:
        return self.low, self.high - self.low

    @staticmethod
    def curve(share: Floats, *parameters: Any) -> tuple[Floats, Floats]:
        low, width = parameters
        return low + (1 - share) * width, low + (1 - 2 * share) * width


class ExponentialPrior(NamedPrior):
    distribution: Literal["exponential"]
    mean: Positive

    @property
    def parameters(self) -> tuple[float, ...]:
        return (self.mean,)

    @staticmethod
    def curve(share: Floats, *parameters: Any) -> tuple[Floats, Floats]:
        value = -np.log(share) * parameters[0]
        return value, value - parameters[0]


class LognormalPrior(NamedPrior):
    distribution: Literal["lognormal"]
    mu: Annotated[float, Real("the mean of the value's logarithm, from -100 to 40", low=-100, high=40)]
    sigma: Annotated[float, Real("the standard deviation of the value's logarithm, from 1e-9 to 6", low=1e-9, high=6)]

    @property
    def parameters(self) -> tuple[float, ...]:
        return self.mu, self.sigma

    @staticmethod
    def curve(share: Floats, *parameters: Any) -> tuple[Floats, Floats]:
        from scipy.special import ndtri  # Slow to import, and most mechanisms never need it.

        mu, sigma = parameters
        z = -ndtri(share)
        value = np.exp(mu + sigma * z)
        return value, value * (1 - sigma * _mills_ratio(z))


class NormalPrior(NamedPrior):
    """Cut at 0: the odds of negative values are spread over the others in proportion."""

    distribution: Literal["normal"]
    mean: Signed
    sd: Positive

    def check(self, loc: Location) -> None:
        if self.mean < -20 * self.sd:
            msg = "The mean is over 20 standard deviations below 0, which leaves no odds of a value above 0."
            raise refusal("range", [*loc, "mean"], msg)

    @property
    def parameters(self) -> tuple[float, ...]:
        return self.mean, self.sd

    @staticmethod
    def curve(share: Floats, *parameters: Any) -> tuple[Floats, Floats]:
        from scipy.special import ndtr, ndtri

        mean, sd = parameters
        z = -ndtri(share * ndtr(mean / sd))
        value = np.where(share < 1, np.maximum(mean + sd * z, 0.0), 0.0)
        return value, value - sd * _mills_ratio(z)


def _mills_ratio(z: Floats) -> Floats:
    from scipy.special import erfcx

    return math.sqrt(math.pi / 2) * erfcx(z / math.sqrt(2))


def _form(prior: Any) -> str | None:
    given = {key: value for key, value in prior.items() if value is not None} if isinstance(prior, dict) else {}
    if isinstance(prior, AnyPrior):
        given = prior.__dict__
    if "distribution" in given:
        return f"<{given['distribution']}>" if isinstance(given["distribution"], str) else None
    return "<samples>" if "samples" in given else "<values>" if "values" in given or "probabilities" in given else None


Prior = Annotated[
    Annotated[ListedPrior, Tag("<values>")]
    | Annotated[SampledPrior, Tag("<samples>")]
    | Annotated[UniformPrior, Tag("<uniform>")]
    | Annotated[ExponentialPrior, Tag("<exponential>")]
    | Annotated[LognormalPrior, Tag("<lognormal>")]
    | Annotated[NormalPrior, Tag("<normal>")],
    Discriminator(
        _form,
        custom_error_type="prior",
        custom_error_message="a prior is an object with `values` and `probabilities`, or with `samples`, or with a "
        "`distribution` that is uniform (low, high), exponential (mean), lognormal (mu, sigma) or normal (mean, sd)",
    ),
]
