"""The columns that `"*"` and `where` keep though their names are newer: a log cannot do without them."""

from collections.abc import Collection, Sequence

import numpy as np

from mechanisms.tables.cleaning.filtering import where_keeps
from mechanisms.tables.cleaning.nulls import without_nulls
from mechanisms.tables.cleaning.numbers import numbers_at_a_glance
from mechanisms.tables.shaping.grouping import differ, range_in
from mechanisms.tables.shaping.naming import Layout, Naming, lay_out, meaning_of
from mechanisms.tables.shaping.shapes import Shape
from mechanisms.tables.sheet import Sheet
from mechanisms.tables.table import folded


def lay_out_sparingly(sheet: Sheet, shape: Shape, items: Collection[str], others: Sequence[Shape]) -> Layout:
    layout, shapes = lay_out(sheet, shape, items, others), [shape, *others]
    spared = _auctions(sheet, layout, shapes)
    if sheet.source.reading.daily is not None:
        spared += _dropped_as("time", sheet, layout)
    if spared:
        layout = lay_out(sheet, shape, items, others, spared)
    if layout.is_log and any("campaign" in taker.parts for taker in shapes) and layout.column_of("campaign") is None:
        shared = [j for j in _dropped_as("campaign", sheet, layout) if _shares_budgets(sheet, layout, j)]
        return lay_out(sheet, shape, items, others, spared + shared[:1]) if shared else layout
    return layout


def _dropped_as(name: str, sheet: Sheet, layout: Layout) -> list[int]:
    naming = Naming(sheet.source.reading)
    return [j for j in layout.dropped if folded(sheet.headers[j]) == name and naming.may_drop(sheet.headers[j])]


def _auctions(sheet: Sheet, layout: Layout, shapes: list[Shape]) -> list[int]:
    """The columns called `auction`, if no other gives the item."""
    if not (columns := _dropped_as("auction", sheet, layout)):
        return []
    if shapes[0].table == "items":
        return columns if layout.column_of("id") is None else []
    if any(m.role == "item" or (m.field == "values" and m.role != "value") for m in layout.known.values()):
        return []
    names = filter(None, map(Naming(sheet.source.reading).name, sheet.headers))
    meanings = (meaning_of(name, shape) for name in names for shape in shapes)
    return columns if any(meaning and meaning.role == "value" for meaning in meanings) else []


def _shares_budgets(sheet: Sheet, layout: Layout, column: int) -> bool:
    """Whether no bidder has two campaigns, no campaign has two budgets, and several bidders show that of one."""
    id_column, budget_column = layout.column_of("id"), layout.column_of("budget")
    if id_column is None or budget_column is None or sheet.columns[budget_column].objects is not None:
        return False
    bidder, names = layout.cells_of(id_column, sheet).coded
    campaign, campaigns = without_nulls(sheet.columns[column]).coded
    kept = where_keeps(sheet, layout) & (bidder >= 0)
    bidder = bidder[kept]
    hers, her_last = range_in(bidder, np.where(campaign >= 0, campaign, np.nan)[kept], len(names))
    least, most = range_in(bidder, numbers_at_a_glance(sheet.columns[budget_column])[kept], len(names))
    if (hers < her_last).any():
        return False
    shows = ~np.isnan(hers) & ~np.isnan(least)
    its = hers[shows].astype(np.int64)
    budgets = range_in(its, least[shows], len(campaigns))[0], range_in(its, most[shows], len(campaigns))[1]
    return not differ(*budgets).any() and np.bincount(its).max(initial=0) > 1
