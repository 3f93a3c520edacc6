"""Who may be offered what, and the offers that a plan makes."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mechanisms.bayesian.priors.base import AnyPrior
from mechanisms.core.numeric.jit import Floats, Ints

DUST = 1e-10
"""Odds below this are the solver's noise."""


@dataclass(frozen=True)
class Pairs:
    """A pair is a bidder with a budget and an item for which she has a prior. They are sorted by bidder and item."""

    bidder: Ints
    item: Ints
    priors: list[AnyPrior]
    budget: Floats
    """By bidder, as is `max_items`."""
    max_items: Floats
    items: int

    def __len__(self) -> int:
        return len(self.priors)


@dataclass(frozen=True)
class Prices:
    """Prices that might be offered, sorted by pair and price."""

    pair: Ints
    price: Floats
    taken: Floats
    """The odds that her value is at least the price."""

    @classmethod
    def in_supports(cls, priors: list[AnyPrior]) -> "Prices":
        supports = [prior.support for prior in priors]
        return Prices(
            np.repeat(np.arange(len(supports)), [len(support.value) for support in supports]).astype(np.int64),
            np.concatenate([np.zeros(0), *(support.value for support in supports)]),
            np.concatenate([np.zeros(0), *(support.share for support in supports)]),
        )

    def offered(self, quantity: Floats, odds: Floats) -> "Offers":
        """The one way to make offers: it cuts off the solver's noise, and keeps each pair's odds to a sum of 1."""
        kept = np.flatnonzero(odds > DUST)
        pair, odds = self.pair[kept], odds[kept]
        odds = np.round(odds / np.maximum(np.bincount(pair, odds), 1.0)[pair], 12)
        odds = np.where(np.bincount(pair, odds)[pair] > 1, np.round(odds - 1e-12, 12), odds)
        return Offers(pair, self.price[kept], self.taken[kept], quantity[kept], odds)


@dataclass(frozen=True)
class Offers(Prices):
    quantity: Floats
    odds: Floats

    @property
    def demand(self) -> Floats:
        """What each offer would earn on average if stock, budgets and `max_items` never ran out."""
        return self.odds * self.taken * self.quantity * self.price

    def scaled(self, scale: float) -> Self:
        return replace(self, quantity=self.quantity * scale)
