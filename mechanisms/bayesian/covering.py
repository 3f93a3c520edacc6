"""`covering-lottery`: bidders pay for people reached, and each in turn draws from the slots that are left."""

import math
from dataclasses import dataclass

import numpy as np

from mechanisms.bayesian.market import CoveringDesignRequest, CoveringMarket
from mechanisms.bayesian.menus import DUST, all_pay
from mechanisms.bayesian.plans import Plan, cached, check_size, coarse_bins, solved
from mechanisms.bayesian.priors import AnyPrior, ListedPrior
from mechanisms.bayesian.reach_program import Advertiser, ReachMenu, best_menus, covered
from mechanisms.core.decimals import tidy
from mechanisms.core.draws import Draws
from mechanisms.core.jit import Floats, FloatTable, Ints
from mechanisms.core.outcome import Allocation, Design, Sale

MAX_VARIABLES = 30_000
MAX_TERMS = 2_000_000
MAX_BIDS = 500

_ROUNDING_KEEPS = 1 - 1 / math.e


@dataclass
class BidRow:
    """What a bidder with this bid pays, and the people whom she reaches on average over the others' priors."""

    bidder: str
    bid: float
    payment: float
    influence: float


@dataclass(kw_only=True)
class CoveringDesign(Design):
    """`bound` is the LP's objective. A bid that is not in the menu gets the row that is best for it, or nothing."""

    expected_welfare: float
    menu: list[BidRow]


@dataclass
class CoveringStanding:
    """`menu_bid` names her row of the menu, and is null if she takes none. `influence` is that of this draw."""

    bidder: str
    menu_bid: float | None
    influence: float


@dataclass
class CoveringDetails:
    bidders: list[CoveringStanding]


@dataclass(kw_only=True)
class _Plan(Plan):
    bidders: list[Advertiser]
    menus: list[ReachMenu]
    reach: FloatTable
    size: Floats
    scale: float
    unsold: FloatTable


def design(market: CoveringDesignRequest) -> CoveringDesign:
    plan = _plan(market)
    part = plan.scale * _ROUNDING_KEEPS
    menu = [
        BidRow(entry.id, bid, tidy(part * payment), tidy(part * influence))
        for entry, bidder, hers in zip(market.bidders, plan.bidders, plan.menus, strict=True)
        for bid, payment, influence in zip(bidder.support.value.tolist(), hers.payment, hers.influence, strict=True)
    ]
    return CoveringDesign(**plan.figures(), expected_welfare=solved(plan.welfare), menu=menu)


def clear(market: CoveringMarket, draws: Draws) -> Sale[CoveringDetails]:
    plan, count, items = _plan(market), len(market.bidders), len(market.items)
    asks, keeps = draws.uniforms("asks", count * items).reshape(count, items), draws.uniforms("keeps", count)
    amount, value = np.zeros((2, count))
    left, standings, allocations = np.ones(items, np.bool_), [], []
    for i, (entry, bidder, menu) in enumerate(zip(market.bidders, plan.bidders, plan.menus, strict=True)):
        k = int(_rows_for(np.array([entry.bid]), bidder.support.value, menu)[0])
        standings.append(CoveringStanding(entry.id, float(bidder.support.value[k]) if k >= 0 else None, 0.0))
        if k < 0:
            continue
        reach = plan.reach[bidder.items]
        odds = np.minimum(plan.scale * menu.share[k] / plan.unsold[i, bidder.items], 1.0) * left[bidder.items]
        asked = bidder.items[asks[i, bidder.items] < odds]
        left[asked] = False
        amount[i] = plan.scale * _ROUNDING_KEEPS * menu.payment[k]
        if len(asked) and keeps[i] < _odds_of_keeping(menu, k, odds, reach, plan.size):
            standings[i].influence = tidy(_influence(plan.reach[asked], plan.size))
            value[i] = entry.bid * standings[i].influence
            allocations += [Allocation(entry.id, market.items[j].id, 1) for j in asked.tolist()]
    return Sale(
        allocations=allocations,
        amount=amount,
        value=value,
        bayesian=True,
        budget=np.array([entry.budget for entry in market.bidders], np.float64),
        details=CoveringDetails(standings),
        benchmark=plan.benchmark(market),
        warnings=plan.warnings + all_pay([entry.id for entry in market.bidders], amount, value),
    )


def _influence(reach: FloatTable, size: Floats) -> float:
    """The people reached by at least one of these rows, each acting independently."""
    missed, reached = np.ones(len(size)), np.zeros(len(size))
    for row in reach:  # Summed, as 1 - missed would lose the digits of a small reach.
        reached, missed = reached + missed * row, missed * (1 - row)
    return math.fsum(size * reached)


def _odds_of_keeping(menu: ReachMenu, k: int, odds: Floats, reach: FloatTable, size: Floats) -> float:
    """Makes her expected influence linear in which slots are unsold, so that it does not matter how those are tied."""
    union = np.einsum("j,ju->u", menu.share[k], reach)
    counted = menu.influence[k] / covered(menu.share[k : k + 1], reach, size)[0] / np.maximum(union, 1.0)
    linear = _ROUNDING_KEEPS * math.fsum(size * counted * np.einsum("j,ju->u", odds, reach))
    return linear / _influence(odds[:, None] * reach, size) if linear else 0.0


def _rows_for(bids: Floats, values: Floats, menu: ReachMenu) -> Ints:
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
        at_least = _rows_for(prior.value_at(middle), support.value, menu) >= rows
        inside, outside = np.where(at_least, middle, inside), np.where(at_least, outside, middle)
    return -np.diff(np.where(np.abs(outside - support.share) < 1e-9, support.share, outside), append=0.0)


@cached
def _plan(market: CoveringDesignRequest) -> _Plan:
    reach, size, bidders = _read(market)
    weight = market.welfare_weight
    bound, menus = best_menus(bidders, reach, size, weight)
    taken, revenue, welfare = np.zeros((len(bidders), len(reach))), 0.0, 0.0
    for i, (entry, bidder, menu) in enumerate(zip(market.bidders, bidders, menus, strict=True)):
        odds, worth = _odds_of_rows(entry.prior, menu), bidder.support.value * menu.influence
        taken[i, bidder.items] = (odds[:, None] * menu.share).sum(axis=0)
        revenue, welfare = revenue + math.fsum(odds * menu.payment), welfare + math.fsum(odds * worth)
    earlier = np.cumsum(taken, axis=0) - taken
    scale = min(1 / (1 + earlier.max(initial=0.0)), 0.25 if market.variant == "paper" else 1.0)
    return _Plan(
        bound=bound,
        revenue=scale * _ROUNDING_KEEPS * revenue,
        welfare=scale * _ROUNDING_KEEPS * welfare,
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
