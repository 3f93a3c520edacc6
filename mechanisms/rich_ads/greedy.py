"""The monotone greedy rules of Aggarwal, Bhawalkar, Mehta, Mohan and Psomas.

Each branch of a lottery is priced by itself, so every draw is truthful and nobody pays more than her value.
"""

import math
from dataclasses import dataclass
from typing import Literal

from mechanisms.core.decimals import tidy
from mechanisms.core.draws import Draws
from mechanisms.core.errors import too_large
from mechanisms.core.jit import FloatTable, Ints, IntTable, kernel
from mechanisms.core.ledger import AMOUNT, LIMIT, STATED, VALUE, blank_bill, charge
from mechanisms.core.outcome import Sale, judged
from mechanisms.rich_ads.bounds import fractional_optimum, integer_optimum
from mechanisms.rich_ads.greedy_pass import FIRST_FIT, SKIP, STOP, greedy_pass
from mechanisms.rich_ads.market import GreedyMarket
from mechanisms.rich_ads.page import PageDetails, blank_page, sale_of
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
    """How a greedy rule filled the page."""

    branch: Branch
    """The pass that was drawn. Rule `paper` draws one of the last two."""
    fractional_optimum: float | None
    """With `benchmark`: the best welfare if ads could be shown in part and `max_ads` did not hold."""


def clear(market: GreedyMarket, draws: Draws) -> Sale[GreedyDetails]:
    stock, entries = market.inventory, market.entries
    ad, owner, _ = stock.entrants(market.priority(draws), entries, 0.0)
    branches = _BRANCHES[market.rule]
    pages = [_run(market, branch, ad, owner) for branch in branches]
    drawn = int(len(branches) == 2 and draws.uniform("branch") >= _FIRST_BRANCH_ODDS)
    sale = sale_of(market, *pages[drawn])
    expected_value = sale.value
    if len(pages) == 2:
        _average(mean := blank_bill(entries), pages[0][1], pages[1][1])
        expected_value = mean[VALUE]
        sale.expected_amount, sale.expected_value, sale.budget = mean[AMOUNT], expected_value, mean[LIMIT]

    fractional = None
    if market.benchmark:
        sale.benchmark = judged("welfare", math.fsum(expected_value), integer_optimum(stock, entries[STATED]))
        fractional = tidy(fractional_optimum(stock, entries[STATED], market.space))
    sale.details = GreedyDetails(sale.details.space_used, sale.details.bidders, branches[drawn], fractional)
    return sale


def work(market: GreedyMarket) -> float:
    return 30 * len(market.inventory.ctr) ** 2 + (exact_work(market) if market.benchmark else 0)


@kernel
def _average(mean: FloatTable, first: FloatTable, second: FloatTable) -> None:
    """Of two branches' bills."""
    for i in range(mean.shape[1]):
        for row in (AMOUNT, VALUE):
            mean[row, i] = (2 * first[row, i] + second[row, i]) / 3
        mean[LIMIT, i] = max(first[LIMIT, i], second[LIMIT, i])


def _run(market: GreedyMarket, branch: Branch, ad: Ints, owner: Ints) -> tuple[IntTable, FloatTable]:
    stock, entries, unit = market.inventory, market.entries, market.price_unit or 0.0
    most_ads = min(stock.most_ads, 1) if branch == "best-single-ad" else stock.most_ads
    places, bill = blank_page(entries)
    ads = ad, owner, stock.ctr, stock.space, stock.size, stock.room
    if not greedy_pass(places, bill, entries, *ads, most_ads, _PASSES[branch], unit, market.pricing == "gsp"):
        msg = "Pricing this many winners against this many ads is past the limit. Send fewer ads, or a smaller `space`."
        raise too_large(["bidders"], msg)
    charge(bill, entries, 1.0, unit)
    return places, bill
