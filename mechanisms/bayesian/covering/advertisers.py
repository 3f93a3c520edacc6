"""A covering market as arrays, and a bidder's menu in it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mechanisms.bayesian.covering.market import CoveringBidder, CoveringDesignRequest
from mechanisms.bayesian.market import TUNING
from mechanisms.bayesian.plans import check_full_size, check_size, check_tuned_size
from mechanisms.bayesian.priors.base import Cells
from mechanisms.bayesian.units import restated
from mechanisms.core.numeric.decimals import denoised, denoised_all
from mechanisms.core.numeric.jit import Floats, FloatTable, Ints

MAX_VARIABLES = 30_000
MAX_TERMS = 2_000_000
MAX_BIDS = 500
MAX_TUNED_VARIABLES = 15_000
MAX_TUNED_TERMS = 500_000
MAX_FULL_ROWS = 20_000


@dataclass(frozen=True, kw_only=True)
class Advertiser:
    """`bid`, `odds` and `budget` have an entry for each row of her menu. `size` is each segment's, as she counts it."""

    bid: Floats
    odds: Floats
    budget: Floats
    items: Ints
    size: Floats
    by_type: bool = False
    cells: Cells | None = None
    """Only in the LP of the bound, where a row stands for a range of bids."""

    def restated(self, unit: float) -> "Advertiser":
        if cells := self.cells:
            cells = replace(cells, low=cells.low / unit, mean=cells.mean / unit, high=cells.high / unit)
        return replace(self, bid=restated(self.bid, unit), budget=restated(self.budget, unit), cells=cells)


@dataclass(frozen=True)
class ReachMenu:
    """`share` is rows x her items: her odds of each."""

    share: FloatTable
    influence: Floats
    payment: Floats

    def times(self, factor: float, kept: float = 1.0) -> "ReachMenu":
        """All of it by `factor`, and what she gets and pays by `kept` too."""
        return ReachMenu(self.share * factor, factor * kept * self.influence, factor * kept * self.payment)


def union(share: FloatTable, reach: FloatTable) -> FloatTable:
    """For each row and segment, the odds that each slot reaches a person there, added up."""
    return np.einsum("kj,ju->ku", share, reach)


def covered(share: FloatTable, reach: FloatTable, size: Floats, ceiling: Floats | float = 1.0) -> Floats:
    """The union bound on each row's influence."""
    return (np.minimum(union(share, reach), ceiling) * size).sum(axis=1)


def ceilings(reach: FloatTable, unsold: Floats) -> Floats:
    """The most of each segment that a bidder may be promised, if she finds her slots this often."""
    least = np.where(reach > 0, unsold[:, None], 1.0).min(axis=0, initial=1.0)
    return np.where(reach.sum(axis=0) > 1, least, 1.0)


def influence_of(reach: FloatTable, size: Floats) -> float:
    """The people reached by at least one of these slots, each acting independently."""
    missed, reached = np.ones(len(size)), np.zeros(len(size))
    for row in reach:  # Summed, as 1 - missed would lose the digits of a small reach.
        reached, missed = reached + missed * row, missed * (1 - row)
    return math.fsum(size * reached)


def read_market(market: CoveringDesignRequest) -> tuple[FloatTable, list[Advertiser]]:
    """The reach of each item in each segment, and the bidders."""
    _check_sizes(market)
    reach = np.zeros((len(market.items), len(market.audience)))
    for j, item in enumerate(market.items):
        reach[j] = _by_segment(market, item.reach)
    size = market.audience.floats("size")
    return reach, [_advertiser(market, entry, reach, size) for entry in market.bidders]


def _advertiser(market: CoveringDesignRequest, entry: CoveringBidder, reach: FloatTable, size: Floats) -> Advertiser:
    if entry.audience is not None:
        size = size * _by_segment(market, entry.audience)
    items = np.flatnonzero(reach[:, size > 0].any(axis=1))
    if entry.items is not None:
        items = np.intersect1d(items, [market.item_index[name] for name in entry.items]).astype(np.int64)
    if entry.prior:
        bid, odds = entry.prior.support.value, entry.prior.support.odds
        budget = np.full(len(bid), denoised(entry.budget_at(0)))
        return Advertiser(bid=bid, odds=odds, budget=budget, items=items, size=size)
    bid = denoised_all(np.array([kind.bid for kind in entry.types or ()], np.float64))
    return Advertiser(bid=bid, odds=entry.odds, budget=entry.budgets, items=items, size=size, by_type=True)


def _by_segment(market: CoveringDesignRequest, given: dict[str, float]) -> Floats:
    row = np.zeros(len(market.audience))
    row[[market.segment_index[name] for name in given]] = list(given.values())
    return row


def _check_sizes(market: CoveringDesignRequest) -> None:
    items, segments, points = len(market.items), len(market.audience), [entry.points for entry in market.bidders]
    advice = "Lower `bins`, merge parts of the audience, or send fewer bidders, types or items."
    check_size(max(points, default=0), MAX_BIDS, ["bidders"], "The number of one bidder's points or types", advice)
    entries = sum(len(item.reach) for item in market.items)
    variables, terms = sum(points) * (items + segments + 2), sum(points) * entries
    check_size(variables, MAX_VARIABLES, ["bidders"], "Bidders x points x (items + audience + 2)", advice)
    formula = "Bidders x points x entries of `reach`, or items x audience,"
    check_size(max(terms, items * segments), MAX_TERMS, ["items"], formula, advice)
    pairs = sum(entry.points**2 for entry in market.bidders if entry.private_budget)
    check_size(pairs, MAX_BIDS**2, ["bidders"], "With private budgets, bidders x types x types", advice)
    if market.variant == "full":
        rows = sum(points) * items + len(points) * entries
        check_full_size(rows, MAX_FULL_ROWS, "bidders x (points x items + entries of `reach`)")
    if market.variant in TUNING:
        check_tuned_size(variables, MAX_TUNED_VARIABLES, "bidders x points x (items + audience + 2)")
        check_tuned_size(terms, MAX_TUNED_TERMS, "bidders x points x entries of `reach`")
