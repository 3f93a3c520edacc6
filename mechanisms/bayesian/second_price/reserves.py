"""Reserves, from each item's revenue curve."""

import collections
from dataclasses import dataclass

import numpy as np

from mechanisms.bayesian.plans import solved
from mechanisms.bayesian.priors.base import AnyPrior
from mechanisms.bayesian.priors.continuous import NamedPrior
from mechanisms.bayesian.priors.discrete import SampledPrior
from mechanisms.core.numeric.jit import Floats, kernel

_NEVER = 1e-18


@dataclass(frozen=True)
class Reserve:
    """A bidder faces `high` or `low` with these odds, or else has no offer. A share is the odds of clearing one."""

    high: float = np.inf
    high_odds: float = 0.0
    high_share: float = 0.0
    low: float = np.inf
    low_odds: float = 0.0
    low_share: float = 0.0

    @property
    def choices(self) -> list[tuple[float, float, float]]:
        """Price, odds and share, the lower price first."""
        both = [(self.low, self.low_odds, self.low_share), (self.high, self.high_odds, self.high_share)]
        return [choice for choice in both if choice[1] > 0]

    @property
    def offered(self) -> float:
        return self.high_odds + self.low_odds

    @property
    def clears_high(self) -> float:
        """The odds that she has an offer and a value of at least `high`."""
        return self.offered * self.high_share

    @property
    def clears(self) -> float:
        """The odds that she clears the reserve that she draws."""
        return self.clears_high + self.low_odds * (self.low_share - self.high_share)


def monopoly_reserves(priors: list[AnyPrior]) -> list[Reserve]:
    """For each item, the lowest price that earns the most from a lone buyer."""
    curves = _Curves(priors, 1.0, binned=False)
    return curves.reserves(curves.shares(0.0))


def worst_case_reserves(priors: list[AnyPrior], bidders: int, binned: bool) -> list[Reserve]:
    """Solves the paper's LP-ITEM by its Lagrangian. Unless `binned`, every sample may be a reserve.

    A bidder clears an item's reserve with odds of at most 1 / bidders, and those odds sum to at most 1 over all items.
    """
    if not bidders or not priors:
        return [Reserve()] * len(priors)
    curves = _Curves(priors, 1 / bidders, binned)
    shares = curves.shares(0.0)
    if shares.sum() > 1 + 1e-12:
        # Positive floats are ordered as their bits are, so this ends at two neighbouring multipliers in any unit.
        over, under = 0, int(np.float64(1e100).view(np.int64))
        while under - over > 1:
            middle = (over + under) // 2
            over, under = (middle, under) if curves.shares(_float(middle)).sum() > 1 else (over, middle)
        # Slopes that differ by rounding error are one slope, and share what is left.
        more, fewer = curves.shares(_float(over) * (1 - 1e-12)), curves.shares(_float(under) * (1 + 1e-12))
        shares = fewer + (more - fewer) * ((1 - fewer.sum()) / (more - fewer).sum())
    return curves.reserves(shares)


def _float(bits: int) -> float:
    return float(np.int64(bits).view(np.float64))


class _Curves:
    """Each item's revenue from one bidder, against the odds of a sale. Its slope is the ironed virtual value."""

    def __init__(self, priors: list[AnyPrior], most: float, binned: bool) -> None:
        self.priors, self.most = priors, most
        self.hulls = {}
        kinds = collections.defaultdict(list)
        for j, prior in enumerate(priors):
            if isinstance(prior, NamedPrior):
                kinds[type(prior)].append((j, *prior.parameters))
            else:
                support = prior.exact if isinstance(prior, SampledPrior) and not binned else prior.support
                self.hulls[j] = _hull(support.value, support.share)
        self.named = [(kind, np.array(rows).T) for kind, rows in kinds.items()]
        edges = [np.zeros((3, 0))]
        for j, (price, share) in self.hulls.items():
            slope = np.diff(price * share) / np.diff(share)
            edges.append(
                np.array([np.full(len(slope), j), share[1:], np.where(slope < -1e-12 * price[1:], -1, slope.clip(0))])
            )
        item, self.end, self.slope = np.hstack(edges)
        self.item = item.astype(np.int64)

    def shares(self, multiplier: float) -> Floats:
        """For each item, the odds of a virtual value of at least `multiplier`, or `most` if that is less."""
        shares = np.zeros(len(self.priors))
        np.maximum.at(shares, self.item, self.end * (self.slope >= multiplier))
        for kind, (place, *parameters) in self.named:
            above, below = np.full(len(place), np.log(_NEVER / 2)), np.full(len(place), np.log(self.most))
            for _ in range(56):
                middle = (above + below) / 2
                with np.errstate(all="ignore"):
                    passes = kind.curve(np.exp(middle), *parameters)[1] >= multiplier
                above, below = np.where(passes, middle, above), np.where(passes, below, middle)
            shares[place.astype(np.int64)] = np.exp(below)
        return np.minimum(shares, self.most)

    def reserves(self, shares: Floats) -> list[Reserve]:
        """Those that a bidder clears with these odds."""
        return [self._reserve(j, share) for j, share in enumerate(shares.tolist())]

    def _reserve(self, j: int, share: float) -> Reserve:
        if share < _NEVER:
            return Reserve()
        if j not in self.hulls:
            return Reserve(
                low=solved(float(self.priors[j].value_at(np.array([share]))[0])), low_odds=1.0, low_share=share
            )
        price, ends = self.hulls[j]
        k = min(int(np.searchsorted(ends, share * (1 - 1e-12))), len(ends) - 1)
        odds = min(solved((share - ends[k - 1]) / (ends[k] - ends[k - 1])), 1.0)
        low = {"low": float(price[k]), "low_odds": odds, "low_share": float(ends[k])}
        return Reserve(float(price[k - 1]), round(1 - odds, 12), float(ends[k - 1]), **low) if k > 1 else Reserve(**low)


@kernel
def _hull(value: Floats, at_least: Floats) -> tuple[Floats, Floats]:
    """The prices and shares on the upper hull of the revenue curve, from no offer to the lowest price above 0."""
    price, share, top = np.zeros(len(value) + 1), np.zeros(len(value) + 1), 0
    for k in range(len(value) - 1, -1, -1):
        if value[k] == 0 or at_least[k] <= share[top]:
            continue
        while top:
            before = price[top - 1] * share[top - 1]
            part = (share[top] - share[top - 1]) / (at_least[k] - share[top - 1])
            if price[top] * share[top] >= (before + part * (value[k] * at_least[k] - before)) * (1 - 1e-13):
                break
            top -= 1
        top += 1
        price[top], share[top] = value[k], at_least[k]
    return price[: top + 1], share[: top + 1]
