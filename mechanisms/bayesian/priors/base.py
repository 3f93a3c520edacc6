"""What every form of prior gives: a finite support for the LPs, and its exact quantiles for simulations.

A share is the odds of a value at least that high, so values fall as the share rises from 0 to 1.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from mechanisms.core.errors import Location
from mechanisms.core.fields import Whole
from mechanisms.core.jit import Floats
from mechanisms.core.market import Model

MAX_POINTS = 10_000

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
