"""Text files: CSV with any usual delimiter."""

import csv
import io
import re
from collections.abc import Callable, Container, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mechanisms.core.errors import RequestError
from mechanisms.tables.cells import PADDING, TEXT, as_bools, from_text
from mechanisms.tables.reading.arrow_csv import read_block_with_arrow, read_with_arrow
from mechanisms.tables.reading.blocks import Block, ReadingPlan
from mechanisms.tables.reading.escapes import escapes_quotes, with_doubled_quotes
from mechanisms.tables.reading.grid import Grid, below, table_in, warned_of_split_numbers
from mechanisms.tables.reading.header import find_header, has_number, known, rows_to_search
from mechanisms.tables.reading.text import Text
from mechanisms.tables.sheet import MAX_COLUMNS, Sheet, Source

_DELIMITERS = "\t;,|"  # The least likely to stand in a cell comes first, and wins a tie.
_CTRL_A = "\x01"  # Hive's own.
_HEAD = 2_000_000  # The bytes in which a header is looked for.
_CHUNK = 500  # Few enough rows to be freed before the cycle collector looks at them twice.
_REGULAR = 5  # Rows enough to show that a file writes every cell.
_ROWS = pa.large_list(TEXT)
_PREAMBLE = re.compile(rb"(?:[ \t]*(?:(?:#|//).*|```\w*|~~~\w*)?[ \t]*\n){0,100}")
_FENCE = re.compile(rb"(?m)^(```|~~~)\w*[ \t]*$")
_DELIMITER_HINT = re.compile(rb'"?sep=([^\w"\n][\x80-\xbf]*)"?[,;\t]*(?=\n)', re.IGNORECASE)


def blocks_of_text(text: Text, source: Source, plan: ReadingPlan) -> Iterator[Block]:
    """The first block shows the header and the delimiter, which hold for the others."""
    dialect = _Dialect(text.piece, source)
    sheet = first = _with_whole_cells(text, dialect.first_sheet)
    names = first.headers + [""] * (dialect.width - len(first.headers))
    while True:
        size, rows = text.size, _rows_so_far(text, sheet)
        yield Block(sheet.with_warnings(text.warnings), size)
        if not text.advance(rows):
            return
        unused = plan.unused(first.headers, lambda: first)
        sheet = _with_whole_cells(text, partial(dialect.later_sheet, names, text.source, unused))


def _rows_so_far(text: Text, sheet: Sheet) -> int:
    """A quoted cell may hold line ends, so a row need not be a line."""
    if len(sheet):
        end = text.piece[-1000:]
        return int(sheet.numbers[-1]) + max(len(end) - len(end.rstrip(b"\n")) - 1, 0)
    return text.source.rows_before + text.piece.count(b"\n")


def _with_whole_cells(text: Text, read: Callable[[bytes], Sheet]) -> Sheet:
    """A piece may end within a quoted cell of several lines."""
    try:
        return read(text.piece)
    except RequestError as error:
        if error.detail[0].type != "stray_quote" or not text.close_quote():
            raise
    return read(text.piece)


