"""Which rows belong to which bidder, and what her rows say together."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa

from mechanisms.core.errors import RequestError, quoted
from mechanisms.core.numeric.decimals import range_by
from mechanisms.core.numeric.jit import Bools, Floats, Ints
from mechanisms.core.numeric.masks import first
from mechanisms.core.request.fields import NOISE
from mechanisms.tables.cells import EXACT, UNCALCULATED
from mechanisms.tables.sheet import Sheet

_STEP = 2**18
_ERROR_CELL = f"^({UNCALCULATED}|#(N/A|REF!|VALUE!|DIV/0!|NAME[?]|NUM!|NULL!|SPILL!))$"


def ids_in(sheet: Sheet, column: int) -> tuple[Ints, pa.Array]:
    """Each row's place among the column's distinct ids, or -1, and those ids."""
    cells = sheet.columns[column]
    has_floats = cells.typed is not None or pa.types.is_floating(cells.values.type)
    if has_floats and (row := first(np.abs(cells.numbers) > EXACT)) is not None:
        msg = "This id is stored as a number too long to keep its digits. Store the column as text."
        raise sheet.refusal("id", msg, row, column=column)
    if cells.typed is not None and sheet.is_file and (row := first(cells.matching(_ERROR_CELL))) is not None:
        msg = f"{quoted(cells.at(row))} is a formula that failed or has no saved result. Write the id as text."
        raise sheet.refusal("id", msg, row, column=column)
    return cells.coded


def range_in(group: Ints, numbers: Floats, groups: int) -> tuple[Floats, Floats]:
    """The least and the greatest number of each group. NaN stands for no number, and -1 for no group."""
    ranges = np.full((2, groups + 1), np.nan)
    step = max(_STEP, groups)  # The kernel needs copies, which a long log has no room for all at once.
    for at in range(0, len(group), step):
        part = group[at : at + step].astype(np.int64), np.array(numbers[at : at + step], np.float64)
        least, greatest = range_by(*part, groups + 1)
        ranges = np.array([np.fmin(ranges[0], least), np.fmax(ranges[1], greatest)])
    return ranges[0, :-1], ranges[1, :-1]


def first_rows(group: Ints, counted: Bools) -> Ints:
    """Each group's first row that is `counted`, or -1. A last -1 stands for the group -1, which is no group."""
    rows, firsts = np.flatnonzero(counted & (group >= 0))[::-1], np.full(group.max(initial=0) + 2, -1)
    firsts[group[rows]] = rows
    return firsts


def any_in(group: Ints, flags: Bools) -> Bools:
    """For each row, whether some row of its group is flagged. The rows of group -1 are in none."""
    has_any = np.zeros(group.max(initial=0) + 2, np.bool_)
    has_any[group[flags]] = True
    has_any[-1] = False
    return has_any[group]


def differ(these: Floats, those: Floats) -> Bools:
    """By more than noise. NaN differs from nothing."""
    return ((these < those) | (these > those)) & ~np.isclose(these, those, rtol=NOISE, atol=0)


