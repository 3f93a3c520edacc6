"""Bids that are no point of the menu: which row they take, how often, and the bound that counts them."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mechanisms.bayesian.covering.advertisers import Advertiser, ReachMenu
from mechanisms.bayesian.menus import DUST
from mechanisms.bayesian.priors.base import AnyPrior
from mechanisms.core.numeric.decimals import LAST_DIGIT
from mechanisms.core.numeric.jit import Floats, Ints

_CELLS = 256
_VARIABLES = 4_000
"""In the LP of the bound, a prior has fewer cells if they would pass this, but never fewer than it has bins."""


def rows_for(bids: Floats, values: Floats, menu: ReachMenu) -> Ints:
    """The best row for each bid, or -1 for none. Of rows that are as good, the nearest to the bid's own bin."""
    worth = np.outer(bids, menu.influence)
    utility, own = worth - menu.payment, np.searchsorted(values, bids * (1 + LAST_DIGIT), "right") - 1
    best = utility + DUST * worth >= utility.max(axis=1, initial=0.0)[:, None]
    row = np.where(best, np.abs(np.arange(len(values)) - own[:, None]), len(values) + 1).argmin(axis=1)
    on_menu = np.abs(bids - values[own]) <= LAST_DIGIT * bids
    return np.where(bids == 0, -1, np.where(on_menu, own, np.where(best.any(axis=1), row, -1)))


def odds_of_rows(prior: AnyPrior, menu: ReachMenu) -> Floats:
    """How often each row is chosen. Bids inside a bin may prefer the next bin's row, and the lottery must know."""
    support = prior.support
    rows = np.arange(len(support.value))
    inside, outside = np.zeros(len(rows)), np.ones(len(rows))
    for _ in range(45):
        middle = (inside + outside) / 2
        at_least = rows_for(prior.value_at(middle), support.value, menu) >= rows
        inside, outside = np.where(at_least, middle, inside), np.where(at_least, outside, middle)
    return -np.diff(np.where(np.abs(outside - support.share) < 1e-9, support.share, outside), append=0.0)


def welfare_of_rows(prior: AnyPrior, odds: Floats, menu: ReachMenu) -> float:
    """Counts each bid as it is, and not as the bid of the row that it takes."""
    at_least = np.minimum(np.cumsum(odds[::-1])[::-1], 1.0)
    return math.fsum(prior.value_within(at_least) * np.diff(menu.influence, prepend=0.0))


def in_cells(bidders: list[Advertiser], binned: Mapping[int, AnyPrior], segments: int) -> list[Advertiser]:
    """The bidders of the bound's LP: narrow cells of bids in place of bins, each given the benefit of every doubt."""
    width = sum(len(bidders[i].items) + segments + 2 for i in binned)
    relaxed = list(bidders)
    for i, prior in binned.items():
        cells = prior.cells(max(min(_VARIABLES // width, _CELLS), prior.points))
        budget = np.full(len(cells.odds), bidders[i].budget[0])
        relaxed[i] = replace(bidders[i], bid=cells.high, odds=cells.odds, budget=budget, cells=cells)
    return relaxed
