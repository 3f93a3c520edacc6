"""Turns the LP's menus into ones that can be dealt down the queue of bidders."""

import math
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from mechanisms.bayesian.covering.advertisers import Advertiser, ReachMenu, ceilings, covered, read_market
from mechanisms.bayesian.covering.bins import in_cells, odds_of_rows, welfare_of_rows
from mechanisms.bayesian.covering.market import CoveringDesignRequest
from mechanisms.bayesian.covering.program import ReachProgram
from mechanisms.bayesian.envy import Solved
from mechanisms.bayesian.market import TUNING
from mechanisms.bayesian.plans import better_plan, cached, coarse_bins, unbinned
from mechanisms.bayesian.repairs import PRECISE, TOKEN, MenuPlan, Repairs, with_repairs
from mechanisms.bayesian.supply import estimated_queue, guessed_unsold, left_unsold, taken_earlier
from mechanisms.bayesian.typed import budget_warnings
from mechanisms.core.numeric.jit import Floats, FloatTable

_DRAW_KEEPS = 1 - 1 / math.e
"""Slots that are drawn independently reach at least this much of the union bound."""


@dataclass(frozen=True)
class Deal:
    """One bidder's menu as it is published, and what the auction needs to give her exactly that."""

    bidder: Advertiser
    menu: ReachMenu
    odds: Floats
    """How often each row is chosen."""
    unsold: Floats
    """The odds that she finds each of her items."""
    credit: Floats
    ceiling: Floats | float
    """Her influence is made up of each segment's `credit` times its union bound, up to the `ceiling`."""


@dataclass(kw_only=True)
class CoveringPlan(MenuPlan):
    reach: FloatTable
    deals: list[Deal]


@cached
def plan_covering(market: CoveringDesignRequest) -> CoveringPlan:
    planner, variant = _Planner(market), market.variant
    most, least = (1 / 4, 1 / 4) if variant == "paper" else (1.0, 1 / 2)
    scaled = cache(partial(planner.scaled, most))

    def queued(guess: bool) -> CoveringPlan:
        return planner.at_true_bids(with_repairs(partial(planner.queued, guess=guess), 1, PRECISE))

    plan = planner.at_true_bids(with_repairs(scaled, least * _DRAW_KEEPS))
    too_slow = not _queue_is_quick(planner.bidders, planner.reach)
    guessed = too_slow and len(market.bidders) > 1  # A lone bidder surely finds everything.
    if variant in TUNING:
        plan = better_plan(plan, partial(queued, guess=too_slow))
    if variant == "full" and guessed:
        plan = better_plan(plan, partial(queued, guess=False))
    if variant == "full" and any(entry.private_budget for entry in market.bidders):
        plan = better_plan(plan, lambda: planner.at_true_bids(scaled(TOKEN)))

    warnings = coarse_bins((entry.id, entry.prior) for entry in market.bidders if entry.prior)
    warnings += budget_warnings(market.bidders, (deal.menu.payment for deal in plan.deals))
    if variant == "tuned" and guessed:
        warnings.append(estimated_queue())
    plan = replace(plan, warnings=warnings)
    return unbinned(plan, planner.unbinned_bound()) if planner.binned else plan


