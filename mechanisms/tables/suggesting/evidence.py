"""What a sheet's cells show: which columns make a row unique, and which are the same all through a group of rows."""

import re
from collections.abc import Sequence

import numpy as np

from mechanisms.core.numeric.jit import Bools, Ints
from mechanisms.tables.cleaning.nulls import NOTHING
from mechanisms.tables.sheet import Sheet

_FIRST_CELLS = 100
_FEW_ROWS = 20


def first_cells(sheet: Sheet, column: int) -> list[str]:
    cells = sheet.columns[column]
    texts = (cells.at(row) for row in np.flatnonzero(cells.filled)[:_FIRST_CELLS])
    return [text for text in texts if not re.match(NOTHING, text, re.IGNORECASE)]


def first_numbers(sheet: Sheet, column: int) -> list[float]:
    """Its first cells, or none unless all are plain numbers from 0 up."""
    cells = first_cells(sheet, column)
    is_plain = all(re.fullmatch(r"[0-9]*[.,]?[0-9]+(e[-+]?[0-9]{1,2})?", cell) for cell in cells)
    return [float(cell.replace(",", ".")) for cell in cells] if is_plain else []


def has_numbers(sheet: Sheet, column: int) -> bool:
    """Whether it could be a column of numbers. A few other cells may be totals, or typing errors."""
    cells = first_cells(sheet, column)
    number = r"\D{0,6}\d[\d\W]*(e-?\d+)?\D{0,12}"
    return 2 * sum(bool(re.fullmatch(number, cell[:60])) for cell in cells) >= len(cells)


class Evidence:
    """Columns go by position. Only the rows that have a bid count, unless a method says otherwise."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.has_bid: Bools = np.ones(len(sheet), np.bool_)
        self._codes: dict[int, Ints] = {}

    @property
    def is_small(self) -> bool:
        """Whether a column could differ on every row by chance."""
        return int(self.has_bid.sum()) <= _FEW_ROWS

    def codes(self, column: int) -> Ints:
        """For every row, a number for its cell, which is 0 if that is empty."""
        if column not in self._codes:
            cells = self.sheet.columns[column]
            codes = cells.coded[0].astype(np.int64) + 1
            self._codes[column] = np.where(cells.matching(NOTHING), 0, codes) if cells.is_text else codes
        return self._codes[column]

    def above_zero(self, column: int) -> Bools:
        """For every row, whether its number is more than 0."""
        cells = self.sheet.columns[column]
        return cells.matching("[1-9]") if cells.is_text else cells.numbers > 0

    def count(self, columns: Sequence[int], rows: Bools | None = None) -> int:
        """How many different rows these columns have."""
        rows = self.has_bid if rows is None else rows
        group, groups = np.zeros(np.count_nonzero(rows), np.int64), 1
        for column in columns:
            codes = self.codes(column)[rows]
            width = int(codes.max(initial=0)) + 1
            if groups * width > 2**62:
                group, groups = np.unique(group, return_inverse=True)[1], len(group)
            group, groups = group * width + codes, groups * width
        group.sort()
        return int(np.count_nonzero(group[1:] != group[:-1])) + bool(len(group))

    def rows_each(self, columns: Sequence[int]) -> float:
        """How many rows, on average, agree in these columns."""
        return max(int(self.has_bid.sum()), 1) / max(self.count(columns), 1)

    def are_unique(self, columns: Sequence[int]) -> bool:
        return self.rows_each(columns) == 1

    def is_row_id(self, column: int) -> bool:
        """Whether it names each row, as the id of a bid does."""
        return not self.is_small and self.rows_each([column]) < 1.01

    def is_complete(self, column: int) -> bool:
        return bool(self.codes(column)[self.has_bid].all())

    def determine(self, columns: Sequence[int], other: int) -> bool:
        """Whether rows that agree in `columns` agree in `other`. Rows with no bid count too, and empty cells do not."""
        rows = np.logical_and.reduce([self.codes(j) > 0 for j in (*columns, other)])
        return self.count([*columns, other], rows) == self.count(columns, rows)

    def distinct(self, column: int) -> int:
        """How many different cells it has, in all rows."""
        return self.count([column], self.codes(column) > 0)

    def are_alike(self, one: int, other: int) -> bool:
        """Whether two columns have the same cells."""
        return self.sheet.columns[one].is_same(self.sheet.columns[other])
