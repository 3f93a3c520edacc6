"""`sequential-lottery`: each bidder in turn buys a lottery over the items that are left, from a menu by type."""

from dataclasses import dataclass

import numpy as np

from mechanisms.bayesian.market import LotteryDesignRequest, LotteryMarket
from mechanisms.bayesian.menus import DUST, all_pay
from mechanisms.bayesian.plans import Plan, cached, check_size, solved
from mechanisms.bayesian.priors import rescaled
from mechanisms.bayesian.type_program import Menu, TypeProgram, Types, expected_shares, revenue_and_welfare
from mechanisms.core.decimals import tidy, tidy_all
from mechanisms.core.draws import Draws
from mechanisms.core.errors import some_of
from mechanisms.core.jit import Bools, Floats, FloatTable
from mechanisms.core.lottery import draw_systematic
from mechanisms.core.outcome import Allocation, Design, Notice, Sale

MAX_TERMS = 2_500_000
MAX_CELLS = 200_000


@dataclass
class TypeRow:
    """What a bidder of this type pays, and her odds of each item, on average over the other bidders' priors."""

    bidder: str
    type: str
    payment: float
    probabilities: dict[str, float]


@dataclass(kw_only=True)
class LotteryDesign(Design):
    """`bound` is the LP's objective."""

    expected_welfare: float
    menu: list[TypeRow]


@dataclass
class LotteryDetails:
    """`menu` has the rows of the reported types. With a private budget she pays all of it or nothing, by a draw."""

    menu: list[TypeRow]


@dataclass(kw_only=True)
class _Plan(Plan):
    bidders: list[Types]
    menus: list[Menu]
    unsold: FloatTable
    """The odds that each bidder finds each item unsold."""


def design(market: LotteryDesignRequest) -> LotteryDesign:
    plan = _plan(market)
    menu = [_row(market, plan, i, t) for i, bidder in enumerate(market.bidders) for t in range(len(bidder.types))]
    return LotteryDesign(**plan.figures(), expected_welfare=solved(plan.welfare), menu=menu)


def clear(market: LotteryMarket, draws: Draws) -> Sale[LotteryDetails]:
    plan, count, items = _plan(market), len(market.bidders), len(market.items)
    asks = draws.uniforms("asks", count * items).reshape(count, items)
    keeps, charges = draws.uniforms("keeps", count * items).reshape(count, items), draws.uniforms("charges", count)
    amount, value, budget = np.zeros((3, count))
    left, rows, allocations = np.ones(items, np.bool_), [], []
    for i, (bidder, types, menu) in enumerate(zip(market.bidders, plan.bidders, plan.menus, strict=True)):
        t = [kind.id for kind in bidder.types].index(bidder.type)
        if market.variant == "paper":
            asked = left & _one_per_group(4 * menu.share[t], types.max_items, asks[i])
            won = asked.copy()
            won[asked] = keeps[i, asked] < 0.5 / plan.unsold[i, asked]
        else:
            won = asked = left & draw_systematic(menu.share[t] / plan.unsold[i], types.max_items, asks[i, :1])
        left &= ~asked
        amount[i], value[i], budget[i] = menu.payment[t], types.value[t, won].sum(), types.budget[t]
        if bidder.private_budget and amount[i]:
            amount[i] = budget[i] if charges[i] < amount[i] / budget[i] else 0.0
        allocations += [Allocation(bidder.id, market.items[j].id, 1) for j in np.flatnonzero(won).tolist()]
        rows.append(_row(market, plan, i, t))
    return Sale(
        allocations=allocations,
        amount=amount,
        value=value,
        bayesian=True,
        budget=budget,
        details=LotteryDetails(rows),
        benchmark=plan.benchmark(market),
        warnings=plan.warnings + all_pay([bidder.id for bidder in market.bidders], amount, value),
    )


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
def _plan(market: LotteryDesignRequest) -> _Plan:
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
    return _Plan(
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
    _, second = program.solve(1 - (np.cumsum(taken, axis=0) - taken) / 2)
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


def _one_per_group(share: Floats, groups: int, tickets: Floats) -> Bools:
    """The paper's draw: groups whose shares sum to at most 2, and from each an item with odds of half its share."""
    ends = np.cumsum(share)
    group = np.minimum(ends - share, max(groups - 1, 0)).astype(np.int64)
    start = np.append(0.0, ends)[np.searchsorted(group, group)]
    return (tickets[group] < (ends - start) / 2) & ~(tickets[group] < (np.append(0.0, ends)[:-1] - start) / 2)


def _row(market: LotteryDesignRequest, plan: _Plan, i: int, t: int) -> TypeRow:
    bidder, menu = market.bidders[i], plan.menus[i]
    odds = dict(zip(market.item_index, tidy_all(menu.share[t]).tolist(), strict=True))
    return TypeRow(bidder.id, bidder.types[t].id, min(tidy(menu.payment[t]), float(bidder.budgets[t])), odds)
