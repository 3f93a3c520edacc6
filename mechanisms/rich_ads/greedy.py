"""The monotone greedy rules of Aggarwal, Bhawalkar, Mehta, Mohan and Psomas.

Each branch of a lottery is priced by itself, so every draw is truthful and nobody pays more than her value.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mechanisms.core.decimals import tidy
from mechanisms.core.draws import Draws
from mechanisms.core.errors import too_large
from mechanisms.core.jit import Floats, Ints, kernel
from mechanisms.core.outcome import Sale, judged
from mechanisms.rich_ads.bounds import fractional_optimum, integer_optimum
from mechanisms.rich_ads.greedy_pass import FIRST_FIT, SKIP, STOP, greedy_pass
from mechanisms.rich_ads.market import GreedyMarket
from mechanisms.rich_ads.page import PageDetails, report
from mechanisms.rich_ads.vcg import work as exact_work

Branch = Literal["bang-per-buck", "by-value", "stop-at-misfit", "best-single-ad"]

_PASSES: dict[Branch, int] = {
    "bang-per-buck": SKIP,
    "by-value": FIRST_FIT,
    "stop-at-misfit": STOP,
    "best-single-ad": FIRST_FIT,
}
_BRANCHES: dict[str, tuple[Branch, ...]] = {
    "randomized": ("bang-per-buck", "by-value"),
    "paper": ("stop-at-misfit", "best-single-ad"),
    "bang-per-buck": ("bang-per-buck",),
    "by-value": ("by-value",),
}
_FIRST_BRANCH_ODDS = 2 / 3


@dataclass
class GreedyDetails(PageDetails):
    """`branch` is the pass that was drawn. `fractional_optimum` comes with `benchmark`."""

    branch: Branch
    fractional_optimum: float | None


def clear(market: GreedyMarket, draws: Draws) -> Sale[GreedyDetails]:
    ad, owner = market.inventory.entrants(market.priority(draws), market.reserve)
    branches = _BRANCHES[market.rule]
    passes = [_run(market, branch, ad, owner) for branch in branches]
    drawn = 0
    _, expected_amount, expected_value = passes[0]
    if len(branches) == 2:
        drawn = int(draws.uniform("branch") >= _FIRST_BRANCH_ODDS)
        expected_amount, expected_value = _mean(expected_amount, passes[1][1]), _mean(expected_value, passes[1][2])
    shown, amount, value = passes[drawn]

    benchmark = fractional = None
    if market.benchmark:
        benchmark = judged("welfare", math.fsum(expected_value), integer_optimum(market.inventory))
        fractional = tidy(fractional_optimum(market.inventory, market.space))
    allocations, used, standings, warnings = report(market, shown, amount)
    return Sale(
        allocations=allocations,
        amount=amount,
        value=value,
        expected_amount=expected_amount,
        expected_value=expected_value,
        details=GreedyDetails(used, standings, branches[drawn], fractional),
        benchmark=benchmark,
        warnings=warnings,
    )


def work(market: GreedyMarket) -> float:
    return 30 * len(market.inventory.ads) ** 2 + (exact_work(market) if market.benchmark else 0)


@kernel
def _mean(first: Floats, second: Floats) -> Floats:
    mean = np.empty(len(first))
    for i in range(len(first)):
        mean[i] = (2 * first[i] + second[i]) / 3
    return mean


def _run(market: GreedyMarket, branch: Branch, ad: Ints, owner: Ints) -> tuple[Ints, Floats, Floats]:
    stock = market.inventory
    most_ads = min(stock.most_ads, 1) if branch == "best-single-ad" else stock.most_ads
    rules = (most_ads, _PASSES[branch], market.reserve, market.pricing == "gsp")
    shown, amount, value, priced = greedy_pass(
        ad, owner, stock.bid, stock.ctr, stock.space, stock.size, stock.room, *rules
    )
    if not priced:
        msg = "Pricing this many winners against this many ads is past the limit. Send fewer ads, or a smaller `space`."
        raise too_large(["bidders"], msg)
    return shown, amount, value
