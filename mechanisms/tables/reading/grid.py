"""Rows of cells, as a text file or a workbook has them, and the sheet that they hold."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from mechanisms.core.errors import quoted
from mechanisms.core.numeric.jit import Ints
from mechanisms.core.numeric.masks import first
from mechanisms.tables.cells import Cells
from mechanisms.tables.reading.header import (
    find_header,
    first_row,
    has_number,
    is_comment,
    is_underline,
    lacks_header,
    list_header,
    names_in,
    rows_to_search,
    subheaded_names,
    unknown_header,
)
from mechanisms.tables.sheet import MAX_COLUMNS, Sheet, Source, letters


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

    def sizes_of(self, sheet: Sheet) -> Ints:
        """How many cells are written in each row of a sheet that was made of this grid."""
        return np.diff(self.starts)[sheet.numbers - sheet.source.rows_before - 1]

    def top(self, source: Source) -> list[list[str]]:
        """The rows that may be the header, or lie above it."""
        return [self.row(row) for row in range(min(len(self), rows_to_search(source)))]


def table_in(grid: Grid, source: Source, delimiter: str = "") -> Sheet:
    top = grid.top(source)
    header = find_header(top, source)
    if header is None:
        raise source.refusal("empty_file", "It is empty, or starts with many empty rows. Give it a header and rows.")
    if lacks_header(top, header, source):
        return _numbered(grid, top, source, delimiter)
    names = names_in(top, header, source)
    next_row = top[header + 1] if header + 1 < len(top) else []
    subheaded = subheaded_names(names, next_row, source)
    sheet = below(grid, header + bool(subheaded or is_underline(next_row)), subheaded or names, source, delimiter)
    if delimiter == ",":
        sheet = warned_of_split_numbers(sheet, grid, len(top[header]))
    width = sum(map(bool, top[header]))
    like_data = [row + 1 for row in range(header) if sum(map(bool, top[row])) >= width > 1 and has_number(top[row])]
    if like_data and source.reading.header != header + 1:
        msg = f"Row {header + 1} was taken for the header, so row {like_data[0]} was skipped. If not, give `header`."
        return sheet.warned("rows_above_header", msg)
    return sheet


def warned_of_split_numbers(sheet: Sheet, grid: Grid, width: int) -> Sheet:
    """An unquoted 1,500 pushes the later cells along, and the one that falls off the end may be empty."""
    sizes = grid.sizes_of(sheet)
    if not (sizes > width).any() or not (sizes == width).any():
        return sheet
    split = np.zeros(len(sheet), np.bool_)
    for left, right in pairwise(sheet.columns):
        split |= left.matching(r"^\D{0,3}\d+$") & right.matching(r"^\d")
    if not len(rows := np.flatnonzero(split & (sizes > width))):
        return sheet
    msg = f"More cells than the header has: {sheet.rows(*rows.tolist())}. If a number holds a comma, put it in quotes."
    return sheet.warned("uneven_rows", msg)


def list_in(grid: Grid, source: Source) -> Sheet:
    """One column that may have no header, or a log of several."""
    top = grid.top(source)
    header, has_columns = list_header(top, source), any(sum(map(bool, row)) > 1 for row in top)
    if lacks_header(top, header, source):
        return _numbered(grid, top, source)
    if header is None and not has_columns:
        return below(grid, -1, [""] * max(map(len, top), default=1), source)
    if header is None and (header := unknown_header(top, source)) is None:
        return _numbered(grid, top, source)
    is_underlined = has_columns and header + 1 < len(top) and is_underline(top[header + 1])
    sheet = below(grid, header + is_underlined, top[header], source)
    has_title = any(any(row) and not is_comment(row, source) for row in top[:header])
    if len(top[header]) == 1 and has_title and source.reading.header != header + 1:
        msg = f"Row {header + 1} was taken for the header, and the lines above it for a title. If not, delete it."
        return sheet.warned("rows_above_header", msg)
    return sheet


def _numbered(grid: Grid, top: list[list[str]], source: Source, delimiter: str = "") -> Sheet:
    """A file with no header. Its columns are called 1, 2 and so on."""
    width = max(map(len, top), default=1)
    # A query may start as a comment does, but then it has as many cells as the others.
    start = min(first_row(top, source), next((row for row, cells in enumerate(top) if len(cells) == width), 0))
    sheet = below(grid, start - 1, [""] * width, source, delimiter)
    return replace(sheet, headers=[str(j + 1) if cells.filled.any() else "" for j, cells in enumerate(sheet.columns)])


def below(grid: Grid, header: int, names: list[str], source: Source, delimiter: str = "") -> Sheet:
    """The rows under the header."""
    source.check_shape(len(grid), len(names))
    starts, sizes = grid.starts[header + 1 : -1], np.diff(grid.starts[header + 1 :])
    numbers = np.arange(len(starts)) + source.rows_before + header + 2
    if sizes.max(initial=0) > len(names):
        _refuse_extra_cells(grid, header, len(names), source, delimiter)
    columns = [grid.cells.take(starts + j, sizes > j) for j in range(len(names))]
    used = [j for j, name in enumerate(names) if name or columns[j].values.null_count < len(starts)]
    # Unused columns keep their places, so that the others keep their letters.
    width = max(used, default=-1) + 1
    return without_idle_rows(Sheet(source, names[:width], columns[:width], numbers, delimiter=delimiter))


def without_idle_rows(sheet: Sheet) -> Sheet:
    """Less empty rows and repeats of the header."""
    sheet = sheet.without_empty_rows()
    repeated = np.full(len(sheet), sum(map(bool, sheet.headers)) > 1)
    for name, cells in zip(sheet.headers, sheet.columns, strict=True):
        if name and repeated.any():
            repeated &= cells.equal_to(name)
    return sheet.only(~repeated)


def _refuse_extra_cells(grid: Grid, header: int, width: int, source: Source, delimiter: str) -> None:
    filled = np.flatnonzero(grid.cells.filled)
    row = np.searchsorted(grid.starts, filled, side="right") - 1
    column = filled - grid.starts[row]
    if (k := first((column >= width) & (row > header))) is not None:
        advice = f" Put quotes around a cell that holds {quoted(delimiter)}." if delimiter else ""
        msg = f"{quoted(grid.cells.at(filled[k]))} stands past the last column of the `header`.{advice}"
        raise source.refusal("extra_cell", msg, f"{source.row(int(row[k]) + 1)}, column {letters(int(column[k]))}")
