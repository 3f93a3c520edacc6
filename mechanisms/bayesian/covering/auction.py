"""`covering-lottery`: bidders pay for people reached, and each in turn draws from the slots that are left."""

import math
from dataclasses import dataclass

import numpy as np

from mechanisms.bayesian.covering.advertisers import influence_of, union
from mechanisms.bayesian.covering.bins import rows_for
from mechanisms.bayesian.covering.market import CoveringBidder, CoveringBuyer, CoveringDesignRequest, CoveringMarket
from mechanisms.bayesian.covering.plan import Deal, plan_covering
from mechanisms.bayesian.menus import all_pay, billed, whole_budget_or_nothing
from mechanisms.bayesian.plans import solved
from mechanisms.core.numeric.decimals import denoised, tidy
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats, FloatTable
from mechanisms.core.reply.outcome import Allocation, Design, Sale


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
    """What each bidder bought and reached."""

    bidders: list[CoveringStanding]
    """One for each bidder, in request order."""


def design(market: CoveringDesignRequest) -> CoveringDesign:
    plan = plan_covering(market)
    menu = [
        _row(entry, deal, k)
        for entry, deal in zip(market.bidders, plan.deals, strict=True)
        for k in range(len(deal.bidder.bid))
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
        amount[i], budget[i] = _payment(entry, deal, k, bid), entry.budget_at(k)
        if entry.private_budget:
            amount[i] = whole_budget_or_nothing(amount[i], budget[i], charges[i])
        if len(asked) and keeps[i] < _odds_of_keeping(deal, k, odds, plan.reach[wanted]):
            influence = influence_of(plan.reach[asked], deal.bidder.size)
            standings[i].influence, value[i] = tidy(influence), denoised(bid) * influence
            allocations += [Allocation(entry.id, market.items[j].id, 1) for j in asked.tolist()]
    return Sale(
        allocations=allocations,
        amount=amount,
        value=value,
        bayesian=True,
        budget=np.minimum(budget, amount),  # So that the bill rounds no amount up again.
        details=CoveringDetails(standings),
        benchmark=plan.benchmark(market),
        warnings=plan.warnings + all_pay([entry.id for entry in market.bidders], amount, value),
    )


def _report(entry: CoveringBuyer, deal: Deal) -> tuple[int, float]:
    """Her row of the menu (-1 for none), and her bid as she gave it."""
    if entry.types:
        return entry.reported, entry.types[entry.reported].bid
    bid = entry.bid or 0.0
    return int(rows_for(np.array([bid]), deal.bidder.bid, deal.menu)[0]), bid


def _row(entry: CoveringBidder, deal: Deal, k: int) -> BidRow:
    bid, name = (entry.types[k].bid, entry.types[k].id) if entry.types else (float(deal.bidder.bid[k]), None)
    return BidRow(entry.id, denoised(bid), _payment(entry, deal, k, bid), tidy(deal.menu.influence[k]), name)


def _payment(entry: CoveringBidder, deal: Deal, k: int, bid: float) -> float:
    return billed(deal.menu.payment[k], denoised(bid) * deal.menu.influence[k], entry.budget_at(k), [bid])


def _odds_of_keeping(deal: Deal, k: int, odds: Floats, reach: FloatTable) -> float:
    """Makes her expected influence linear in which slots are unsold, so that it does not matter how those are tied."""
    if not deal.menu.influence[k]:
        return 0.0
    planned, asked = union(np.array([deal.menu.share[k], odds]), reach)
    counted = deal.credit * np.divide(deal.ceiling, planned, out=np.ones(len(planned)), where=planned > deal.ceiling)
    owed = deal.menu.influence[k] * math.fsum(counted * asked) / math.fsum(counted * planned)
    return owed / influence_of(odds[:, None] * reach, deal.bidder.size) if owed else 0.0
