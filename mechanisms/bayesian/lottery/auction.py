"""`sequential-lottery`: each bidder in turn buys a lottery over the items that are left, from a menu by type."""

import math
from dataclasses import dataclass

import numpy as np

from mechanisms.bayesian.lottery.market import LotteryDesignRequest, LotteryMarket
from mechanisms.bayesian.lottery.plan import LotteryPlan, plan_lottery
from mechanisms.bayesian.menus import all_pay, billed, whole_budget_or_nothing
from mechanisms.bayesian.plans import solved
from mechanisms.core.numeric.decimals import tidy_all
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Bools, Floats
from mechanisms.core.numeric.lottery import draw_systematic
from mechanisms.core.reply.outcome import Allocation, Design, Sale


@dataclass
class TypeRow:
    """What a bidder of this type pays and gets."""

    bidder: str
    """Her id."""
    type: str
    """The type's id."""
    payment: float
    """What she pays whatever she draws. With a private budget it is the average of what she pays."""
    probabilities: dict[str, float]
    """By item id, her odds of getting it, over the lottery and the other bidders' priors."""


@dataclass(kw_only=True)
class LotteryDesign(Design):
    """The menu that bidders choose from by their types."""

    expected_welfare: float
    """What the items are worth to those who get them, on average."""
    menu: list[TypeRow]
    """A row for each bidder and type."""


@dataclass
class LotteryDetails:
    """What each bidder bought."""

    menu: list[TypeRow]
    """The rows of the reported types."""


def design(market: LotteryDesignRequest) -> LotteryDesign:
    plan = plan_lottery(market)
    menu = [_row(market, plan, i, t) for i, bidder in enumerate(market.bidders) for t in range(len(bidder.types))]
    return LotteryDesign(**plan.figures(), expected_welfare=solved(plan.welfare), menu=menu)


def clear(market: LotteryMarket, draws: Draws) -> Sale[LotteryDetails]:
    plan, count, items = plan_lottery(market), len(market.bidders), len(market.items)
    asks = draws.uniforms("asks", count * items).reshape(count, items)
    keeps, charges = draws.uniforms("keeps", count * items).reshape(count, items), draws.uniforms("charges", count)
    amount, value, budget = np.zeros((3, count))
    left, rows, allocations = np.ones(items, np.bool_), [], []
    for i, (bidder, types, menu) in enumerate(zip(market.bidders, plan.bidders, plan.menus, strict=True)):
        t = bidder.reported
        if market.variant == "paper":
            asked = left & _one_per_group(4 * menu.share[t], types.max_items, asks[i])
            won = asked.copy()
            won[asked] = keeps[i, asked] < 0.5 / plan.unsold[i, asked]
        else:
            won = asked = left & draw_systematic(menu.share[t] / plan.unsold[i], types.max_items, asks[i, :1])
        left &= ~asked
        rows.append(_row(market, plan, i, t))
        amount[i], value[i], budget[i] = rows[i].payment, types.value[t, won].sum(), bidder.budget_at(t)
        if bidder.private_budget:
            amount[i] = whole_budget_or_nothing(amount[i], budget[i], charges[i])
        allocations += [Allocation(bidder.id, market.items.ids[j], 1) for j in np.flatnonzero(won).tolist()]
    return Sale(
        allocations=allocations,
        amount=amount,
        value=value,
        bayesian=True,
        budget=np.minimum(budget, amount),  # So that the bill rounds no amount up again.
        details=LotteryDetails(rows),
        benchmark=plan.benchmark(market),
        warnings=plan.warnings + all_pay([bidder.id for bidder in market.bidders], amount, value),
    )


def _one_per_group(share: Floats, groups: int, tickets: Floats) -> Bools:
    """The paper's draw: groups whose shares sum to at most 2, and from each an item with odds of half its share."""
    ends = np.cumsum(share)
    group = np.minimum(ends - share, max(groups - 1, 0)).astype(np.int64)
    start = np.append(0.0, ends)[np.searchsorted(group, group)]
    return (tickets[group] < (ends - start) / 2) & ~(tickets[group] < (np.append(0.0, ends)[:-1] - start) / 2)


def _row(market: LotteryDesignRequest, plan: LotteryPlan, i: int, t: int) -> TypeRow:
    bidder, menu = market.bidders[i], plan.menus[i]
    odds = dict(zip(market.item_index, tidy_all(menu.share[t]).tolist(), strict=True))
    worth = math.fsum(plan.bidders[i].value[t] * menu.share[t])
    payment = billed(menu.payment[t], worth, bidder.budget_at(t), bidder.types[t].own_values)
    return TypeRow(bidder.id, bidder.types[t].id, payment, odds)
