"""Priors that name a distribution."""

import math
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from mechanisms.bayesian.priors.base import RAREST, AnyPrior, Bins, Support
from mechanisms.core.errors import Location, refusal
from mechanisms.core.numeric.decimals import tidy_all
from mechanisms.core.numeric.jit import Floats
from mechanisms.core.request.fields import Amount, Positive, Real, Signed

_FORM = "Names this form of prior."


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

    @property
    def binned(self) -> bool:
        return True

    def _cut(self, share: Floats) -> tuple[Floats, Floats, Floats]:
        edges = np.maximum.accumulate(self.value_at(np.append(share, RAREST)))
        return share, edges[:-1], edges[1:]


class UniformPrior(NamedPrior):
    """Every value in a range is as likely as any other."""

    distribution: Literal["uniform"] = Field(description=_FORM)
    low: Amount = Field(description="The lowest value.")
    high: Amount = Field(description="The highest value, which is above `low`.")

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

    def value_within(self, share: Floats) -> Floats:
        return share * self.value_at(share / 2)


class ExponentialPrior(NamedPrior):
    """Values from 0, each less likely than the last."""

    distribution: Literal["exponential"] = Field(description=_FORM)
    mean: Positive = Field(description="The average value.")

    @property
    def parameters(self) -> tuple[float, ...]:
        return (self.mean,)

    @staticmethod
    def curve(share: Floats, *parameters: Any) -> tuple[Floats, Floats]:
        value = -np.log(share) * parameters[0]
        return value, value - parameters[0]

    def value_within(self, share: Floats) -> Floats:
        return share * (self.value_at(np.maximum(share, RAREST)) + self.mean)


class LognormalPrior(NamedPrior):
    """The value's logarithm is normal, as that of real bids often nearly is."""

    distribution: Literal["lognormal"] = Field(description=_FORM)
    mu: Annotated[float, Real("the mean of the value's logarithm, from -100 to 40", low=-100, high=40)]
    """The mean of the value's natural logarithm."""
    sigma: Annotated[float, Real("the standard deviation of the value's logarithm, from 1e-9 to 6", low=1e-9, high=6)]
    """The standard deviation of that logarithm."""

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

    def value_within(self, share: Floats) -> Floats:
        from scipy.special import ndtr, ndtri

        return math.exp(self.mu + self.sigma**2 / 2) * ndtr(self.sigma + ndtri(share))


class NormalPrior(NamedPrior):
    """Cut at 0: the odds of negative values are spread over the others in proportion."""

    distribution: Literal["normal"] = Field(description=_FORM)
    mean: Signed = Field(description="The mean before the cut at 0.")
    sd: Positive = Field(description="The standard deviation before the cut at 0.")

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

    def value_within(self, share: Floats) -> Floats:
        z = (self.value_at(np.maximum(share, RAREST)) - self.mean) / self.sd
        return share * (self.mean + self.sd / _mills_ratio(z))


def _mills_ratio(z: Floats) -> Floats:
    from scipy.special import erfcx

    return math.sqrt(math.pi / 2) * erfcx(z / math.sqrt(2))
