"""Turns the LP's menus into ones that can be dealt down the queue of bidders."""

from dataclasses import dataclass

import numpy as np

from mechanisms.bayesian.lottery.market import LotteryDesignRequest
from mechanisms.bayesian.lottery.program import Menu, TypeProgram, Types, expected_shares, revenue_and_welfare
from mechanisms.bayesian.menus import DUST
from mechanisms.bayesian.plans import Plan, cached, check_size
from mechanisms.bayesian.priors.discrete import rescaled
from mechanisms.bayesian.supply import taken_earlier
from mechanisms.core.errors import some_of
from mechanisms.core.jit import FloatTable
from mechanisms.core.outcome import Notice

MAX_TERMS = 2_500_000

MAX_CELLS = 200_000


@dataclass(kw_only=True)
class LotteryPlan(Plan):
    bidders: list[Types]
    menus: list[Menu]
    unsold: FloatTable
    """The odds that each bidder finds each item unsold."""


def read_types(market: LotteryDesignRequest) -> list[Types]:
    sizes, items = np.array([len(bidder.types) for bidder in market.bidders], np.float64), len(market.items)
    advice = "Send fewer types, items or bidders."
    check_size(sizes.sum() * (items + 4), MAX_CELLS, ["bidders"], "Bidders x types x (items + 4)", advice)
    terms = (sizes**2).sum() * (items + 10)
    check_size(terms, MAX_TERMS, ["bidders"], "Bidders x types x types x (items + 10)", advice)
    found = []
    for i, bidder in enumerate(market.bidders):
        given, value = market.type_values(i), np.zeros((len(bidder.types), items))
        value[given.bidder, given.item] = given.value
        odds = rescaled([kind.probability for kind in bidder.types], [])
        found.append(Types(value, odds, bidder.budgets, min(bidder.max_items, items)))
    return found


@cached
def plan_lottery(market: LotteryDesignRequest) -> LotteryPlan:
    bidders, items = read_types(market), len(market.items)
    program = TypeProgram(bidders, items, market.welfare_weight)
    bound, best = program.solve()
    if (excess := _taken(bidders, best, items).sum(axis=0).max(initial=0.0)) > 1 + DUST:
        best = [menu.times(1 / excess) for menu in best]  # Only after a menu has had to be mended.
    if market.variant == "paper":
        menus = [menu.times(0.25) for menu in best]
        unsold = np.cumprod(np.vstack([np.ones(items), 1 - _taken(bidders, best, items) / 2]), axis=0)[:-1]
    else:
        menus, unsold = _dealable(bidders, _improve(program, best) if len(best) > 1 else best, items)
    revenue, welfare = revenue_and_welfare(bidders, menus)
    warnings = []
    if over := [b.id for b in market.bidders if b.budget is not None and b.budgets.max() > b.budget]:
        msg = f"A type's budget replaces the bidder's, and is the larger of the two for {some_of(over)}."
        warnings.append(Notice("type_budget_above_budget", msg))
    return LotteryPlan(
        bound=bound,
        revenue=revenue,
        welfare=welfare,
        welfare_weight=market.welfare_weight,
        warnings=warnings,
        bidders=bidders,
        menus=menus,
        unsold=unsold,
    )


def _taken(bidders: list[Types], menus: list[Menu], items: int) -> FloatTable:
    return np.array(list(map(expected_shares, bidders, menus))).reshape(len(menus), items)


def _improve(program: TypeProgram, best: list[Menu]) -> list[Menu]:
    """Solves again, leaving each bidder all but half of what those before her took."""
    taken = _taken(program.bidders, best, program.items)
    _, second = program.solve(1 - taken_earlier(taken) / 2)
    # Half of the first solution is the floor that the guarantee rests on, whatever constraints were added since.
    return max(second, [menu.times(0.5) for menu in best], key=program.objective)


def _dealable(bidders: list[Types], menus: list[Menu], items: int) -> tuple[list[Menu], FloatTable]:
    """Shrinks any menu that the solver's tolerance has left a little too large, which keeps it truthful."""
    unsold, result = np.ones((len(menus) + 1, items)), []
    for i, (types, menu) in enumerate(zip(bidders, menus, strict=True)):
        asks = menu.share / unsold[i]
        excess = max(asks.max(initial=0.0), asks.sum(axis=1).max() / max(types.max_items, 1))
        result.append(menu.times(1 / excess) if excess > 1 + DUST else menu)
        unsold[i + 1] = np.maximum(unsold[i] - expected_shares(types, result[i]), 1e-300)
    return result, unsold[:-1]
