"""Rows of cells, as a text file or a workbook has them, and the search for their header."""

import re
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
import pyarrow.compute as pc

from mechanisms.core.errors import quoted
from mechanisms.core.jit import Ints
from mechanisms.tables.cells import Cells, as_bools
from mechanisms.tables.sheet import MAX_COLUMNS, Sheet, Source, letters

TOP_ROWS = 100
"""A header is looked for among this many."""

_NUMBER = re.compile(r"\W{0,4}\d[\d.,\s]*\W{0,4}")


@dataclass(frozen=True)
class Grid:
    """Row i, which a spreadsheet calls i + 1, has the cells at `starts[i]:starts[i + 1]`."""

    cells: Cells
    starts: Ints

    def __len__(self) -> int:
        return len(self.starts) - 1

    def row(self, row: int) -> list[str]:
        start, end = self.starts[row : row + 2].tolist()
        return [cell or "" for cell in self.cells.values[start : min(end, start + MAX_COLUMNS + 1)].to_pylist()]

    def top(self, source: Source) -> list[list[str]]:
        """The rows that may be the header, or lie above it."""
        return [self.row(row) for row in range(min(len(self), rows_to_search(source)))]


def rows_to_search(source: Source) -> int:
    return min(max(TOP_ROWS, source.reading.header or 0), 100 * TOP_ROWS)


def known(row: list[str], source: Source) -> int:
    """How many of a row's cells name a column."""
    return sum(map(source.knows, set(filter(None, row))))


def find_header(rows: list[list[str]], source: Source) -> int | None:
    """The first row that names the most columns, and is no title of one cell. None if all are empty."""
    widths = [sum(map(bool, row)) for row in rows]
    if not any(widths):
        return None
    scores = [known(row, source) for row in rows]
    given = (source.reading.header or 0) - 1
    # One `header` serves all of a request's tables, so it gives way where it plainly means another.
    if 0 <= given < len(rows) and widths[given] and (scores[given] or not max(scores)):
        return given
    first = next(row for row, width in enumerate(widths) if width)
    # A keyword may well be "budget", but then it stands beside a number.
    ranks = [
        (0, 0) if _has_number(cells) and score < 1 + (row > first) else (score, width)
        for row, (cells, score, width) in enumerate(zip(rows, scores, widths, strict=True))
    ]
    most_names, its_width = max(ranks)
    if not its_width:
        return first
    return next(row for row, (score, width) in enumerate(ranks) if score == most_names and width >= min(its_width, 2))


def list_header(rows: list[list[str]], source: Source) -> int | None:
    """The header of a list: the row given, or else the first that is not empty, if it names a column."""
    given = (source.reading.header or 0) - 1
    first = next((row for row, cells in enumerate(rows) if any(cells)), -1)
    return next((row for row in (given, first) if 0 <= row < len(rows) and known(rows[row], source)), None)


def _has_number(row: list[str]) -> bool:
    return any(_NUMBER.fullmatch(cell[:50]) for cell in row)


def table_in(grid: Grid, source: Source, delimiter: str = "") -> Sheet:
    top = grid.top(source)
    header = find_header(top, source)
    if header is None:
        raise source.refusal("empty_file", "It is empty, or starts with many empty rows. Give it a header and rows.")
    sheet = below(grid, header, _names(top, header, source), source, delimiter)
    width = sum(map(bool, top[header]))
    like_data = [row + 1 for row in range(header) if sum(map(bool, top[row])) >= width > 1 and _has_number(top[row])]
    if like_data and source.reading.header != header + 1:
        msg = f"Row {header + 1} was taken for the header, so row {like_data[0]} was skipped. If not, give `header`."
        return sheet.warned("rows_above_header", msg)
    return sheet


def list_in(grid: Grid, source: Source) -> Sheet:
    top = grid.top(source)
    header = list_header(top, source)
    if header is not None:
        return below(grid, header, top[header], source)
    return below(grid, -1, [""] * max(map(len, top), default=1), source)


def _names(top: list[list[str]], header: int, source: Source) -> list[str]:
    """A header merged over two rows leaves some names in the row above."""
    above = top[header - 1] if header and sum(map(bool, top[header - 1])) > 1 else []
    pairs = zip_longest(top[header], above[: len(top[header])], fillvalue="")
    return [name or (upper if upper and source.knows(upper) else "") for name, upper in pairs]


def below(grid: Grid, header: int, names: list[str], source: Source, delimiter: str = "") -> Sheet:
    """The rows under the header, less empty ones and repeats of the header."""
    source.check_shape(len(grid), len(names))
    starts, sizes = grid.starts[header + 1 : -1], np.diff(grid.starts[header + 1 :])
    numbers = np.arange(len(starts)) + header + 2
    if sizes.max(initial=0) > len(names):
        _refuse_extra_cells(grid, header, len(names), source, delimiter)
    columns = [grid.cells.take(starts + j, sizes > j) for j in range(len(names))]
    used = [j for j, name in enumerate(names) if name or columns[j].values.null_count < len(starts)]
    # Unused columns keep their places, so that the others keep their letters.
    width = max(used, default=-1) + 1
    sheet = Sheet(source, names[:width], columns[:width], numbers, delimiter=delimiter).without_empty_rows()
    repeated = np.full(len(sheet), sum(map(bool, names)) > 1)
    for name, cells in zip(sheet.headers, sheet.columns, strict=True):
        if name and repeated.any():
            repeated &= as_bools(pc.equal(cells.values, name))
    return sheet.only(~repeated)


def _refuse_extra_cells(grid: Grid, header: int, width: int, source: Source, delimiter: str) -> None:
    filled = np.flatnonzero(grid.cells.filled)
    row = np.searchsorted(grid.starts, filled, side="right") - 1
    column = filled - grid.starts[row]
    for k in np.flatnonzero((column >= width) & (row > header))[:1]:
        advice = f" Put quotes around a cell that holds {quoted(delimiter)}." if delimiter else ""
        msg = f"{quoted(grid.cells.at(filled[k]))} stands past the last column of the `header`.{advice}"
        raise source.refusal("extra_cell", msg, f"row {row[k] + 1}, column {letters(int(column[k]))}")