class Grouping:
    """`owner` gives each row's entry of the list: a bidder, say. Entries are in order of first appearance."""

    def __init__(self, sheet: Sheet, id_column: int, has_items: bool = False) -> None:
        """With `has_items`, the mechanism takes a bid for each item."""
        self.sheet, self.id_column, self.has_items = sheet, id_column, has_items
        self.owner, names = ids_in(sheet, id_column)
        if (row := first(~sheet.columns[id_column].filled)) is not None:
            msg = "The id is missing. Write it on every row, or leave such rows out with `where`."
            raise sheet.refusal("missing", msg, row, column=id_column)
        self.ids: list[str] = names.to_pylist()

    @cached_property
    def has_a_row_each(self) -> bool:
        return len(self.ids) == len(self.sheet)

    def agreed(self, cells: Floats, column: int, mend: str = "") -> Floats:
        """Each entry's number, or NaN. It stands on one of her rows or is the same on all."""
        if self.has_a_row_each:
            return cells
        least, greatest = range_in(self.owner, cells, len(self.ids))
        if not (least < greatest).any():
            return least
        first_row = first_rows(self.owner, ~np.isnan(cells))[:-1]
        chosen = np.append(cells, np.nan)[first_row]
        if (row := first(differ(cells, chosen[self.owner]))) is not None:
            earlier, written = first_row[self.owner[row]], self.sheet.columns[column]
            msg = (
                f"{quoted(self.ids[self.owner[row]])} has both {quoted(written.at(earlier))} and "
                f"{quoted(written.at(row))}. Give it on one row, or the same on all.{mend}"
            )
            raise self.sheet.refusal("rows_disagree", msg, earlier, row, column=column)
        return chosen

    def agreed_text(self, column: int, mend: str = "") -> pa.Array:
        codes, names = ids_in(self.sheet, column)
        chosen = self.agreed(np.append(np.arange(len(names), dtype=np.float64), np.nan)[codes], column, mend)
        return names.take(pa.array(np.nan_to_num(chosen).astype(np.int64), mask=np.isnan(chosen)))

    def highest(self, bids: Floats, column: int) -> Floats:
        """Each entry's bid, or NaN. Several are repeats."""
        if self.has_a_row_each:
            return bids
        rows = self.without_repeats(~np.isnan(bids), None, [bids], column)
        highest = np.full(len(self.ids), np.nan)
        highest[self.owner[rows]] = bids[rows]
        return highest

    def without_repeats(self, filled: Bools, item: Ints | None, merits: Sequence[Floats], column: int) -> Bools:
        """`filled`, with only the best of an entry's rows for one item. Refuses several, unless `repeats` allows.

        The best has the highest of the first of the `merits`, and then of the next.
        """
        rising = self._pairs(item) if filled.all() else self._pairs(item)[filled]
        rising.sort()
        if not (is_repeat := rising[1:] == rising[:-1]).any():
            return filled
        pair = self._pairs(item)
        if self.sheet.source.reading.repeats != "max":
            raise self._repeated(np.flatnonzero(filled & (pair == rising[is_repeat.argmax()])), item is None, column)
        rows = np.flatnonzero(filled)
        rows = rows[np.lexsort((*(-merit[rows] for merit in reversed(merits)), pair[rows]))]
        kept = filled.copy()
        kept[rows[1:][is_repeat]] = False
        return kept

    def _pairs(self, item: Ints | None) -> Ints:
        """A number for each row's entry and item."""
        pair = self.owner.astype(np.int64)
        if item is not None:
            pair *= int(item.max(initial=0)) + 1
            pair += item
        return pair

    def _repeated(self, rows: Ints, has_one_bid: bool, column: int) -> RequestError:
        name, mend = quoted(self.ids[self.owner[rows[0]]]), 'Keep one, or set `repeats` to "max" for the highest bid.'
        msg = f"{name} bids on the same item in each of these rows. {mend}"
        if has_one_bid and self.has_items:
            msg = f"{name} has a bid in each of these rows. {mend}"
            msg += " If they are for different items, name the column of items `auction` or `keyword` in `columns`."
        elif has_one_bid:
            msg = f"{name} has a bid in each of these rows, and this mechanism takes one. {mend}"
            msg += " For a bid on each keyword or in each auction, use `position-stream`."
        return self.sheet.refusal("repeats", msg, *rows.tolist(), column=column)

    def refuse_repeated_ids(self) -> None:
        if not self.has_a_row_each:
            entry = int((np.bincount(self.owner) > 1).argmax())
            msg = f"The id {quoted(self.ids[entry])} is on each of these rows. Give each its own."
            rows = np.flatnonzero(self.owner == entry).tolist()
            raise self.sheet.refusal("duplicate_id", msg, *rows, column=self.id_column)

    def by_entry(self, filled: Bools) -> tuple[Ints | slice, Ints]:
        """The `filled` rows, entry by entry, and where each entry's start."""
        rows: Ints | slice = slice(None) if filled.all() else np.flatnonzero(filled)
        owner = self.owner[rows]
        if (owner[1:] < owner[:-1]).any():
            # Sorting the owner and the row as one number is several times as fast as a stable argsort.
            both = np.flatnonzero(filled)
            both |= np.left_shift(owner, 32, dtype=np.int64)
            both.sort()
            start = np.searchsorted(both, np.arange(len(self.ids) + 1) << 32)
            both &= 0xFFFFFFFF
            return both, start
        return rows, np.searchsorted(owner, np.arange(len(self.ids) + 1))
