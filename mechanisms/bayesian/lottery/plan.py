"""Turns the LP's menus into ones that can be dealt down the queue of bidders."""

from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from mechanisms.bayesian.envy import Solved
from mechanisms.bayesian.lottery.market import LotteryDesignRequest
from mechanisms.bayesian.lottery.program import (
    Menu,
    SimplexAllowance,
    TypeProgram,
    Types,
    expected_shares,
    revenue_and_welfare,
)
from mechanisms.bayesian.market import TUNING
from mechanisms.bayesian.menus import DUST
from mechanisms.bayesian.plans import better_plan, cached, check_full_size, check_size, check_tuned_size
from mechanisms.bayesian.repairs import PRECISE, TOKEN, MenuPlan, with_repairs
from mechanisms.bayesian.supply import estimated_queue, guessed_unsold, left_unsold, taken_earlier
from mechanisms.bayesian.typed import budget_warnings
from mechanisms.core.numeric.jit import FloatTable
from mechanisms.core.numeric.lp import Method

MAX_TERMS = 2_500_000
MAX_CELLS = 200_000
MAX_TUNED_TERMS = 1_250_000
MAX_TUNED_CELLS = 50_000
MAX_FULL_TERMS = 500_000
MAX_FULL_CELLS = 15_000

_MOST_QUEUED = 1_500
"""With more values than this, the queue LP takes many times as long as all of `improved`."""


@dataclass(kw_only=True)
class LotteryPlan(MenuPlan):
    bidders: list[Types]
    menus: list[Menu]
    unsold: FloatTable
    """The odds that each bidder finds each item unsold."""


def read_types(market: LotteryDesignRequest) -> list[Types]:
    _check_sizes(market)
    found, items = [], len(market.items)
    for i, bidder in enumerate(market.bidders):
        given, value = market.type_values(i), np.zeros((len(bidder.types), items))
        value[given.bidder, given.item] = given.value
        found.append(Types(value, bidder.odds, bidder.budgets, min(bidder.max_items, items)))
    return found


def _check_sizes(market: LotteryDesignRequest) -> None:
    sizes, items = np.array([len(bidder.types) for bidder in market.bidders], np.float64), len(market.items)
    cells, terms = sizes.sum() * (items + 4), (sizes**2).sum() * (items + 10)
    cells_formula, terms_formula = "bidders x types x (items + 4)", "bidders x types x types x (items + 10)"
    advice = "Send fewer types, items or bidders."
    check_size(cells, MAX_CELLS, ["bidders"], cells_formula.capitalize(), advice)
    check_size(terms, MAX_TERMS, ["bidders"], terms_formula.capitalize(), advice)
    if market.variant == "tuned":
        check_tuned_size(cells, MAX_TUNED_CELLS, cells_formula)
        check_tuned_size(terms, MAX_TUNED_TERMS, terms_formula)
    if market.variant == "full":
        check_full_size(cells, MAX_FULL_CELLS, cells_formula)
        check_full_size(terms, MAX_FULL_TERMS, terms_formula)


@cached
def plan_lottery(market: LotteryDesignRequest) -> LotteryPlan:
    bidders, variant, allowance = read_types(market), market.variant, SimplexAllowance(market.version)
    program = partial(
        TypeProgram, bidders, len(market.items), market.welfare_weight, market.version, allowance=allowance
    )
    improved = cache(lambda repairs: _improved(program(repairs)))

    def queued(guess: bool, method: Method | None = None) -> LotteryPlan:
        return with_repairs(lambda repairs: _queued(program(repairs, method), guess), 1, PRECISE)

    if variant == "paper":
        plan = with_repairs(lambda repairs: _as_published(program(repairs)), 1 / 4)
    else:
        plan = with_repairs(improved, 1 / 2)
    guessed = len(bidders) > 1 and sum(int(np.count_nonzero(types.value)) for types in bidders) > _MOST_QUEUED
    if variant in TUNING and len(bidders) > 1:
        plan = better_plan(plan, partial(queued, guess=guessed))
    if variant == "full" and guessed:
        # The simplex method can stall on a large queue, and take a hundred times as long.
        plan = better_plan(plan, partial(queued, guess=False, method="interior"))
    if variant == "full" and any(bidder.private_budget for bidder in market.bidders):
        plan = better_plan(plan, partial(improved, TOKEN))

    warnings = list(budget_warnings(market.bidders, (menu.payment for menu in plan.menus)))
    if variant == "tuned" and guessed:
        warnings.append(estimated_queue())
    return replace(plan, warnings=warnings)


def _as_published(program: TypeProgram) -> LotteryPlan:
    best = _within_supply(program)
    found = np.cumprod(np.vstack([np.ones(program.items), 1 - _taken(program, best.menus) / 2]), axis=0)
    return _plan(program, best, [menu.times(0.25) for menu in best.menus], found[:-1])


def _improved(program: TypeProgram) -> LotteryPlan:
    """Solves again, leaving each bidder all but half of what those before her took."""
    best = _within_supply(program)
    menus = best.menus
    if len(menus) > 1:
        second = program.solve(1 - taken_earlier(_taken(program, menus)) / 2)
        # Half of the first solution is the floor that the guarantee rests on, whatever rows were added since.
        menus = max(second.menus, [menu.times(0.5) for menu in menus], key=program.objective)
    return _plan(program, best, *_dealable(program.bidders, menus, program.items))


def _queued(program: TypeProgram, guess: bool) -> LotteryPlan:
    """A first LP picks what each bidder finds. Given that, `max_items` is linear, and a second LP obeys it."""
    if guess:
        first = program.solve(guessed_unsold(_taken(program, _within_supply(program).menus)))
    else:
        first = program.solve(queue=True)
    second = program.solve(left_unsold(_taken(program, first.menus)))
    best = replace(first, lowered=first.lowered or second.lowered)
    return _plan(program, best, *_dealable(program.bidders, second.menus, program.items))


def _within_supply(program: TypeProgram) -> Solved[Menu]:
    best = program.solve()
    excess = _taken(program, best.menus).sum(axis=0).max(initial=0.0)  # Over 1 only if a menu had to be mended.
    return replace(best, menus=[menu.times(1 / excess) for menu in best.menus]) if excess > 1 + DUST else best


def _plan(program: TypeProgram, best: Solved[Menu], menus: list[Menu], unsold: FloatTable) -> LotteryPlan:
    revenue, welfare = revenue_and_welfare(program.bidders, menus)
    return LotteryPlan(
        bound=best.value,
        lowered=best.lowered,
        revenue=revenue,
        welfare=welfare,
        welfare_weight=program.welfare_weight,
        bidders=program.bidders,
        menus=menus,
        unsold=unsold,
    )


def _taken(program: TypeProgram, menus: list[Menu]) -> FloatTable:
    return np.array(list(map(expected_shares, program.bidders, menus))).reshape(len(menus), program.items)


def _dealable(bidders: list[Types], menus: list[Menu], items: int) -> tuple[list[Menu], FloatTable]:
    """Shrinks any menu that the solver's tolerance has left a little too large, which keeps it truthful."""
    unsold, result = np.ones((len(menus) + 1, items)), []
    for i, (types, menu) in enumerate(zip(bidders, menus, strict=True)):
        asks = menu.share / unsold[i]
        excess = max(asks.max(initial=0.0), asks.sum(axis=1).max() / max(types.max_items, 1))
        result.append(menu.times(1 / excess) if excess > 1 + DUST else menu)
        unsold[i + 1] = np.maximum(unsold[i] - expected_shares(types, result[i]), 1e-300)
    return result, unsold[:-1]
