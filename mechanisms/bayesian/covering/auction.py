"""`covering-lottery`: bidders pay for people reached, and each in turn draws from the slots that are left."""

import math
from dataclasses import dataclass

import numpy as np

from mechanisms.bayesian.covering.advertisers import influence_of, union
from mechanisms.bayesian.covering.bins import rows_for
from mechanisms.bayesian.covering.market import CoveringBuyer, CoveringDesignRequest, CoveringMarket
from mechanisms.bayesian.covering.plan import Deal, plan_covering
from mechanisms.bayesian.menus import all_pay, whole_budget_or_nothing
from mechanisms.bayesian.plans import solved
from mechanisms.core.decimals import tidy
from mechanisms.core.draws import Draws
from mechanisms.core.jit import Floats, FloatTable
from mechanisms.core.outcome import Allocation, Design, Sale


@dataclass
class BidRow:
    """What a bidder who bids this much pays and gets."""

    bidder: str
    """Her id."""
    bid: float
    """Her value for each person reached."""
    payment: float
    """What she pays whatever she draws. With a private budget it is the average of what she pays."""
    influence: float
    """The people whom she reaches, on average over the lottery and the others' priors, weighted by her `audience`."""
    type: str | None = None
    """The id of the type that this row is for, or null if she has a `prior`."""


@dataclass(kw_only=True)
class CoveringDesign(Design):
    """The menu that bidders choose from by their bids."""

    expected_welfare: float
    """What the people reached are worth to the bidders, on average."""
    menu: list[BidRow]
    """A row for each bidder and bid or type. A bid that has none gets the row that is best for it, or nothing."""


@dataclass
class CoveringStanding:
    """How one bidder fared."""

    bidder: str
    """Her id."""
    menu_bid: float | None
    """The `bid` of her row of the menu, or null if she takes none."""
    influence: float
    """The people whom she reaches on this draw, weighted by her `audience`."""


@dataclass
class CoveringDetails:
    bidders: list[CoveringStanding]
    """One for each bidder, in request order."""


def design(market: CoveringDesignRequest) -> CoveringDesign:
    plan = plan_covering(market)
    menu = [
        BidRow(
            entry.id, bid, _payment(deal, k), tidy(deal.menu.influence[k]), entry.kinds[k].id if entry.types else None
        )
        for entry, deal in zip(market.bidders, plan.deals, strict=True)
        for k, bid in enumerate(deal.bidder.bid.tolist())
    ]
    return CoveringDesign(**plan.figures(), expected_welfare=solved(plan.welfare), menu=menu)


def clear(market: CoveringMarket, draws: Draws) -> Sale[CoveringDetails]:
    plan, count, items = plan_covering(market), len(market.bidders), len(market.items)
    asks, keeps = draws.uniforms("asks", count * items).reshape(count, items), draws.uniforms("keeps", count)
    charges = draws.uniforms("charges", count)
    amount, value, budget = np.zeros((3, count))
    left, standings, allocations = np.ones(items, np.bool_), [], []
    for i, (entry, deal) in enumerate(zip(market.bidders, plan.deals, strict=True)):
        k, bid = _report(entry, deal)
        standings.append(CoveringStanding(entry.id, float(deal.bidder.bid[k]) if k >= 0 else None, 0.0))
        if k < 0:
            continue
        wanted = deal.bidder.items
        odds = np.minimum(deal.menu.share[k] / np.maximum(deal.unsold, 1e-300), 1.0) * left[wanted]
        asked = wanted[asks[i, wanted] < odds]
        left[asked] = False
        amount[i], budget[i] = _payment(deal, k), deal.bidder.budget[k]
        if entry.private_budget:
            amount[i] = whole_budget_or_nothing(amount[i], budget[i], charges[i])
        if len(asked) and keeps[i] < _odds_of_keeping(deal, k, odds, plan.reach[wanted]):
            influence = influence_of(plan.reach[asked], deal.bidder.size)
            standings[i].influence, value[i] = tidy(influence), bid * influence
            allocations += [Allocation(entry.id, market.items[j].id, 1) for j in asked.tolist()]
    return Sale(
        allocations=allocations,
        amount=amount,
        value=value,
        bayesian=True,
        budget=budget,
        details=CoveringDetails(standings),
        benchmark=plan.benchmark(market),
        warnings=plan.warnings + all_pay([entry.id for entry in market.bidders], amount, value),
    )


def _report(entry: CoveringBuyer, deal: Deal) -> tuple[int, float]:
    """Her row of the menu (-1 for none), and her bid."""
    if entry.bid is None:
        return entry.reported, float(deal.bidder.bid[entry.reported])
    return int(rows_for(np.array([entry.bid]), deal.bidder.bid, deal.menu)[0]), entry.bid


def _payment(deal: Deal, k: int) -> float:
    return min(tidy(deal.menu.payment[k]), float(deal.bidder.budget[k]))


def _odds_of_keeping(deal: Deal, k: int, odds: Floats, reach: FloatTable) -> float:
    """Makes her expected influence linear in which slots are unsold, so that it does not matter how those are tied."""
    if not deal.menu.influence[k]:
        return 0.0
    planned, asked = union(np.array([deal.menu.share[k], odds]), reach)
    counted = deal.credit * np.divide(deal.ceiling, planned, out=np.ones(len(planned)), where=planned > deal.ceiling)
    owed = deal.menu.influence[k] * math.fsum(counted * asked) / math.fsum(counted * planned)
    return owed / influence_of(odds[:, None] * reach, deal.bidder.size) if owed else 0.0