class _Planner:
    def __init__(self, market: CoveringDesignRequest) -> None:
        self.reach, self.bidders = read_market(market)
        self.welfare_weight, self.version = market.welfare_weight, market.version
        self.binned = {i: entry.prior for i, entry in enumerate(market.bidders) if entry.prior and entry.prior.binned}

    def scaled(self, most: float, repairs: Repairs) -> CoveringPlan:
        """Scales all menus alike, by `most` or less, so that every bidder finds each slot at least that often."""
        best = self._program(self.bidders, repairs).solve()
        odds = [self._odds(i, menu) for i, menu in enumerate(best.menus)]
        earlier = taken_earlier(self._taken(best.menus, odds))
        scale = min(1 / (1 + earlier.max(initial=0.0)), most)
        deals = [
            Deal(bidder, menu.times(scale, _DRAW_KEEPS), own_odds, 1 - scale * before[bidder.items], bidder.size, scale)
            for bidder, menu, own_odds, before in zip(self.bidders, best.menus, odds, earlier, strict=True)
        ]
        return self._plan(best, deals)

    def queued(self, repairs: Repairs, guess: bool) -> CoveringPlan:
        """Deals the queue LP's own menus. Each is scaled down only if those before her take more than was planned."""
        credited = [replace(b, size=b.size * _kept_by_segment(self.reach[b.items])) for b in self.bidders]
        program = self._program(credited, repairs)
        best = self._guessed_queue(program) if guess else program.solve(queue=True)
        left, deals = np.ones(len(self.reach)), []
        for i, (bidder, menu) in enumerate(zip(self.bidders, best.menus, strict=True)):
            reach, unsold, odds = self.reach[bidder.items], left[bidder.items], self._odds(i, menu)
            ceiling = ceilings(reach, unsold)
            menu = _shrunk(menu, menu.share, unsold)
            menu = _shrunk(menu, menu.influence, covered(menu.share, reach, credited[i].size, ceiling))
            deals.append(Deal(bidder, menu, odds, unsold, credited[i].size, ceiling))
            left[bidder.items] = np.maximum(unsold - (odds[:, None] * menu.share).sum(axis=0), 0.0)
        return self._plan(best, deals)

    def at_true_bids(self, plan: CoveringPlan) -> CoveringPlan:
        """The plan with the welfare of the bids inside bins."""
        welfare = (
            welfare_of_rows(self.binned[i], deal.odds, deal.menu) if i in self.binned else _welfare(deal)
            for i, deal in enumerate(plan.deals)
        )
        return replace(plan, welfare=math.fsum(welfare))

    def unbinned_bound(self) -> float:
        """The bound for the priors as they were given, whatever their bins hide."""
        return self._program(in_cells(self.bidders, self.binned, self.reach.shape[1]), PRECISE).solve_once()[0]

    def _program(self, bidders: list[Advertiser], repairs: Repairs) -> ReachProgram:
        return ReachProgram(bidders, self.reach, self.welfare_weight, self.version, repairs)

    def _guessed_queue(self, program: ReachProgram) -> Solved[ReachMenu]:
        odds = [bidder.odds for bidder in self.bidders]
        # An even split, since her scarcest slot caps what a bidder gets of a segment.
        wants = np.array([np.isin(np.arange(len(self.reach)), bidder.items) for bidder in self.bidders])
        first = program.solve(guessed_unsold(wants / np.maximum(wants.sum(axis=0), 1)))
        return program.solve(left_unsold(self._taken(first.menus, odds)))

    def _taken(self, menus: list[ReachMenu], odds: list[Floats]) -> FloatTable:
        """Each bidder's expected share of each item."""
        taken = np.zeros((len(self.bidders), len(self.reach)))
        for i, menu in enumerate(menus):
            taken[i, self.bidders[i].items] = (odds[i][:, None] * menu.share).sum(axis=0)
        return taken

    def _odds(self, i: int, menu: ReachMenu) -> Floats:
        return odds_of_rows(self.binned[i], menu) if i in self.binned else self.bidders[i].odds

    def _plan(self, best: Solved[ReachMenu], deals: list[Deal]) -> CoveringPlan:
        return CoveringPlan(
            bound=best.value,
            lowered=best.lowered,
            revenue=math.fsum(math.fsum(deal.odds * deal.menu.payment) for deal in deals),
            welfare=math.fsum(map(_welfare, deals)),
            welfare_weight=self.welfare_weight,
            reach=self.reach,
            deals=deals,
        )


def _queue_is_quick(bidders: list[Advertiser], reach: FloatTable) -> bool:
    """Whether the queue LP takes well under ten times as long as `improved`. The sizes were found by timing."""
    rows = sum(len(bidder.bid) * len(bidder.items) + np.count_nonzero(reach[bidder.items]) for bidder in bidders)
    return int(rows) <= 2_500 or (len(reach) <= 25 and len(bidders) * len(reach) <= 600)


def _welfare(deal: Deal) -> float:
    return math.fsum(deal.odds * deal.bidder.bid * deal.menu.influence)


def _kept_by_segment(reach: FloatTable) -> Floats:
    """`_DRAW_KEEPS` for each segment, which is higher where few of her slots reach it, or they reach little of it.

    NumPy's logarithms have another last digit on processors with AVX-512, which can tip the LP to another optimum.
    """
    segments = zip(np.count_nonzero(reach, axis=0).tolist(), np.minimum(reach.sum(axis=0), 1.0).tolist(), strict=True)
    return np.array([-math.expm1(n * math.log1p(-total / n)) / total if n > 1 else 1.0 for n, total in segments])


def _shrunk(menu: ReachMenu, used: Floats, room: Floats) -> ReachMenu:
    """The whole menu, scaled down until `used` fits `room`, which keeps it truthful."""
    over = used > room * (1 + 1e-12)
    return menu.times(float(np.divide(room, used, out=np.ones(over.shape), where=over).min(initial=1.0)))
