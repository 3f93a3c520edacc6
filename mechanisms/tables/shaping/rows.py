"""A sheet's rows with their numbers read: those that take part, before they are grouped into a request's objects."""

from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from mechanisms.core.numeric.jit import Bools, Floats
from mechanisms.tables.shaping import campaigns
from mechanisms.tables.shaping.grouping import any_in
from mechanisms.tables.shaping.naming import Layout
from mechanisms.tables.sheet import Sheet


@dataclass(frozen=True)
class Rows:
    sheet: Sheet
    layout: Layout
    numbers: dict[int, Floats]
    """By column, with NaN for an empty cell."""
    per_bid: dict[str, tuple[int, Floats]] = field(default_factory=dict)
    """For `qualities` and `reserves`, a column and those of its numbers that hold for their row's item alone."""
    per_item: dict[str, tuple[pa.Array, pa.Array]] = field(default_factory=dict)
    """For an item's field, such as `segment`, the items' ids and what each has."""
    was_filled: dict[int, Bools] = field(default_factory=dict)
    """All that is left of the `numbers` that were released."""

    @property
    def id(self) -> int:
        return self.layout.find("own", "id")[0]

    def filled(self, *columns: int) -> Bools:
        """The rows with something in any of these columns."""
        filled = np.zeros(len(self.sheet), np.bool_)
        for j in columns:
            if j in self.was_filled:
                filled |= self.was_filled[j]
            else:
                filled |= ~np.isnan(self.numbers[j]) if j in self.numbers else self.sheet.columns[j].filled
        return filled

    def release(self, *columns: int) -> None:
        """Frees the numbers of columns that have been used, which in a long log are much of its memory."""
        for j in self.numbers.keys() & columns:
            self.was_filled[j] = ~np.isnan(self.numbers.pop(j))
            self.per_bid.update({name: (j, np.zeros(0)) for name, (k, _) in self.per_bid.items() if k == j})

    def only(self, kept: Bools) -> "Rows":
        if kept.all():
            return self
        numbers = {j: cells[kept] for j, cells in self.numbers.items()}
        per_bid = {name: (j, cells[kept]) for name, (j, cells) in self.per_bid.items()}
        return replace(self, sheet=self.sheet.only(kept), numbers=numbers, per_bid=per_bid)

    def warned(self, kind: str, msg: str) -> "Rows":
        return replace(self, sheet=self.sheet.warned(kind, msg))

    def without(self, column: int, moved: Bools) -> "Rows":
        """With a column's numbers empty in the rows where they have `moved` to another field."""
        is_all = (moved | np.isnan(self.numbers[column])).all()
        left = np.broadcast_to(np.nan, len(moved)) if is_all else np.where(moved, np.nan, self.numbers[column])
        return replace(self, numbers=self.numbers | {column: left})

    def by_bid(self, name: str, column: int, moved: Bools) -> "Rows":
        """With a column's numbers in the `moved` rows given to `name`, which is keyed by item."""
        numbers = self.numbers[column] if moved.all() else np.where(moved, self.numbers[column], np.nan)
        return replace(self.without(column, moved), per_bid=self.per_bid | {name: (column, numbers)})


def with_bids(rows: Rows) -> Rows:
    """Less the rows with no bid. Such a row still gives the other fields of a bidder who takes part."""
    sheet, layout = rows.sheet, rows.layout
    bid = layout.find("value") or [j for j in layout.find("own", "bid") if layout.meanings[j].part.required]
    if not bid or (has_bid := rows.filled(*bid)).all():
        return rows
    items = layout.find("item", "values")
    own = rows.filled(*(j for j in layout.find("own") if j != rows.id)) if items else has_bid
    kept = any_in(sheet.columns[rows.id].coded[0], has_bid | own) | has_bid | own
    skipped = ~has_bid & (rows.filled(*items) | ~kept if layout.is_long else True)
    if skipped.any():
        count, place = int(skipped.sum()), sheet.rows(*np.flatnonzero(skipped).tolist())
        msg = f"{count:,} {'row was' if count == 1 else 'rows were'} skipped for want of a bid: {place}."
        rows = rows.warned("rows_without_bids", msg)
    left = rows.only(kept)
    if (column := layout.own("campaign")) is None:
        return left
    campaign = sheet.columns[column].coded[0]
    shared = (j for name in campaigns.SHARED_FIELDS for j in layout.find("own", name))
    carried = {j: campaigns.carried_over(rows.numbers[j], campaign, kept) for j in shared}
    return replace(left, numbers=left.numbers | carried)
