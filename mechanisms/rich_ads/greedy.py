"""The monotone greedy rules of Aggarwal, Bhawalkar, Mehta, Mohan and Psomas.

Each branch of a lottery is priced by itself, so every draw is truthful and nobody pays more than her value.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mechanisms.core.errors import too_large
from mechanisms.core.numeric.decimals import tidy
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats, FloatTable, Ints, IntTable, kernel
from mechanisms.core.reply.outcome import Sale, benchmark_of
from mechanisms.core.serving.ledger import AMOUNT, BID, FLOOR, LIMIT, STATED, VALUE, blank_bill, charge
from mechanisms.rich_ads.bounds import fractional_optimum, integer_optimum
from mechanisms.rich_ads.greedy_pass import FIRST_FIT, SINGLE, SKIP, STOP, greedy_pass
from mechanisms.rich_ads.inventory import entrant_ads
from mechanisms.rich_ads.market import GreedyMarket
from mechanisms.rich_ads.page import SHOWN, PageDetails, blank_page, sale_of
from mechanisms.rich_ads.vcg import work as exact_work

Branch = Literal["bang-per-buck", "by-value", "stop-at-misfit", "best-single-ad"]

_PASSES: dict[Branch, int] = {
    "bang-per-buck": SKIP,
    "by-value": FIRST_FIT,
    "stop-at-misfit": STOP,
    "best-single-ad": SINGLE,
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
    stock, entries, passes = market.inventory, market.entries, _BRANCHES[market.rule]
    drawn = int(len(passes) == 2 and draws.uniform("branch") >= _FIRST_BRANCH_ODDS)
    (places, bill), mean = blank_page(entries), blank_bill(entries)
    ads = stock.start, stock.ctr, stock.space, stock.size, stock.room, stock.most_ads
    rules = (
        _PASSES[passes[0]],
        _PASSES[passes[-1]],
        drawn,
        market.per,
        market.price_unit or 0.0,
        market.pricing == "gsp",
    )
    if not _lottery(places, bill, mean, entries, market.priority(draws), *ads, *rules):
        msg = "Pricing this many winners against this many ads is past the limit. Send fewer ads, or a smaller `space`."
        raise too_large(["bidders"], msg)
    sale = sale_of(market, entries, places, bill)
    sale.expected_amount, sale.expected_value, sale.budget = mean[AMOUNT], mean[VALUE], mean[LIMIT]

    fractional = None
    if market.benchmark:
        best = integer_optimum(stock, entries[STATED]) / market.per
        sale.benchmark = benchmark_of("welfare", math.fsum(mean[VALUE]), best)
        fractional = tidy(fractional_optimum(stock, entries[STATED], market.space) / market.per)
    sale.details = GreedyDetails(sale.details.space_used, sale.details.bidders, passes[drawn], fractional)
    return sale


class _FixedCoin(Draws):
    """A seed's draws, but for the coin that picks the branch."""

    def __init__(self, seed: int, coin: float) -> None:
        super().__init__(seed)
        self._coin = coin

    def uniform(self, purpose: str) -> float:
        return self._coin if purpose == "branch" else super().uniform(purpose)


def branches(market: GreedyMarket, draws: Draws) -> list[tuple[float, Draws]]:
    if len(_BRANCHES[market.rule]) == 1:
        return [(1.0, draws)]
    return [(_FIRST_BRANCH_ODDS, _FixedCoin(draws.seed, 0.0)), (1 - _FIRST_BRANCH_ODDS, _FixedCoin(draws.seed, 1.0))]


def work(market: GreedyMarket) -> float:
    return 30 * len(market.inventory.ctr) ** 2 + (exact_work(market) if market.benchmark else 0)


@kernel
def _lottery(
    places: IntTable,
    bill: FloatTable,
    mean: FloatTable,
    entries: FloatTable,
    priority: Ints,
    start: Ints,
    ctr: Floats,
    space: Floats,
    size: Ints,
    room: int,
    most_ads: int,
    first_pass: int,
    second_pass: int,
    drawn: int,
    per: float,
    unit: float,
    gsp: bool,
) -> bool:
    """Fills in the page of the `drawn` branch, and the `mean` bill of both. Returns whether pricing finished."""
    ad, owner, _ = entrant_ads(priority, entries[BID], entries[FLOOR], 0.0, start, ctr[:0], ctr, size, room)
    ads, passes = (ad, owner, ctr, space, size, room), (first_pass, second_pass)
    mixed, other = first_pass != second_pass, np.zeros(bill.shape)
    if mixed and not greedy_pass(places[SHOWN], other, entries, ads, most_ads, passes[1 - drawn], unit, gsp):
        return False
    # The drawn branch goes last, so that its ads are those left in `places`.
    if not greedy_pass(places[SHOWN], bill, entries, ads, most_ads, passes[drawn], unit, gsp):
        return False
    charge(bill, entries, per, unit)
    charge(other, entries, per, unit)
    first, second = (other, bill) if drawn else (bill, other)
    for i in range(mean.shape[1]):
        for row in (AMOUNT, VALUE):
            mean[row, i] = (2 * first[row, i] + second[row, i]) / 3 if mixed else bill[row, i]
        mean[LIMIT, i] = max(first[LIMIT, i], second[LIMIT, i])
    return True
