"""Text files: CSV with any usual delimiter, and lists of lines."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mechanisms.core.errors import RequestError
from mechanisms.tables.cells import PADDING, TEXT, as_bools, from_text
from mechanisms.tables.reading.grid import Grid, list_in, table_in
from mechanisms.tables.reading.header import find_header, has_number, known, list_header, rows_to_search
from mechanisms.tables.sheet import MAX_COLUMNS, Sheet, Source

_DELIMITERS = "\t;,|"  # The least likely to stand in a cell comes first, and wins a tie.
_HEAD = 2_000_000
_CHUNK = 500  # Few enough rows to be freed before the cycle collector looks at them twice.
_REGULAR = 5  # Rows enough to show that a file writes every cell.
_ROWS = pa.large_list(TEXT)


def read_delimited(text: str, source: Source) -> Sheet:
    if re.match(r'\s*([{\[]\s*["{]\w*"?\w*"\s*:|<[?!]|<html|<table)', text[:200], re.IGNORECASE):
        raise source.refusal("file_kind", "This is JSON, XML or HTML. A table is a CSV, xlsx or Parquet file.")
    delimiters = _DELIMITERS
    if hint := re.match(r'"?sep=([^\w"\n])"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        delimiters, text = hint[1], text[hint.end() :]
    if text.startswith("```"):
        text = re.sub(r"(?m)^```\w*$", "", text)
    head = text[:_HEAD]
    fits = {delimiter: _fit(_top(head, delimiter, source), source) for delimiter in delimiters}
    delimiter = max(fits, key=fits.__getitem__)
    grid = _grid(text, delimiter, fits[delimiter][-1], source)
    sheet = table_in(grid, source, delimiter)
    return sheet if text.endswith("\n") else _warned_of_a_cut(sheet, grid)


def _warned_of_a_cut(sheet: Sheet, grid: Grid) -> Sheet:
    """A download that stopped early ends in the middle of a row. People leave out cells too, but in many rows."""
    sizes = np.diff(grid.starts)[sheet.numbers - 1]
    if len(sheet) < _REGULAR or sheet.numbers[-1] != len(grid) or not 1 < sizes[-1] < sizes[:-1].min():
        return sheet
    msg = f"It ends in {sheet.rows(len(sheet) - 1)}, which has fewer cells than all others. Is the file cut short?"
    return sheet.warned("uneven_rows", msg)


def read_lines(text: str, source: Source) -> Sheet:
    """Each line is one cell, commas and all, unless a header names several columns."""
    first = text[:_HEAD].lstrip().partition("\n")[0].strip()
    for delimiter in "" if first in source.ids else _DELIMITERS:
        top = _top(text[:_HEAD], delimiter, source)
        header = list_header(top, source)
        if header is not None and len(top[header]) > 1:
            return list_in(_grid(text, delimiter, len(top[header]), source), source)
    lines = from_text(_lines(text), trim=True).values
    if '"' in text and source.reading.quotes is not False:
        distinct = lines.dictionary_encode()
        cells = [line if line in source.ids else _unquoted(line) for line in distinct.dictionary.to_pylist()]
        lines = pa.array(cells, TEXT).take(distinct.indices)
    return list_in(Grid(from_text(lines, trim=True), np.arange(len(lines) + 1)), source)


def _unquoted(line: str) -> str:
    inner = line[1:-1]
    is_quoted = len(line) > 1 and line[0] == line[-1] == '"' and '"' not in inner.replace('""', "")
    return inner.replace('""', '"') if is_quoted else line


def _lines(text: str) -> pa.Array:
    return pc.split_pattern(pa.array([text], TEXT), "\n").flatten()


def _records(text: str, delimiter: str, source: Source, strict: bool) -> Iterator[list[str]]:
    quoting: int = csv.QUOTE_NONE if source.reading.quotes is False else csv.QUOTE_MINIMAL
    return csv.reader(io.StringIO(text), delimiter=delimiter, quoting=quoting, skipinitialspace=True, strict=strict)  # type: ignore[arg-type]


def _top(head: str, delimiter: str, source: Source) -> list[list[str]]:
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


def _grid(text: str, delimiter: str, width: int, source: Source) -> Grid:
    if source.reading.quotes is False or '"' not in text:
        rows = pc.split_pattern(_lines(text), delimiter)
    else:
        rows = _quoted_rows(text, delimiter, source)
        if source.reading.quotes is None:
            _refuse_swallowed_rows(rows, delimiter, width, source)
    return Grid(from_text(rows.flatten(), trim=True), rows.offsets.to_numpy().astype(np.int64))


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
    return source.refusal("stray_quote", msg, f"row {row + 1}")
