"""Turns the LP's menus into ones that can be dealt down the queue of bidders."""

import math
from dataclasses import dataclass

import numpy as np

from mechanisms.bayesian.covering.market import CoveringDesignRequest
from mechanisms.bayesian.covering.program import Advertiser, ReachMenu, best_menus
from mechanisms.bayesian.menus import DUST
from mechanisms.bayesian.plans import Plan, cached, check_size, coarse_bins
from mechanisms.bayesian.priors.base import AnyPrior
from mechanisms.bayesian.priors.discrete import ListedPrior
from mechanisms.bayesian.supply import taken_earlier
from mechanisms.core.jit import Floats, FloatTable, Ints

MAX_VARIABLES = 30_000

MAX_TERMS = 2_000_000

MAX_BIDS = 500

ROUNDING_KEEPS = 1 - 1 / math.e


@dataclass(kw_only=True)
class CoveringPlan(Plan):
    bidders: list[Advertiser]
    menus: list[ReachMenu]
    reach: FloatTable
    size: Floats
    scale: float
    unsold: FloatTable


@cached
def plan_covering(market: CoveringDesignRequest) -> CoveringPlan:
    reach, size, bidders = _read(market)
    weight = market.welfare_weight
    bound, menus = best_menus(bidders, reach, size, weight)
    taken, revenue, welfare = np.zeros((len(bidders), len(reach))), 0.0, 0.0
    for i, (entry, bidder, menu) in enumerate(zip(market.bidders, bidders, menus, strict=True)):
        odds, worth = _odds_of_rows(entry.prior, menu), bidder.support.value * menu.influence
        taken[i, bidder.items] = (odds[:, None] * menu.share).sum(axis=0)
        revenue, welfare = revenue + math.fsum(odds * menu.payment), welfare + math.fsum(odds * worth)
    earlier = taken_earlier(taken)
    scale = min(1 / (1 + earlier.max(initial=0.0)), 0.25 if market.variant == "paper" else 1.0)
    return CoveringPlan(
        bound=bound,
        revenue=scale * ROUNDING_KEEPS * revenue,
        welfare=scale * ROUNDING_KEEPS * welfare,
        welfare_weight=weight,
        warnings=coarse_bins((entry.id, entry.prior) for entry in market.bidders),
        bidders=bidders,
        menus=menus,
        reach=reach,
        size=size,
        scale=scale,
        unsold=1 - scale * earlier,
    )


def _read(market: CoveringDesignRequest) -> tuple[FloatTable, Floats, list[Advertiser]]:
    items, segments = len(market.items), {segment.id: u for u, segment in enumerate(market.audience)}
    points = [entry.prior.points for entry in market.bidders]
    advice = "Lower `bins`, merge parts of the audience, or send fewer bidders or items."
    check_size(max(points, default=0), MAX_BIDS, ["bidders"], "The number of points in one prior", "Lower `bins`.")
    variables = sum(points) * (items + len(segments) + 2)
    check_size(variables, MAX_VARIABLES, ["bidders"], "Bidders x points x (items + audience + 2)", advice)
    terms = max(sum(points) * sum(len(item.reach) for item in market.items), items * len(segments))
    check_size(terms, MAX_TERMS, ["items"], "Bidders x points x entries of `reach`, or items x audience,", advice)
    reach = np.zeros((items, len(segments)))
    for j, item in enumerate(market.items):
        reach[j, [segments[name] for name in item.reach]] = list(item.reach.values())
    size = np.array([segment.size for segment in market.audience], np.float64)
    useful = np.flatnonzero((reach * size).any(axis=1))
    bidders = []
    for entry in market.bidders:
        wanted = useful if entry.items is None else np.intersect1d(useful, [market.item_index[n] for n in entry.items])
        bidders.append(Advertiser(entry.prior.support, entry.budget, wanted.astype(np.int64)))
    return reach, size, bidders


def rows_for(bids: Floats, values: Floats, menu: ReachMenu) -> Ints:
    """The best row for each bid, or -1 for none. Of rows that are as good, the nearest to the bid's own bin."""
    worth = np.outer(bids, menu.influence)
    utility, own = worth - menu.payment, np.searchsorted(values, bids, "right") - 1
    best = utility + DUST * worth >= utility.max(axis=1, initial=0.0)[:, None]
    row = np.where(best, np.abs(np.arange(len(values)) - own[:, None]), len(values) + 1).argmin(axis=1)
    return np.where(bids == 0, -1, np.where(bids == values[own], own, np.where(best.any(axis=1), row, -1)))


def _odds_of_rows(prior: AnyPrior, menu: ReachMenu) -> Floats:
    """How often each row is chosen. Bids inside a bin may prefer the next bin's row, and the lottery must know."""
    support = prior.support
    if isinstance(prior, ListedPrior):
        return support.odds
    rows = np.arange(len(support.value))
    inside, outside = np.zeros(len(rows)), np.ones(len(rows))
    for _ in range(45):
        middle = (inside + outside) / 2
        at_least = rows_for(prior.value_at(middle), support.value, menu) >= rows
        inside, outside = np.where(at_least, middle, inside), np.where(at_least, outside, middle)
    return -np.diff(np.where(np.abs(outside - support.share) < 1e-9, support.share, outside), append=0.0)