class _Dialect:
    """How a file is written, to judge by its start."""

    def __init__(self, utf8: bytes, source: Source) -> None:
        utf8, delimiters = without_wrapping(utf8)
        head = head_of(utf8)
        if re.match(r'\s*([{\[]\s*["{]\w*"?\w*"\s*:|<[?!]|<html|<table)', head[:200], re.IGNORECASE):
            msg = (
                "This is JSON, XML or HTML. A table is a CSV, xlsx or Parquet file, or has a JSON object on each line."
            )
            raise source.refusal("file_kind", msg)
        absent = [delimiter for delimiter in delimiters if delimiter not in head]  # These all fit alike.
        delimiters = "".join(delimiter for delimiter in delimiters if delimiter not in absent[1:])
        fits = {delimiter: _fit(top_rows(head, delimiter, source), source) for delimiter in delimiters}
        self.source, self.delimiter = source, max(fits, key=fits.__getitem__)
        self.width, self.escapes = fits[self.delimiter][-1], False

    def first_sheet(self, utf8: bytes) -> Sheet:
        utf8 = self._standard(without_wrapping(utf8)[0])

        def read_any(text: str) -> Sheet:
            grid = grid_of(text, self.delimiter, self.width, self.source)
            sheet = table_in(grid, self.source, self.delimiter)
            return sheet if text.endswith("\n") else _warned_of_a_cut(sheet, grid)

        return read_with_arrow(utf8, self.delimiter, self.source, read_any) or read_any(utf8.decode())

    def later_sheet(self, names: list[str], source: Source, unused: Container[int], utf8: bytes) -> Sheet:
        utf8 = self._standard(utf8)
        if (sheet := read_block_with_arrow(utf8, names, self.delimiter, source, unused)) is None:
            grid = grid_of(utf8.decode(), self.delimiter, self.width, source)
            sheet = below(grid, -1, names, source, self.delimiter)
            sheet = warned_of_split_numbers(sheet, grid, self.width) if self.delimiter == "," else sheet
            sheet = sheet if utf8.endswith(b"\n") else _warned_of_a_cut(sheet, grid)
        # A column with no name counts once it is filled. In a file with no header, it then goes by its number.
        is_numbered = source.reading.header == 0 and all(name.isdecimal() for name in names if name)
        is_used = [bool(name) or cells.filled.any() for name, cells in zip(sheet.headers, sheet.columns, strict=True)]
        width = max((j + 1 for j, used in enumerate(is_used) if used), default=0)
        headers = [str(j + 1) if is_numbered and is_used[j] else name for j, name in enumerate(sheet.headers[:width])]
        return replace(sheet, headers=headers, columns=sheet.columns[:width])

    def _standard(self, utf8: bytes) -> bytes:
        if self.source.reading.quotes is not False and not self.escapes and b"\\" in utf8:
            self.escapes = escapes_quotes(utf8, self.delimiter, self.width)
        return with_doubled_quotes(utf8, self.delimiter) if self.escapes else utf8


def head_of(utf8: bytes) -> str:
    return utf8[:_HEAD].decode(errors="ignore")  # The last character may be cut.


def without_wrapping(utf8: bytes) -> tuple[bytes, str]:
    """The text with Excel's `sep=` line and Markdown's fences left blank, and the delimiters that it may have."""
    start = preamble.end() if (preamble := _PREAMBLE.match(utf8)) else 0
    if hint := _DELIMITER_HINT.match(utf8, start):
        utf8 = utf8[:start] + utf8[hint.end() :]
    if _FENCE.search(utf8, 0, start):
        utf8 = _FENCE.sub(b"", utf8)
    return utf8, hint[1].decode() if hint else _CTRL_A * (_CTRL_A.encode() in utf8[:_HEAD]) + _DELIMITERS


def _warned_of_a_cut(sheet: Sheet, grid: Grid) -> Sheet:
    """A download that stopped early ends in the middle of a row. People leave out cells too, but in many rows."""
    sizes, rows = grid.sizes_of(sheet), sheet.source.rows_before + len(grid)
    if len(sheet) < _REGULAR or sheet.numbers[-1] != rows or not 1 < sizes[-1] < sizes[:-1].min():
        return sheet
    msg = f"It ends in {sheet.rows(len(sheet) - 1)}, which has fewer cells than all others. Is the file cut short?"
    return sheet.warned("uneven_rows", msg)


def split_lines(text: str) -> pa.Array:
    return pc.split_pattern(pa.array([text], TEXT), "\n").flatten()


def _records(text: str, delimiter: str, source: Source, strict: bool) -> Iterator[list[str]]:
    quoting: int = csv.QUOTE_NONE if source.reading.quotes is False else csv.QUOTE_MINIMAL
    return csv.reader(io.StringIO(text), delimiter=delimiter, quoting=quoting, skipinitialspace=True, strict=strict)  # type: ignore[arg-type]


