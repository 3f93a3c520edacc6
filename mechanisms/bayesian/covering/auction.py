"""`covering-lottery`: bidders pay for people reached, and each in turn draws from the slots that are left."""

import math
from dataclasses import dataclass

import numpy as np

from mechanisms.bayesian.covering.market import CoveringDesignRequest, CoveringMarket
from mechanisms.bayesian.covering.plan import ROUNDING_KEEPS, plan_covering, rows_for
from mechanisms.bayesian.covering.program import ReachMenu, covered
from mechanisms.bayesian.menus import all_pay
from mechanisms.bayesian.plans import solved
from mechanisms.core.decimals import tidy
from mechanisms.core.draws import Draws
from mechanisms.core.jit import Floats, FloatTable
from mechanisms.core.outcome import Allocation, Design, Sale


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


def design(market: CoveringDesignRequest) -> CoveringDesign:
    plan = plan_covering(market)
    part = plan.scale * ROUNDING_KEEPS
    menu = [
        BidRow(entry.id, bid, tidy(part * payment), tidy(part * influence))
        for entry, bidder, hers in zip(market.bidders, plan.bidders, plan.menus, strict=True)
        for bid, payment, influence in zip(bidder.support.value.tolist(), hers.payment, hers.influence, strict=True)
    ]
    return CoveringDesign(**plan.figures(), expected_welfare=solved(plan.welfare), menu=menu)


def clear(market: CoveringMarket, draws: Draws) -> Sale[CoveringDetails]:
    plan, count, items = plan_covering(market), len(market.bidders), len(market.items)
    asks, keeps = draws.uniforms("asks", count * items).reshape(count, items), draws.uniforms("keeps", count)
    amount, value = np.zeros((2, count))
    left, standings, allocations = np.ones(items, np.bool_), [], []
    for i, (entry, bidder, menu) in enumerate(zip(market.bidders, plan.bidders, plan.menus, strict=True)):
        k = int(rows_for(np.array([entry.bid]), bidder.support.value, menu)[0])
        standings.append(CoveringStanding(entry.id, float(bidder.support.value[k]) if k >= 0 else None, 0.0))
        if k < 0:
            continue
        reach = plan.reach[bidder.items]
        odds = np.minimum(plan.scale * menu.share[k] / plan.unsold[i, bidder.items], 1.0) * left[bidder.items]
        asked = bidder.items[asks[i, bidder.items] < odds]
        left[asked] = False
        amount[i] = plan.scale * ROUNDING_KEEPS * menu.payment[k]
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
    linear = ROUNDING_KEEPS * math.fsum(size * counted * np.einsum("j,ju->u", odds, reach))
    return linear / _influence(odds[:, None] * reach, size) if linear else 0.0
