"""What the ways of adapting bids to a seller's rules share."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats

Goal = Literal["value", "profit", "spend"]
"""A bidder wants the most worth that she can pay for; or the most worth less payment; or the most worth that her budget
buys with no bid above her worth. Worth is value / roi."""

SETTLED = 0.03
"""The most regret that counts as settled."""

NEGLIGIBLE = 1e-9
"""Payoffs that differ by less than this share are equal."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Adapted:
    """A market after its bidders have responded. The lists have an entry for each bidder, or campaign."""

    names: list[str]
    multiplier: Floats
    regret: Floats
    """What she could still gain, in money."""
    best: Floats
    """The best payoff that was found for her."""
    revenue: float
    welfare: float
    winners: int
    fill: float | None = None
    """In a stream, the share of auctions that sell a slot."""

    @property
    def regret_share(self) -> float:
        return share_of(self.regret, self.best)


class Earnings(NamedTuple):
    revenue: float
    fill: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Inferred:
    """The values behind a log's bids."""

    values: Floats
    """For each of the market's `bids`."""
    value_factor: Floats
    """For each bidder or campaign, her values over her logged bids, in all."""
    budget_bound_share: float
    """The share of the log's revenue that comes from budgets that are nearly spent."""
    floor_bound_share: float
    """The share that comes from first-price bids at their floors. Both kinds show only the least that a value is."""


@dataclass(frozen=True, kw_only=True)
class Responder:
    """How the bidders of one kind of market adapt."""

    obstacle: Callable[[Any], str | None]
    """Why they cannot in this market, as a clause; or None."""
    adapt: Callable[[Any, Draws, Goal], Adapted]
    estimate: Callable[[Any, Draws, Goal], Earnings]
    """What `adapt` earns before its turns, which only an unsettled run takes. No regret is measured."""
    sketch: Callable[[Any, Draws, Goal], Earnings]
    """`estimate` in a fifth of the time and up to a few percent low: enough to steer a search, and not to report."""
    infer: Callable[[Any, Draws, Goal], Inferred]
    """Takes the market's values for bids that were made under its rules."""
    seconds: Callable[[Any], float]
    """Roughly how long `adapt` takes on one core, estimated from the market's size."""


def share_of(regret: Floats, best: Floats) -> float:
    """The regrets in all, as a share of the best payoffs in all."""
    total = math.fsum(regret)
    return total / max(total, math.fsum(best)) if total else 0.0


def without_noise(regret: Floats, worth: Floats) -> Floats:
    return np.where(regret > NEGLIGIBLE * worth, regret, 0.0)