def top_rows(head: str, delimiter: str, source: Source) -> list[list[str]]:
    rows = []
    with suppress(csv.Error):  # It is reported when the whole file is read.
        for record in islice(_records(head, delimiter, source, strict=False), rows_to_search(source)):
            rows.append([cell.strip(PADDING) for cell in record[: MAX_COLUMNS + 1]])
    return rows


def _fit(rows: list[list[str]], source: Source) -> tuple[int, int, int]:
    """How well a delimiter splits the first rows: the header's known names, the rows of its width, and that width."""
    header = find_header(rows, source)
    if header is None:
        return 0, 0, 1
    names, width = known(rows[header], source), len(rows[header])
    return names, sum(len(row) == width for row in rows[header:]) if names or width > 1 else 0, width


def grid_of(text: str, delimiter: str, width: int, source: Source) -> Grid:
    if source.reading.quotes is False or '"' not in text:
        rows = pc.split_pattern(split_lines(text), delimiter)
    else:
        rows = _quoted_rows(text, delimiter, source)
        if source.reading.quotes is None:
            _refuse_swallowed_rows(rows, delimiter, width, source)
    cells = from_text(rows.flatten(), trim=True)
    if source.reading.quotes is not False and '="' in text:  # So written, a spreadsheet keeps the zeros of 007.
        cells = from_text(pc.replace_substring_regex(cells.values, '^="([^"]*)"$', r"\1"), trim=True)
    return Grid(cells, rows.offsets.to_numpy().astype(np.int64))


def _quoted_rows(text: str, delimiter: str, source: Source) -> pa.Array:
    """Arrow's own CSV reader needs rows of one width, and reads past a stray quote without a word."""
    chunks: list[pa.Array] = []
    rows: list[list[str]] = []
    try:
        for record in _records(text, delimiter, source, strict=True):
            rows.append(record)
            if len(rows) == _CHUNK:
                chunks.append(pa.array(rows, _ROWS))
                rows = []
    except csv.Error as error:
        cause = "A quote opens a cell, and is not closed where the cell ends."
        if "limit" in str(error):
            cause = f"A cell runs over {csv.field_size_limit():,} characters. Is a quote left open?"
        raise _stray_quote(source, len(chunks) * _CHUNK + len(rows), cause) from None
    return pa.concat_arrays([*chunks, pa.array(rows, _ROWS)])


def _refuse_swallowed_rows(rows: pa.Array, delimiter: str, width: int, source: Source) -> None:
    """Two stray quotes make one valid cell of all that lies between. Its lines then look like rows."""
    broken = np.flatnonzero(as_bools(pc.match_substring(rows.flatten(), "\n")))
    for row in np.unique(np.searchsorted(rows.offsets.to_numpy(), broken, side="right") - 1).tolist():
        lines = [line for line in delimiter.join(rows[row].as_py()).split("\n") if line.strip()]
        sizes = [line.count(delimiter) + 1 for line in lines]
        inner_row = any(
            size == width and re.search(r"\d", line) for size, line in zip(sizes[1:-1], lines[1:-1], strict=True)
        )
        if len(lines) > 1 and (min(sizes) >= width or inner_row or _holds_figures(rows[row].as_py(), delimiter)):
            cause = f"A quote here would make one row of {len(lines):,} lines. If that is meant, set `quotes` to true."
            raise _stray_quote(source, row, cause)


def _holds_figures(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines has a number that stands as a cell would. Swallowed rows may be short ones."""
    lines = (line.split(delimiter) for cell in cells if "\n" in cell for line in cell.split("\n"))
    return any(has_number([part.strip() for part in line[1:]]) for line in lines)


def _stray_quote(source: Source, row: int, cause: str) -> RequestError:
    msg = f"{cause} To read quotation marks as text, set `quotes` to false."
    return source.refusal("stray_quote", msg, source.row(row + 1))
