"""A table once read: named columns, and the words that point a reader to one of its cells."""

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mechanisms.core.errors import RequestError, quoted, refusal
from mechanisms.core.numeric.jit import Bools, Ints
from mechanisms.core.reply.outcome import Notice
from mechanisms.tables.cells import Cells
from mechanisms.tables.table import Reading

MAX_COLUMNS = 20_000
FILE_STEP = 2**40
"""In a sheet of several files, a row's number has this added for each file before its own."""


def letters(column: int) -> str:
    """What a spreadsheet calls the column at this position."""
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


@dataclass(frozen=True)
class Source:
    """What every reader needs beside the bytes."""

    field: str
    """The request's field that the table stands for."""
    name: str
    reading: Reading
    limit: int
    """The most bytes that it may unpack to."""
    knows: Callable[[str], bool]
    """Whether a cell is the name of a column, which tells the header from other rows."""
    ids: Container[str] = ()
    """For a list of ids, those that it may hold. Such a line is never a header, nor in quotes."""
    shares_reading: bool = False
    """The options serve other tables too, so `header` may be meant for one of those."""
    nulls: tuple[str, ...] = ()
    """The cells that are empty in a column of ids such as `campaign`."""
    log_limit: int = 0
    """The limit for a log that is read in blocks, if that is higher."""
    rows_before: int = 0
    """Those of the file's earlier blocks."""

    def after(self, rows: int) -> "Source":
        return replace(self, rows_before=rows)

    def row(self, number: int) -> str:
        """What to call a row that has this number, from 1, in its block."""
        return f"row {self.rows_before + number}"

    def refusal(self, kind: str, msg: str, place: str = "") -> RequestError:
        return refusal(kind, [self.field], f"{self.name}{place and ', '}{place}: {msg}")

    def notice(self, kind: str, msg: str) -> Notice:
        return Notice(kind, f"{self.name}: {msg}")

    def check_size(self, size: int, is_log: bool = False) -> None:
        if size > (limit := max(self.limit, self.log_limit * is_log)):
            msg = f"It unpacks to over the limit of {limit / 2**20:,.4g} MB. Leave out rows, columns or sheets"
            raise self.refusal("too_large", f"{msg}, or keep a share of a log's auctions with `sample`.")

    def check_shape(self, rows: int, columns: int) -> None:
        """A cell counts as two bytes, the least that it takes in a CSV file."""
        self.check_size(2 * rows * columns)
        if columns > MAX_COLUMNS:
            msg = f"It has {columns:,} columns and the limit is {MAX_COLUMNS:,}. Give a row for each bidder and item."
            raise self.refusal("too_large", msg)


@dataclass(frozen=True)
class Sheet:
    source: Source
    headers: list[str]
    """A column with no name has ""."""
    columns: list[Cells]
    numbers: Ints
    """What each row is called: its number in a spreadsheet, or its position in a frame."""
    is_file: bool = True
    delimiter: str = ""
    warnings: list[Notice] = field(default_factory=list)
    files: Sequence[str] = ()
    """Their names, if it is made of several."""
    mixes_delimiters: bool = False
    """Some of its files have semicolons and others not, so they may differ in their decimal mark."""
    has_fixed_columns: bool = True
    """In JSON Lines a column may be left out where it is empty."""
    is_thinned: bool = False
    """Rows or cells that could not matter were left out as it was read."""

    def __len__(self) -> int:
        return len(self.numbers)

    def only(self, kept: Bools) -> "Sheet":
        return self if kept.all() else self.take(np.flatnonzero(kept))

    def take(self, rows: Ints) -> "Sheet":
        return replace(self, columns=[cells.take(rows) for cells in self.columns], numbers=self.numbers[rows])

    def without_empty_rows(self) -> "Sheet":
        if any(cells.filled.all() for cells in self.columns):
            return self
        filled = np.zeros(len(self), np.bool_)
        for cells in self.columns:
            filled |= cells.filled
        return self.only(filled)

    def warned(self, kind: str, msg: str) -> "Sheet":
        return self.with_warnings([self.source.notice(kind, msg)])

    def with_warnings(self, warnings: list[Notice]) -> "Sheet":
        return replace(self, warnings=[*self.warnings, *warnings])

    def rows(self, *rows: int) -> str:
        """Such as "rows 2 and 5". Past three, the rest are counted."""
        named = [self._row_name(row) for row in rows[:3]] + [f"{len(rows) - 3:,} more"] * (len(rows) > 3)
        listed = f"row {named[0]}" if len(rows) == 1 else f"rows {', '.join(named[:-1])} and {named[-1]}"
        return listed if self.is_file else f"{listed} (counting from 0)"

    def _row_name(self, row: int) -> str:
        file, number = divmod(int(self.numbers[row]), FILE_STEP)
        return f"{number} of {self.files[file] or f'file {file + 1}'}" if self.files else str(number)

    def column(self, column: int) -> str:
        name = quoted(self.headers[column]) if self.headers[column] else "no name"
        return f"column {letters(column)} ({name})" if self.is_file else f"column {name}"

    def place(self, *rows: int, column: int | None = None) -> str:
        return ", ".join(([self.rows(*rows)] if rows else []) + ([] if column is None else [self.column(column)]))

    def refusal(self, kind: str, msg: str, *rows: int, column: int | None = None) -> RequestError:
        return self.source.refusal(kind, msg, self.place(*rows, column=column))
